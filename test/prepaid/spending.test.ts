import { describe, expect, test } from 'vitest'
import { receiptOf } from '../../src/client/index.ts'
import { free } from '../../src/index.ts'
import { MODES, openWorld, PRICE, problemOf } from '../support/world.ts'
import { credentialIn, encode, openShop, textOf, times, units } from './shop.ts'

describe.each(MODES)('%s', (mode) => {
  test('one deposit pays for many calls, and the rest comes back on close', async () => {
    const shop = await openShop({ mode })
    const client = shop.client()
    const texts = await times(30, () => textOf(client.fetch(shop.url)))
    expect([new Set(texts), shop.runs.length]).toEqual([new Set(['goods']), 30])
    expect(new Set(shop.runs.map(({ id }) => id)).size).toBe(30)
    expect(shop.runs[0]).toMatchObject({
      mode: 'prepaid',
      payer: shop.world.payer.address,
      amount: '0.01',
    })
    expect(await shop.balances()).toMatchObject([
      { deposited: '1', spent: '0.3', held: '0', available: '0.7' },
    ])
    expect(client.balances()).toMatchObject([{ state: 'open', deposited: '1', unspent: '0.7' }])

    expect(await client.close()).toMatchObject([{ origin: 'https://shop.test', amount: '0.7' }])
    expect([shop.payerHas(), client.balances(), shop.errors]).toEqual([units('9.7'), [], []])
    expect(await shop.balance()).toMatchObject({ state: 'closed', returned: '0.7' })
    await shop.expectBooksToMatchLedger()
  })
})

test('a spend at a known price takes one round trip and no RPC call, whatever its query and body', async () => {
  const shop = await openShop({ handler: async (c) => c.text(await c.req.text()) })
  const client = shop.client()
  await client.fetch(shop.url, { method: 'POST', body: 'first' })
  await shop.world.clock.sleep(10 * 60_000)
  let calls = 0
  shop.world.sandbox.onCall(() => void calls++)
  shop.requests.length = 0
  const response = await client.fetch(`${shop.url}?q=é x`, { method: 'POST', body: 'second' })
  expect([await response.text(), shop.requests.length, calls]).toEqual(['second', 1, 0])
  expect(receiptOf(response)).toMatchObject({ intent: 'prepaid', amount: `${PRICE}`, final: true })
  expect(response.headers.get('Cache-Control')).toBe('private')
})

test('a steady caller never waits for a ledger again', async () => {
  const shop = await openShop()
  const { clock } = shop.world
  const client = shop.client({ prepaid: { deposit: '0.2' } })
  await client.fetch(shop.url)
  for (let i = 0; i < 80; i++) {
    await clock.sleep(1000)
    const start = clock.now()
    await textOf(client.fetch(shop.url))
    expect(clock.now() - start).toBeLessThan(100)
  }
  const balance = await shop.balance()
  expect(balance.spent).toBe('0.81')
  expect(units(balance.available)).toBeLessThan(units('0.4'))
})

test('more parallel calls than a deposit covers are all served from the balance', async () => {
  const shop = await openShop()
  const client = shop.client({ prepaid: { deposit: '0.1' } })
  await times(35, () => textOf(client.fetch(shop.url)))
  expect(shop.runs.map(({ mode }) => mode)).toEqual(Array(35).fill('prepaid'))
  await client.close()
  expect(shop.payerHas()).toBe(units('9.65'))
})

test('two gates on one store serve one balance, and never more than it holds', async () => {
  const shop = await openShop()
  const other = await openShop({ world: shop.world })
  let turn = 0
  shop.state.front = ({ request, pass }) => (turn++ % 2 ? other.fetch(request) : pass())
  const client = shop.client({ prepaid: { deposit: '0.5' }, limits: { total: '0.5' } })
  const results = await times(70, () =>
    client.fetch(shop.url).then(
      ({ status }) => status,
      ({ code }) => code,
    ),
  )
  expect(results.toSorted()).toEqual([...Array(50).fill(200), ...Array(20).fill('over-limit')])
  expect([shop.runs.length > 0, other.runs.length > 0]).toEqual([true, true])
  expect(await shop.balance()).toMatchObject({ spent: '0.5', available: '0', spends: 50 })
})

