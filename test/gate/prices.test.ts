import { Account, MuxedAccount } from '@stellar/stellar-sdk/base'
import { Hono } from 'hono'
import { Challenge } from 'mppx'
import { describe, expect, test } from 'vitest'
import { charge } from '../../src/adapters/hono.ts'
import { free, USDC_SAC_TESTNET, XLM_SAC_TESTNET } from '../../src/index.ts'
import { emptyAccounts, nextLedger, recordCalls, sponsoredShop } from '../crowd/crowd.ts'
import { visit } from '../support/forge.ts'
import { MODES, openWorld, PRICE, problemOf, SECRET } from '../support/world.ts'

const BOTH = [{ amount: '0.01' }, { amount: '0.05', currency: 'XLM' }]
const fromQuery = ({ url }) => ({
  amount: '0.01',
  ...Object.fromEntries(new URL(url).searchParams),
})
const urlFor = (quote) => `https://shop.test/goods?${new URLSearchParams(quote)}`

describe.each(MODES)('%s: a price of its own recipient and currency', (mode) => {
  test.each([
    ['XLM', () => 'XLM', PRICE],
    ['an issued asset', ({ sandbox }) => `EURC:${sandbox.createAccount().address}`, PRICE],
    ['a contract token', ({ sandbox }) => sandbox.createToken({ decimals: 3 }), 10n],
  ])('is paid in %s', async (_, make, units) => {
    const world = await openWorld()
    const { sandbox, payer } = world
    const [currency, recipient] = [make(world), sandbox.createAccount().address]
    for (const holder of [payer.address, recipient]) sandbox.setBalance(holder, currency, '100')
    const before = sandbox.balance(recipient, currency)
    const shop = world.shop({ mode, price: { amount: '0.01', recipient, currency } })
    const { pay, present } = await visit(world, shop)
    expect((await present(await pay(mode))).status).toBe(200)
    expect([sandbox.balance(recipient, currency) - before, world.sellerBalance()]).toEqual([
      units,
      0n,
    ])
    expect([shop.runs, shop.errors]).toMatchObject([[{ recipient, amount: '0.01' }], []])
  })
})

describe('a list of prices', () => {
  test('is a challenge for each, which mppx verifies, with no RPC call', async () => {
    const world = await openWorld()
    const shop = world.shop({ price: { amount: BOTH, description: 'Rain, "heavy"' } })
    const challenges = Challenge.fromResponseList(await shop.fetch(shop.url))
    expect(challenges.map(({ request }) => request)).toMatchObject([
      { amount: '100000', currency: USDC_SAC_TESTNET, description: 'Rain, "heavy"' },
      { amount: '500000', currency: XLM_SAC_TESTNET, description: 'Rain, "heavy"' },
    ])
    expect(challenges.map((each) => Challenge.verify(each, { secretKey: SECRET }))).toEqual([
      true,
      true,
    ])
    expect(world.sandbox.calls).toEqual({})
    expect(await shop.gate.metrics()).toContain('tollgate_challenges_total 2\n')
  })

  test.each([
    ['USDC', BOTH, '0.01', [PRICE, 0n]],
    ['XLM', BOTH, '0.001', [0n, 5n * PRICE]],
    ['XLM, from a function', async () => BOTH, '0.001', [0n, 5n * PRICE]],
  ])('the client pays the first that its limits allow: %s', async (_, price, perRequest, paid) => {
    const world = await openWorld()
    const [shop, before] = [world.shop({ price }), world.sellerBalance('XLM')]
    const limits = { perRequest, currencies: { XLM: {} } }
    expect((await world.client(shop, { limits }).fetch(shop.url)).status).toBe(200)
    expect([world.sellerBalance(), world.sellerBalance('XLM') - before]).toEqual(paid)
  })

  test('is listed for discovery, offer by offer', async () => {
    const gate = (await openWorld()).gate()
    const priced = (price) => gate.protect(price, () => new Response())
    const routes = {
      'GET /a': priced(BOTH),
      'GET /b': priced({ amount: () => '1', currency: 'XLM' }),
    }
    const { paths } = await (
      await gate.openapi(routes, { info: { title: 'T', version: '1' } })()
    ).json()
    expect(Object.values(paths).map(({ get }) => get['x-payment-info'].offers)).toMatchObject([
      [
        { amount: '100000', currency: USDC_SAC_TESTNET },
        { amount: '500000', currency: XLM_SAC_TESTNET },
      ],
      [{ amount: null, currency: XLM_SAC_TESTNET }],
    ])
  })

  test.each([
    [BOTH, 200],
    [{ amount: '0.01' }, 500],
    [[{ amount: '0.01' }, { amount: '0.06', currency: 'XLM' }], 500],
  ])('behind a payment in XLM, a second price of %j answers %i', async (second, status) => {
    const world = await openWorld()
    const gate = world.gate()
    const app = new Hono().onError((_, c) => c.text('', 500))
    app.use(charge(gate, BOTH[1])).get('/', charge(gate, second), (c) => c.text('goods'))
    const { pay, present } = await visit(world, { url: 'https://shop.test/', fetch: app.request })
    expect((await present(await pay('pull'))).status).toBe(status)
  })
})

