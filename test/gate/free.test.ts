import { Hono } from 'hono'
import { describe, expect, test } from 'vitest'
import { charge } from '../../src/adapters/hono.ts'
import { free } from '../../src/index.ts'
import { visit } from '../support/forge.ts'
import { UNTIL_ALL_EXPIRES } from '../support/sales.ts'
import { MODES, openWorld, PRICE, problemOf } from '../support/world.ts'

const price = (request) => (request.headers.has('member') ? free : '0.01')
const member = { headers: { member: 'yes' } }
const limitOf = (limit) => ({ caller: { limit, windowMs: 3_600_000 } })

test('a free request is served with no payment, store or RPC call, and others still pay', async () => {
  const world = await openWorld()
  const store = world.store()
  const handler = (c) => c.text('goods', 200, { 'Cache-Control': 'public, max-age=60' })
  const shop = world.shop({ price, store, handler })
  await store.close()
  const response = await shop.fetch(shop.url, member)
  expect([await response.text(), shop.runs, world.sandbox.calls]).toEqual([
    'goods',
    [undefined],
    {},
  ])
  expect(response.headers.get('Cache-Control')).toBe('private, max-age=60')
  expect(response.headers.has('Payment-Receipt')).toBe(false)
  expect((await shop.fetch(shop.url)).status).toBe(402)
})

test('`protect` gives a free handler the body and its further arguments', async () => {
  const handler = (await openWorld()).gate().protect(
    async (request) => ((await request.text()) === 'hello' ? free : '1'),
    async (request, payment, env) => Response.json([await request.text(), payment ?? 'none', env]),
  )
  const response = await handler(
    new Request('https://shop.test', { method: 'POST', body: 'hello' }),
    7,
  )
  expect(await response.json()).toEqual(['hello', 'none', 7])
})

test.each([
  [null],
  [undefined],
  [0],
  ['0'],
  [false],
  ['free'],
  [{}],
  [{ ...free }],
  [{ amount: free }],
])('a price of %o opens nothing', async (mistake) => {
  const shop = (await openWorld()).shop({ price: () => mistake })
  expect([(await shop.fetch(shop.url)).status, shop.runs]).toEqual([500, []])
})

test('free requests count against the caller, with a junk credential too', async () => {
  const shop = (await openWorld()).shop({ price: () => free, rateLimit: limitOf(2) })
  const statuses = []
  for (const headers of [
    {},
    { Authorization: 'Payment junk' },
    {},
    { Authorization: 'Payment junk' },
  ]) {
    statuses.push((await shop.fetch(shop.url, { headers })).status)
  }
  expect(statuses).toEqual([200, 200, 429, 429])
})

describe('a credential on a request that has become free', () => {
  test.each(['pull', 'sponsored'])('%s: is not sent', async (mode) => {
    const world = await openWorld()
    const shop = world.shop({ mode, price })
    const { pay, present } = await visit(world, shop)
    expect((await present(await pay(mode), member)).status).toBe(200)
    await world.clock.sleep(UNTIL_ALL_EXPIRES)
    expect([world.sellerBalance(), shop.runs, await shop.gate.payments.list()]).toEqual([
      0n,
      [undefined],
      [],
    ])
  })

  test.each(['pull', 'sponsored'])('%s: is delivered on if it is under way', async (mode) => {
    const world = await openWorld()
    const shop = world.shop({ mode, price, waitMs: 10_000 })
    const { pay, present } = await visit(world, shop)
    const credential = await pay(mode)
    world.sandbox.pause()
    expect((await problemOf(await present(credential))).code).toBe('settling')
    expect((await problemOf(await present(credential, member))).code).toBe('settling')
    world.sandbox.resume()
    expect((await present(credential, member)).headers.has('Payment-Receipt')).toBe(true)
    expect([world.sellerBalance(), await shop.gate.payments.list()]).toMatchObject([
      PRICE,
      [{ state: 'delivered' }],
    ])
  })

  test('push: is booked and delivered on once, and is then no different from none', async () => {
    const world = await openWorld()
    const shop = world.shop({ price, rateLimit: limitOf(3) })
    const { pay, present } = await visit(world, shop)
    const credential = await pay('push')
    const again = (key) =>
      present(credential, { headers: { ...member.headers, 'Idempotency-Key': key } })
    expect((await again('a')).headers.has('Payment-Receipt')).toBe(true)
    expect((await again('b')).status).toBe(200)
    expect((await again('c')).status).toBe(429)
    expect((await again('a')).headers.has('Payment-Receipt')).toBe(true)
    expect(shop.runs).toMatchObject([{ amount: '0.01' }, undefined])
  })
})

function appWith(gate, prices) {
  const app = new Hono()
  for (const each of prices) app.use(charge(gate, each))
  app.get('/goods', (c) => c.text(c.var.payment?.amount ?? 'nothing'))
  return { url: 'https://shop.test/goods', fetch: async (...args) => app.request(...args) }
}

describe('two prices on one request', () => {
  describe.each([
    ['first', [() => free, { amount: '0.01' }]],
    ['second', [{ amount: '0.01' }, () => free]],
  ])('if only the %s is free', (_, prices) => {
    test.each(MODES)('%s: the other is paid once', async (mode) => {
      const world = await openWorld()
      const shop = appWith(world.gate({ mode }), prices)
      const response = await world.client(shop, { mode }).fetch(shop.url)
      expect([await response.text(), world.sellerBalance()]).toEqual(['0.01', PRICE])
      expect(response.headers.has('Payment-Receipt')).toBe(true)
    })
  })

  test('if both are free, the caller is counted once', async () => {
    const gate = (await openWorld()).gate({ rateLimit: limitOf(2) })
    const shop = appWith(gate, [() => free, () => free])
    const status = async () => (await shop.fetch(shop.url)).status
    expect([await status(), await status(), await status()]).toEqual([200, 200, 429])
  })
})