describe('pays by the request', () => {
  test.each([
    ['where the gate offers no balance', { prepaid: null }, {}],
    ['without the option', {}, { prepaid: undefined }],
    ['if the deposit is under the minimum', { prepaid: { min: '2' } }, {}],
    ['if the deposit would pass a limit', {}, { limits: { perDay: '0.5' } }],
    ['if the payer cannot afford the deposit', {}, { prepaid: { deposit: '20' } }],
  ])('%s', async (_, gate, settings) => {
    const world = await openWorld()
    const shop = gate.prepaid === null ? world.shop() : await openShop({ world, ...gate })
    const client = world.client(shop, { prepaid: { deposit: '1' }, ...settings })
    expect(await times(2, () => textOf(client.fetch(shop.url)))).toEqual(['goods', 'goods'])
    expect([world.sellerBalance(), shop.runs.map(({ mode }) => mode)]).toEqual([
      2n * PRICE,
      ['pull', 'pull'],
    ])
  })

  test('for a price to another recipient', async () => {
    const world = await openWorld()
    const seller = world.sandbox.createAccount()
    const shop = await openShop({ world, price: { amount: '0.01', recipient: seller.address } })
    await shop.client().fetch(shop.url)
    expect([world.sandbox.balance(seller.address), await shop.balances()]).toEqual([PRICE, []])
  })
})

test('`perRequest` and `approve` hold for each spend, and not `perRequest` for the deposit', async () => {
  const price = (request) => new URL(request.url).searchParams.get('price')
  const shop = await openShop({ price })
  const asked = []
  const approve = ({ amount }) => asked.push(amount) < 4
  const client = shop.client({ limits: { perRequest: '0.05' }, approve })
  const buy = (amount) => client.fetch(`${shop.url}?price=${amount}`)
  await buy('0.02')
  await expect(buy('0.06')).rejects.toMatchObject({ limit: 'perRequest' })
  await expect(buy('0.02')).rejects.toMatchObject({ limit: 'approve' })
  expect([asked.slice(0, 2), (await shop.balance()).spent]).toEqual([['0.02', '1'], '0.02'])
})

test('a price that changes is followed, and a free request costs nothing', async () => {
  let price = '0.02'
  const shop = await openShop({ price: () => price })
  const client = shop.client()
  for (price of ['0.02', '0.01', '0.05', free, free, '0.01']) {
    expect(await textOf(client.fetch(shop.url))).toBe('goods')
  }
  expect([(await shop.balance()).spent, client.balances()[0].state]).toEqual(['0.09', 'open'])
})

test('a proxy that rewrites paths costs a round trip, and no more', async () => {
  const shop = await openShop()
  shop.state.front = ({ request, pass }) => pass(new Request('https://shop.test/v2/goods', request))
  const client = shop.client()
  await client.fetch(shop.url)
  shop.requests.length = 0
  await client.fetch(shop.url)
  expect(shop.requests.map(({ action }) => action)).toEqual([undefined, 'spend'])
  expect((await shop.balance()).spent).toBe('0.02')
})

