import { join } from 'node:path'
import { Keypair } from '@stellar/stellar-sdk'
import { Challenge, Credential } from 'mppx'
import { describe, expect, test } from 'vitest'
import { stellar } from '../../src/adapters/mppx/client.ts'
import { USDC_SAC_TESTNET } from '../../src/index.ts'
import { decodeEnvelope, maxTimeOf } from '../../src/stellar/transactions/envelope.ts'
import { sqliteJournal } from '../../src/store/sqlite.ts'
import { MODES, PRICE } from '../support/world.ts'
import { openMppxWorld } from './mppx.ts'

const challengeOf = async (shop) => Challenge.fromResponse(await shop.fetch(shop.url))

test.each(MODES)('reports progress as @stellar/mpp does: %s', async (mode) => {
  const world = await openMppxWorld()
  const [shop, events] = [world.shop({ mode }), []]
  const keypair = Keypair.fromSecret(world.payer.secret)
  const options = { mode, keypair, secretKey: undefined, onProgress: (e) => events.push(e) }
  await world.mppxClient(shop, options).fetch(shop.url)
  const [{ hash, envelope }] = world.sandbox.transactions()
  const { address: recipient } = world.recipient
  const pushed = [{ type: 'paying' }, { type: 'confirming', hash }, { type: 'paid', hash }]
  expect(events).toEqual([
    { type: 'challenge', recipient, amount: '0.01', currency: USDC_SAC_TESTNET },
    { type: 'signing' },
    { type: 'signed', transaction: mode === 'sponsored' ? expect.any(String) : envelope },
    ...(mode === 'push' ? pushed : []),
  ])
})

test("a call's context chooses the mode, and a sponsor is paid by pull either way", async () => {
  const world = await openMppxWorld()
  const shops = [world.shop(), world.shop({ mode: 'sponsored' })]
  for (const shop of shops)
    await world.mppxClient(shop).fetch(shop.url, { context: { mode: 'push' } })
  expect(shops.map(({ runs }) => runs[0].mode)).toEqual(['push', 'sponsored'])
})

test.each(['push', 'sponsored'])('%s payments made at once all go through', async (mode) => {
  const world = await openMppxWorld()
  const shop = world.shop({ mode })
  const client = world.mppxClient(shop, { mode, config: { maxPaymentRetries: 1 } })
  const responses = await Promise.all([1, 2, 3].map(() => client.fetch(shop.url)))
  expect([responses.map(({ status }) => status), world.sellerBalance()]).toEqual([
    [200, 200, 200],
    3n * PRICE,
  ])
})

test('pays any price without limits, and keeps to them when given', async () => {
  const world = await openMppxWorld()
  const shop = world.shop({ price: { amount: '2' } })
  expect((await world.mppxClient(shop).fetch(shop.url)).status).toBe(200)
  const limited = world.mppxClient(shop, { limits: { perRequest: '2', total: '3' } })
  expect((await limited.fetch(shop.url)).status).toBe(200)
  await expect(limited.fetch(shop.url)).rejects.toMatchObject({ limit: 'total' })
  expect(world.sellerBalance()).toBe(40_000_000n)
})

describe('of several prices', () => {
  const [usdc, xlm] = [{ amount: '0.01' }, { amount: '0.05', currency: 'XLM' }]

  test.each([
    ['currency', () => [xlm, usdc]],
    ['amount', () => [{ amount: '0.03' }, usdc]],
    ['recipient', ({ sponsor }) => [{ ...usdc, recipient: sponsor.address }, usdc]],
    ['place in the list', () => [usdc, { amount: '0.02' }]],
  ])('the first that the limits allow is paid, by its %s', async (_, prices) => {
    const world = await openMppxWorld()
    const shop = world.shop({ price: prices(world) })
    const limits = { perRequest: '0.02', recipients: [world.recipient.address] }
    const { status } = await world.mppxClient(shop, { limits }).fetch(shop.url)
    expect([status, world.sellerBalance()]).toEqual([200, PRICE])
  })

  test("the caller's own order counts among those allowed", async () => {
    const world = await openMppxWorld()
    const shop = world.shop({ price: [{ amount: '0.02' }, usdc, xlm] })
    const config = { orderChallenges: (offers) => offers.toReversed() }
    await world.mppxClient(shop, { limits: {}, config }).fetch(shop.url)
    expect(world.sellerBalance()).toBe(PRICE)
  })

  test('if none is allowed, the error is about the one in an allowed currency', async () => {
    const world = await openMppxWorld()
    const shop = world.shop({ price: [xlm, usdc] })
    const buying = world.mppxClient(shop, { limits: { perRequest: '0.001' } }).fetch(shop.url)
    await expect(buying).rejects.toMatchObject({ limit: 'perRequest' })
  })
})