test.each([
  [[], /`prices` must be a list of 1 to 4/],
  [Array(5).fill({ amount: '1' }), /`prices` must be a list of 1 to 4/],
  [[{ amount: '1' }, free], /`amount` must be a decimal string/],
  [[{ amount: '1', bodyLimit: 1 }], /`prices.0.bodyLimit` is not a known option/],
  [[{ amount: '1' }, { amount: '0' }], /greater than zero/],
  [{ amount: '1', recipient: '' }, /`recipient` must be a G…/],
  [{ amount: '1', recipient: null }, /`recipient` must be of type string/],
  [{ amount: '1', currency: 'EUR' }, /`currency` must be/],
])('%j is an error, fixed or worked out', async (price, message) => {
  const gate = (await openWorld()).gate()
  expect(() => charge(gate, price)).toThrow(message)
  const handler = gate.protect(
    () => price,
    () => new Response(),
  )
  await expect(handler(new Request('https://shop.test'))).rejects.toThrow(message)
})

test("a token's decimals are asked once, and again once a thousand others have been named", async () => {
  const world = await openWorld()
  const { sandbox } = world
  const shop = world.shop({ price: fromQuery })
  const [currency, issuer] = [sandbox.createToken({ decimals: 3 }), sandbox.createAccount().address]
  for (let i = 0; i < 3; i++) await shop.fetch(urlFor({ currency }))
  expect(sandbox.calls.simulateTransaction).toBe(1)
  for (let i = 0; i < 1000; i++) await shop.fetch(urlFor({ currency: `A${i}:${issuer}` }))
  await shop.fetch(urlFor({ currency }))
  expect(sandbox.calls.simulateTransaction).toBe(2)
})

describe('when the recipient changes after the challenge', () => {
  async function sell(mode) {
    const world = await openWorld()
    const [first, second] = [1, 2].map(() => world.sandbox.createAccount().address)
    const price = { amount: '0.01', recipient: first }
    const shop = world.shop({ price: () => price })
    const { pay, present } = await visit(world, shop)
    const credential = await pay(mode)
    price.recipient = second
    return { world, shop, first, present: (options) => present(credential, options) }
  }

  test('a transaction is not sent', async () => {
    const { world, present } = await sell('pull')
    expect((await problemOf(await present())).code).toBe('invalid-challenge')
    expect(world.sandbox.calls.sendTransaction).toBeUndefined()
  })

  test('a pushed transfer becomes owed, and no other gate with the secret books it', async () => {
    const { world, shop, first, present } = await sell('push')
    const other = world.shop({ recipient: first, price: () => free, store: world.store('other') })
    await present({ at: other })
    expect(await problemOf(await present())).toMatchObject({
      code: 'price-changed',
      challenged: false,
    })
    await world.clock.sleep(61 * 60_000)
    expect(await shop.gate.payments.list()).toMatchObject([{ state: 'owed', recipient: first }])
    expect([await other.gate.payments.list(), shop.runs]).toEqual([[], []])
  })
})