describe('a spend', () => {
  /** A signed spend that the gate has not seen. */
  async function intercepted(options) {
    const shop = await openShop({
      price: (request) => request.headers.get('x-price') ?? '0.01',
      ...options,
    })
    const client = shop.client({ resendMs: 0 })
    const init = { method: 'POST', body: 'order' }
    await client.fetch(shop.url, init)
    shop.state.front = () => new Response(null, { status: 502 })
    await client.fetch(shop.url, init).catch(() => {})
    const { headers } = shop.lastSpend()
    const send = ({ url = shop.url, at = shop, payload, headers: more, ...changes } = {}) => {
      const credential = credentialIn({ headers })
      const Authorization = `Payment ${encode({ ...credential, payload: { ...credential.payload, ...payload } })}`
      return at.fetch(url, {
        ...init,
        headers: { ...Object.fromEntries(headers), authorization: Authorization, ...more },
        ...changes,
      })
    }
    return { shop, send, client }
  }

  test.each([
    ['another path', { url: 'https://shop.test/other' }],
    ['another query', { url: 'https://shop.test/goods?x' }],
    ['another method', { method: 'PUT' }],
    ['another body', { body: 'other' }],
    ['a higher price', { headers: { 'x-price': '0.02' } }],
    ['a raised amount', { payload: { most: '200000' }, headers: { 'x-price': '0.02' } }],
    ['another id', { payload: { id: 'a'.repeat(17) } }],
    ['an unknown balance', { payload: { balance: `bal_${'0'.repeat(20)}` } }],
    ['a malformed payload', { payload: { most: '-1' } }],
  ])('buys nothing with %s, and stays good for its own request', async (_, changes) => {
    const { shop, send } = await intercepted()
    expect([(await send(changes)).status, shop.runs.length]).toEqual([402, 1])
    expect([(await send()).status, (await shop.balance()).spent]).toEqual([200, '0.02'])
  })

  test('buys nothing at another gate on the same store, before or after it is used', async () => {
    const { shop, send } = await intercepted()
    const at = await openShop({
      world: shop.world,
      secretKey: 'another secret, also longer than 32 bytes',
    })
    const statuses = [await send({ at }), await send(), await send({ at })].map(
      ({ status }) => status,
    )
    expect([statuses, at.runs]).toEqual([[402, 200, 409], []])
  })

  test('runs once, however many copies come together, and is replayed only to its own key', async () => {
    const { shop, send } = await intercepted()
    const statuses = (await times(20, () => send())).map(({ status }) => status)
    expect(statuses.filter((status) => status !== 503)).toContain(200)
    expect(await textOf(send())).toBe('goods')
    const stranger = await send({ headers: { 'idempotency-key': 'another' } })
    expect(await problemOf(stranger)).toMatchObject({ status: 409, challenged: false })
    expect([shop.runs.length, (await shop.balance()).spent]).toEqual([2, '0.02'])
  })

  test('is still taken after the secret has been rotated', async () => {
    const { shop, send } = await intercepted({ secretKey: 'the old secret, longer than 32 bytes' })
    const secretKey = [
      'the new secret, longer than 32 bytes',
      'the old secret, longer than 32 bytes',
    ]
    expect((await send({ at: await openShop({ world: shop.world, secretKey }) })).status).toBe(200)
  })

  test.each(['caller', 'payer'])(
    'counts against the %s limit, which keeps nobody from a replay',
    async (by) => {
      const limit = by === 'caller' ? 5 : 3
      const { send, shop, client } = await intercepted({
        rateLimit: { [by]: { limit, windowMs: 86_400_000 } },
      })
      expect([(await send()).status, (await send()).status]).toEqual([200, 200])
      shop.state.front = undefined
      await expect(client.fetch(`${shop.url}?another`, { method: 'POST' })).rejects.toThrow(/429/)
      expect(shop.runs.length).toBe(2)
    },
  )
})

test.each([
  [{ prepaid: {}, refunds: undefined }, /`prepaid` needs `refunds.signer`/],
  [{ prepaid: true }, /`prepaid` must be an object/],
  [{ prepaid: { min: 0.1 } }, /`prepaid.min` is a JavaScript number/],
  [{ prepaid: { min: '2', max: '1' } }, /`prepaid.min` must be at most/],
  [{ prepaid: { max: '0.00000001' } }, /`prepaid.max` has more than/],
  [{ prepaid: { idleMs: 0 } }, /`prepaid.idleMs`/],
])('the gate refuses %j', async (options, message) => {
  const world = await openWorld()
  expect(() => world.gate({ refunds: { signer: world.recipient.secret }, ...options })).toThrow(
    message,
  )
})

test.each([{}, { deposit: 1 }, { deposit: '0' }])('the client refuses %j', async (prepaid) => {
  const world = await openWorld()
  expect(() => world.client(undefined, { prepaid })).toThrow(/prepaid.deposit/)
})