test("a paid 5xx can be cancelled, and the caller's listener can still read it", async () => {
  const world = await openMppxWorld()
  const shop = world.shop({ handler: (c) => c.text('busy', 503) })
  const [client, heard] = [world.mppxClient(shop), []]
  const cancel = async () => (await client.fetch(shop.url)).body.cancel().then(() => 'cancelled')
  expect(await Promise.race([cancel(), world.clock.sleep(60_000)])).toBe('cancelled')
  client.onPaymentFailed(async ({ response }) => heard.push(await response.text()))
  expect([await (await client.fetch(shop.url)).text(), heard]).toEqual(['busy', ['busy']])
})

test('a private network is paid on only if `network` names it', async () => {
  const network = { passphrase: 'A network of our own' }
  const world = await openMppxWorld(network)
  const shop = world.mppxShop({ network })
  const unnamed = world.mppxClient(shop).fetch(shop.url)
  await expect(unnamed).rejects.toMatchObject({ code: 'wrong-network' })
  const { status } = await world.mppxClient(shop, { network }).fetch(shop.url)
  expect([status, world.sellerBalance()]).toEqual([200, PRICE])
})

test('both methods send the headers of rpcUrl to the node, and not to the shop', async () => {
  const world = await openMppxWorld()
  const seen = { buyer: new Set(), seller: new Set(), shop: new Set() }
  const noting = (keys, fetch) => (input, init) => {
    keys.add(new Request(input, init).headers.get('X-Api-Key'))
    return fetch(input, init)
  }
  const { rpcUrl: url, fetch } = world.sandbox
  const keyed = (key) => ({ rpcUrl: { url, headers: { 'X-Api-Key': key } } })
  const shop = world.mppxShop({ ...keyed('seller'), fetch: noting(seen.seller, fetch) })
  const options = { ...keyed('buyer'), rpcFetch: noting(seen.buyer, fetch) }
  await world.mppxClient({ fetch: noting(seen.shop, shop.fetch) }, options).fetch(shop.url)
  expect([world.sellerBalance(), seen]).toEqual([
    PRICE,
    { buyer: new Set(['buyer']), seller: new Set(['seller']), shop: new Set([null]) },
  ])
})

test('a payment that could not be signed does not count against the total', async () => {
  const world = await openMppxWorld()
  const shop = world.shop()
  const client = world.mppxClient(shop, { limits: { total: '0.01' } })
  world.sandbox.setBalance(world.payer.address, 'USDC', '0')
  await expect(client.fetch(shop.url)).rejects.toThrow('balance is too low')
  world.sandbox.setBalance(world.payer.address, 'USDC', '1')
  expect([(await client.fetch(shop.url)).status, world.sellerBalance()]).toEqual([200, PRICE])
})

test('timeout bounds a transaction whose challenge has no expiry', async () => {
  const world = await openMppxWorld()
  const challenge = { ...(await challengeOf(world.shop())), expires: undefined }
  const now = Math.floor(world.clock.now() / 1000)
  const method = world.clientMethod({ timeout: 60, pollDelayMs: 1, decimals: 7 })
  const { payload } = Credential.deserialize(await method.createCredential({ challenge }))
  expect(maxTimeOf(decodeEnvelope(payload.transaction).inner.tx)).toBe(now + 60)
})

