import { Account, MuxedAccount } from '@stellar/stellar-sdk/base'
import { Challenge } from 'mppx'
import { expect, test } from 'vitest'
import { USDC_SAC_TESTNET, XLM_SAC_TESTNET } from '../../src/index.ts'
import { paywall } from '../../src/paywall/index.ts'
import { visit } from '../support/forge.ts'
import { expectOneSale, onFirstSend, UNTIL_ALL_EXPIRES } from '../support/sales.ts'
import { openWorld, PRICE, problemOf } from '../support/world.ts'
import { decode, encode, openShop, requiredIn } from './stage.ts'

const UNTIL_REFUNDED = 70 * 60_000
const ORIGIN = { Origin: 'https://app.test' }

/** Signs a payment for the shop's first offer with the Stellar SDK. `send` presents it. */
async function sign(world, shop, init = {}, changes = {}) {
  const [accepted] = requiredIn(await shop.fetch(shop.url, init)).accepts
  const mpp = await visit(world, shop, init)
  const tx = await mpp.transaction({ entry: { expiry: world.sandbox.ledger + 24 }, ...changes })
  const payment = { x402Version: 2, accepted, payload: { transaction: tx.toXdr() } }
  const send = ({ url = shop.url, at = shop, edit, headers, ...more } = {}) => {
    const signature = encode({ ...payment, accepted: { ...accepted, ...edit } })
    return at.fetch(url, {
      ...init,
      ...more,
      headers: { ...headers, 'PAYMENT-SIGNATURE': signature },
    })
  }
  return { accepted, send, sendByMpp: () => mpp.present(mpp.pull(tx)) }
}

test('x402 without a sponsor is refused when the gate is made', async () => {
  const world = await openWorld()
  expect(() => world.gate({ x402: true })).toThrow(/`x402` needs `sponsor`/)
})

test('a gate without x402 makes no offer, and takes no payment for one', async () => {
  const { world, shop } = await openShop()
  const response = await (await sign(world, shop)).send({ at: world.shop({ mode: 'sponsored' }) })
  expect([response.status, response.headers.has('PAYMENT-REQUIRED')]).toEqual([402, false])
  expect(world.sellerBalance()).toBe(0n)
})

test('one 402 offers each price in both protocols, and a page can read it', async () => {
  const price = [
    { amount: '0.01', description: 'Météo' },
    { amount: '0.05', currency: 'XLM' },
  ]
  const { world, shop } = await openShop({ price })
  const response = await shop.fetch(shop.url, { headers: ORIGIN })
  const offer = {
    scheme: 'exact',
    network: 'stellar:testnet',
    payTo: world.recipient.address,
    maxTimeoutSeconds: 120,
    extra: { areFeesSponsored: true, seal: expect.any(String) },
  }
  expect(requiredIn(response)).toEqual({
    x402Version: 2,
    resource: { url: shop.url, description: 'Météo' },
    accepts: [
      { ...offer, amount: '100000', asset: USDC_SAC_TESTNET },
      { ...offer, amount: '500000', asset: XLM_SAC_TESTNET },
    ],
  })
  expect(Challenge.fromResponseList(response)).toHaveLength(2)
  expect(response.headers.get('Access-Control-Expose-Headers')).toContain('PAYMENT-REQUIRED')
})

test('a payment is booked like any other, and its response and replay name the transaction', async () => {
  const texts = { description: 'Goods', externalId: 'order-7' }
  const { world, shop } = await openShop({ price: { amount: '0.01', ...texts } })
  const { send } = await sign(world, shop, { method: 'POST', body: '{}' })
  const headers = { ...ORIGIN, 'Idempotency-Key': 'one' }
  for (const response of [await send({ headers }), await send({ headers })]) {
    expect(decode(response.headers.get('PAYMENT-RESPONSE'))).toEqual({
      success: true,
      transaction: world.sandbox.transactions()[0].hash,
      network: 'stellar:testnet',
      payer: world.payer.address,
    })
    expect(response.headers.get('Access-Control-Expose-Headers')).toContain('PAYMENT-RESPONSE')
    await expectOneSale(world, shop, response)
  }
  expect(requiredIn(await send()).error).toMatch(/has been used/)
  expect(await shop.gate.payments.list()).toMatchObject([
    { state: 'delivered', mode: 'sponsored', route: 'POST /goods', ...texts },
  ])
})