test("a gate refunds what it took, whoever was paid, and never another gate's", async () => {
  const world = await openWorld()
  const { sandbox } = world
  const [seller, ours, theirs] = [1, 2, 3].map(() => sandbox.createAccount({ usdc: '1' }))
  const options = { price: fromQuery, handler: (c) => c.text('', 404) }
  const market = world.shop(options)
  // The seller runs a gate of its own on the same store.
  world.gate({ recipient: seller.address, refunds: { signer: theirs.secret } })
  for (const quote of [{ recipient: seller.address }, { currency: 'XLM', amount: '5' }]) {
    const { pay, present } = await visit(world, market, { url: urlFor(quote) })
    await present(await pay('pull'))
  }
  const states = async () => (await market.gate.payments.list()).map(({ state }) => state)
  await world.clock.sleep(60_000)
  expect(await states()).toEqual(['owed', 'owed'])

  const xlm = sandbox.balance(world.payer.address, 'XLM')
  await market.gate.close()
  world.gate({ refunds: { signer: ours.secret } })
  await world.clock.sleep(60_000)
  expect(await states()).toEqual(['refunded', 'refunded'])
  const usdc = [seller, ours, theirs, world.payer].map(
    ({ address }) => sandbox.balance(address) / PRICE,
  )
  expect(usdc).toEqual([101n, 99n, 100n, 1000n])
  expect(sandbox.balance(world.payer.address, 'XLM') - xlm).toBe(500n * PRICE)
})

test('a payment to a seller that one process left is finished by the next', async () => {
  const world = await openWorld()
  const recipient = world.sandbox.createAccount().address
  const price = { amount: '0.01', recipient, currency: 'XLM' }
  const [first, before] = [
    world.shop({ price, waitMs: 1000 }),
    world.sandbox.balance(recipient, 'XLM'),
  ]
  const { pay, present } = await visit(world, first)
  const credential = await pay('pull')
  world.sandbox.pause()
  expect((await problemOf(await present(credential))).code).toBe('settling')
  await first.gate.close()
  world.sandbox.resume()
  const next = world.shop({ price })
  await world.clock.sleep(30_000)
  expect(await next.gate.payments.list()).toMatchObject([{ state: 'paid' }])
  expect((await present(credential, { at: next })).status).toBe(200)
  expect(world.sandbox.balance(recipient, 'XLM') - before).toBe(PRICE)
})

describe('a crowd that pays many sellers', () => {
  async function lookupsToServe(world, recipients) {
    const channels = emptyAccounts(world, recipients.length)
    const shop = sponsoredShop(world, { channels }, { price: fromQuery })
    const buyers = []
    for (const [i, recipient] of recipients.entries()) {
      const url = urlFor({ recipient, currency: i % 2 ? 'XLM' : 'USDC' })
      const { pay, present } = await visit(world, shop, { url })
      const payer = world.sandbox.createAccount({ usdc: '1' })
      const credential = await pay('sponsored', { payer })
      buyers.push(async () => (await present(credential)).status)
    }
    await nextLedger(world)
    const calls = recordCalls(world)
    expect(await Promise.all(buyers.map((buy) => buy()))).toEqual(buyers.map(() => 200))
    expect(shop.errors).toEqual([])
    return calls.filter(
      ({ method, params }) => method === 'getTransaction' && /[^0]/.test(params.hash),
    ).length
  }

  test.each([
    [20, 0],
    [23, 3],
  ])('%i sellers cost %i lookups', async (length, lookups) => {
    const world = await openWorld()
    const sellers = Array.from({ length }, () => world.sandbox.createAccount().address)
    expect(await lookupsToServe(world, sellers)).toBe(lookups)
  })

  test('muxed addresses of one account count as one', async () => {
    const world = await openWorld()
    const account = new Account(world.sandbox.createAccount().address, '0')
    const sellers = Array.from({ length: 23 }, (_, i) =>
      new MuxedAccount(account, `${i}`).accountId(),
    )
    expect(await lookupsToServe(world, sellers)).toBe(0)
  })
})