describe('a pubnet challenge', () => {
  test.each([
    [{}, /is on another network/],
    [{ rpcUrl: undefined }, /`rpcUrl` is required/],
    [{ network: 'testnet' }, /No method found/],
  ])('is not signed by a testnet client: %#', async (options, message) => {
    const world = await openMppxWorld()
    const [shop, events] = [world.shop({ network: 'pubnet' }), []]
    const client = world.mppxClient(shop, { ...options, onProgress: (e) => events.push(e.type) })
    await expect(client.fetch(shop.url)).rejects.toThrow(message)
    expect(events).not.toContain('signed')
  })

  test('is paid when rpcUrl is on pubnet', async () => {
    const passphrase = 'Public Global Stellar Network ; September 2015'
    const world = await openMppxWorld({ passphrase })
    const shop = world.mppxShop({ network: 'stellar:pubnet', currency: 'XLM' })
    const before = world.sellerBalance('XLM')
    expect((await world.mppxClient(shop).fetch(shop.url)).status).toBe(200)
    expect(world.sellerBalance('XLM') - before).toBe(PRICE)
  })
})

test.each([
  [undefined, 1n],
  [3, 3n],
])('with maxPaymentRetries %s, a server that keeps asking gets %i', async (retries, times) => {
  const world = await openMppxWorld()
  const shop = world.shop()
  const greedy = { fetch: () => shop.fetch(shop.url) }
  const client = world.mppxClient(greedy, { mode: 'push', config: { maxPaymentRetries: retries } })
  expect([(await client.fetch(shop.url)).status, world.sellerBalance()]).toEqual([
    402,
    times * PRICE,
  ])
})

describe.each(MODES)('%s: a call that is repeated', (mode) => {
  const post = { method: 'POST', body: 'order', headers: { 'X-Api-Key': 'mine' } }

  /** A shop whose first paid response is lost on its way back. */
  async function lossyShop(lose) {
    const world = await openMppxWorld()
    const shop = world.shop({ mode, handler: (c, run) => c.text(`run ${run}`) })
    let lost = false
    async function fetch(input, init) {
      const response = await shop.fetch(input, init)
      if (lost || !response.ok) return response
      lost = true
      return lose()
    }
    const client = world.mppxClient({ fetch }, { mode })
    await client.fetch(shop.url, post).catch(() => {})
    const text = async (init) => (await client.fetch(shop.url, init)).text()
    return { text, sellerBalance: world.sellerBalance }
  }

  test.each([
    ['a 502', () => new Response('', { status: 502 })],
    ['a lost reply', () => Promise.reject(new TypeError('lost'))],
  ])('after %s is served without paying again', async (_, lose) => {
    const { text, sellerBalance } = await lossyShop(lose)
    expect([await text(post), sellerBalance()]).toEqual(['run 1', PRICE])
    expect([await text(post), sellerBalance()]).toEqual(['run 2', 2n * PRICE])
  })

  test('with another key or body is another purchase', async () => {
    const { text } = await lossyShop(() => new Response('', { status: 502 }))
    expect(await text({ ...post, headers: { 'X-Api-Key': 'theirs' } })).toBe('run 2')
    expect(await text({ ...post, body: 'other' })).toBe('run 3')
  })
})

test('with a journal, the limits hold for a later client', async () => {
  const world = await openMppxWorld()
  const shop = world.shop()
  const buy = () => {
    const journal = sqliteJournal(join(world.directory, 'buyer.db'))
    const buying = world.mppxClient(shop, { journal, limits: { perDay: '0.01' } }).fetch(shop.url)
    return buying.finally(() => journal.close())
  }
  await buy()
  await expect(buy()).rejects.toMatchObject({ limit: 'perDay' })
  expect(world.sellerBalance()).toBe(PRICE)
})

test.each([
  [{}, /`keypair` or `secretKey` is required/],
  [{ keypair: Keypair.fromPublicKey(Keypair.random().publicKey()) }, /`keypair` must be/],
  [{ secretKey: Keypair.random().secret(), rpcUrl: 'nowhere' }, /`rpcUrl` must start/],
  [{ secretKey: Keypair.random().secret(), mode: 'shove' }, /`mode` must be one of/],
])('refuses bad options: %#', (options, message) => {
  expect(() => stellar(options)).toThrow(message)
})