test('an offer pays only for its own request, terms and time', async () => {
  const { world, shop } = await openShop()
  const { send, accepted } = await sign(world, shop, { method: 'POST', body: 'a' })
  const resealed = (position, value) => {
    const seal = accepted.extra.seal.split(' ').with(position, value).join(' ')
    return { edit: { extra: { seal } } }
  }
  const otherSecret = world.shop({ mode: 'sponsored', x402: true, secretKey: 'o'.repeat(32) })
  const otherRealm = world.shop({ mode: 'sponsored', x402: true, realm: 'other' })
  for (const change of [
    { url: `${shop.url}/other` },
    { url: `${shop.url}?more` },
    { method: 'PUT' },
    { body: 'b' },
    { edit: { amount: '1' } },
    { edit: { amount: 'many' } },
    { edit: { payTo: world.payer.address } },
    { edit: { asset: XLM_SAC_TESTNET } },
    { edit: { network: 'stellar:pubnet' } },
    { edit: { extra: { areFeesSponsored: true } } },
    resealed(2, '9999999'),
    { at: otherSecret },
    { at: otherRealm },
  ]) {
    expect(await problemOf(await send(change))).toMatchObject({ code: 'invalid-challenge' })
  }
  await world.clock.sleep(UNTIL_ALL_EXPIRES)
  expect(await problemOf(await send())).toMatchObject({ code: 'payment-expired' })
  expect([world.sellerBalance(), shop.runs]).toEqual([0n, []])
})

test('a transfer of less than the offer is refused, and the 402 says why', async () => {
  const { world, shop } = await openShop()
  const response = await (await sign(world, shop, {}, { transfer: { amount: 1n } })).send()
  expect(requiredIn(response).error).toBe('The transfer must be of 100000 base units, not 1.')
  expect(world.sellerBalance()).toBe(0n)
})

test('a malformed payment gets a new offer, with no RPC call', async () => {
  const { world, shop } = await openShop()
  const [accepted] = requiredIn(await shop.fetch(shop.url)).accepts
  const payload = { transaction: 'AAAA' }
  for (const signature of [
    'not base64',
    encode(null),
    encode({ x402Version: 1, accepted, payload }),
    encode({ x402Version: 2, accepted: { ...accepted, scheme: 'upto' }, payload }),
    encode({ x402Version: 2, accepted, payload }),
    'A'.repeat(20_000),
  ]) {
    const response = await shop.fetch(shop.url, { headers: { 'PAYMENT-SIGNATURE': signature } })
    expect(requiredIn(response).accepts).toHaveLength(1)
    expect(await problemOf(response)).toMatchObject({ code: 'malformed-credential' })
  }
  expect(world.sandbox.calls.simulateTransaction).toBeUndefined()
})

test.each([
  ['x402, then MPP', async (x402, mpp) => [await x402(), await mpp()]],
  ['MPP, then x402', async (x402, mpp) => [await mpp(), await x402()]],
  ['both at once', (x402, mpp) => Promise.all([x402(), mpp(), x402()])],
])('one transfer buys one delivery: %s', async (_, present) => {
  const { world, shop } = await openShop()
  const { send, sendByMpp } = await sign(world, shop)
  const served = (await present(send, sendByMpp)).filter(({ ok }) => ok)
  expect(served).toHaveLength(1)
  await expectOneSale(world, shop, served[0])
})

async function expectRefund(world, shop) {
  await world.clock.sleep(UNTIL_REFUNDED)
  expect(await shop.gate.payments.list()).toMatchObject([{ state: 'refunded' }])
  expect(world.sandbox.transactions().map(({ successful }) => successful)).toEqual([true, true])
  expect([world.sellerBalance(), world.sandbox.balance(world.payer.address)]).toEqual([
    0n,
    100_000_000n,
  ])
}

test('a payment whose fate is unknown gets a 503, and is refunded if it lands after its buyer has gone', async () => {
  const { world, shop } = await openShop()
  const { send } = await sign(world, shop)
  world.sandbox.pause()
  const response = await send()
  expect([response.status, response.headers.has('PAYMENT-REQUIRED')]).toEqual([503, false])
  world.sandbox.resume()
  await expectRefund(world, shop)
  expect(shop.runs).toEqual([])
})

test('a buyer who hangs up while the transfer settles is refunded', async () => {
  const { world, shop } = await openShop()
  const { send } = await sign(world, shop)
  const leaving = new AbortController()
  onFirstSend(world, () => leaving.abort())
  await send({ signal: leaving.signal })
  await expectRefund(world, shop)
  expect(shop.runs).toEqual([])
})

test.each([404, 500])('a buyer whose handler answers %i is refunded', async (status) => {
  const { world, shop } = await openShop({ handler: (c) => c.text('', status) })
  expect((await (await sign(world, shop)).send()).status).toBe(status)
  await expectRefund(world, shop)
})

test('a rate limit stops a new payment, and not the collection of one that has landed', async () => {
  const handler = (c, run) => c.text('goods', run === 1 ? 500 : 200)
  const rateLimit = { caller: { limit: 5, windowMs: 3_600_000 } }
  const { world, shop } = await openShop({ handler, rateLimit })
  const [first, second] = [await sign(world, shop), await sign(world, shop)]
  expect([(await first.send()).status, (await second.send()).status]).toEqual([500, 429])
  await expectOneSale(world, shop, await first.send(), { runs: 2 })
  expect(world.sellerBalance()).toBe(PRICE)
})

/** With what Node and a CORS middleware add to the headers that a handler gives. */
const headerBytes = ({ headers }) =>
  Buffer.byteLength([...headers].map(([name, value]) => `${name}: ${value}\r\n`).join('')) + 330

test.each([
  ['alone', {}, [1, 2, 1, 0]],
  ['with prepaid', { prepaid: {} }, [1, 1, 0, 0]],
  ['with the longest realm', { prepaid: {}, realm: '"'.repeat(255) }, [1, 1, 1, 1]],
])('a 402 stays under 4,000 bytes %s, and offers what fits', async (_, options, leastOffered) => {
  let prices = []
  const { world, shop } = await openShop({ price: () => prices, ...options })
  const account = new Account(world.recipient.address, '0')
  const init = { method: 'POST', body: '{}', headers: ORIGIN }
  const refused = { ...init, headers: { ...ORIGIN, 'PAYMENT-SIGNATURE': 'junk' } }
  const offered = []
  for (const length of [1, 2, 3, 4]) {
    const counts = []
    for (const character of ['x', '天', '🌦', 'é', '"', '\x01']) {
      prices = Array.from({ length }, (_, i) => ({
        amount: '1000',
        recipient: i > 0 ? new MuxedAccount(account, `${i}`).accountId() : undefined,
        description: character.repeat(500 / character.length),
      }))
      for (const request of [init, refused]) {
        const response = await shop.fetch(`${shop.url}?${'q'.repeat(3000)}`, request)
        expect(headerBytes(response)).toBeLessThan(4000)
        const isOffered = response.headers.has('PAYMENT-REQUIRED')
        counts.push(isOffered ? requiredIn(response).accepts.length : 0)
      }
    }
    offered.push(Math.min(...counts))
  }
  expect(offered).toEqual(leastOffered)
  const warnings = shop.errors.filter(({ message }) => /`x402` has room for \d of/.test(message))
  expect(warnings).toHaveLength(1)
})

test("the paywall's page leaves x402's offers out, and programs still get them", async () => {
  const { shop } = await openShop({
    paywall: paywall({ name: 'Shop', rpcUrl: 'https://rpc.test' }),
  })
  const headers = { Accept: 'text/html', 'Sec-Fetch-Dest': 'document' }
  const page = await shop.fetch(shop.url, { headers })
  expect(page.headers.get('Content-Type')).toContain('text/html')
  expect(page.headers.has('PAYMENT-REQUIRED')).toBe(false)
  expect(requiredIn(await shop.fetch(shop.url)).accepts).toHaveLength(1)
})
