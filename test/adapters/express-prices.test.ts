import compression from 'compression'
import { describe, expect, test } from 'vitest'
import { charge } from '../../src/adapters/express/index.ts'
import { free } from '../../src/index.ts'
import { PRICE } from '../support/world.ts'
import { EXPRESSES } from './frameworks.ts'
import { hasReceipt, KEYED, openStage } from './stage.ts'

const CENT = { amount: '0.01' }
const MEMBER = { headers: { member: 'yes' } }
const tiered = (_request, req) => (req.get('member') ? free : '0.01')
const tell = (req, res) => res.send(req.payment?.amount ?? 'nothing')
const explain = (error, _req, res, _next) => res.status(500).send(error.message)

describe.each(EXPRESSES)('%s', (_, express) => {
  const open = (prices, handlers = tell, gateOptions = {}) =>
    openStage((gate) => {
      const charges = prices.map((price) => charge(gate, price))
      return express().use(compression(), charges, handlers, explain)
    }, gateOptions)

  test('a free request is served with its body and no payment, and others still pay', async () => {
    const echo = (req, res) => res.json([req.body, req.payment?.amount ?? 'nothing'])
    const { origin, world } = await open([tiered], [express.text(), echo])
    const init = { method: 'POST', body: 'hello' }
    const response = await fetch(origin, { ...init, ...MEMBER })
    expect([await response.json(), hasReceipt(response)]).toEqual([['hello', 'nothing'], false])
    expect([world.sellerBalance(), world.sandbox.calls]).toEqual([0n, {}])

    const paid = await world.client().fetch(origin, init)
    expect([await paid.json(), world.sellerBalance()]).toEqual([['hello', '0.01'], PRICE])
  })

  const shared = { 'Cache-Control': 'public, max-age=60', 'CDN-Cache-Control': 'max-age=60' }
  test.each([
    ['send', (res) => res.set(shared).send('goods')],
    ['writeHead', (res) => res.writeHead(200, shared).end('goods')],
    ['writeHead with a reason', (res) => res.writeHead(200, 'Fine', shared).end('goods')],
    ['write', (res) => res.set(shared).write('go') && res.end('ods')],
  ])('a free response by %s is kept from shared caches', async (_, answer) => {
    const { origin } = await open([tiered], (_, res) => answer(res))
    const response = await fetch(origin, MEMBER)
    const caching = Object.keys(shared).map((name) => response.headers.get(name))
    expect([await response.text(), caching]).toEqual(['goods', ['private, max-age=60', null]])
  })

  test("a free handler's rejection reaches the error handler", async () => {
    const { origin } = await open([tiered], () => Promise.reject(new Error('no')))
    expect(await (await fetch(origin, MEMBER)).text()).toBe('no')
  })

  test.each([null, undefined, '0'])('a price of %o opens nothing', async (mistake) => {
    const { origin } = await open([() => mistake])
    expect((await fetch(origin)).status).toBe(500)
  })

  test('on a request that has become free, a pull is not sent and a push is delivered on', async () => {
    const { buy, world, states } = await open([tiered])
    const pulled = await (await buy('/goods', { mode: 'pull' }))(MEMBER)
    expect([await pulled.text(), world.sellerBalance(), await states()]).toEqual([
      'nothing',
      0n,
      [],
    ])
    const pushed = await (await buy())(MEMBER)
    expect([await pushed.text(), hasReceipt(pushed)]).toEqual(['0.01', true])
    expect([world.sellerBalance(), await states()]).toEqual([PRICE, ['delivered']])
  })

  test.each([
    ['first', [() => free, CENT]],
    ['second', [CENT, () => free]],
  ])('if only the %s of two prices is free, the other is paid once', async (_, prices) => {
    const { origin, buy, world } = await open(prices)
    const unpaid = await fetch(origin)
    expect(unpaid.status).toBe(402)
    expect(unpaid.headers.get('Cache-Control')).toMatch('no-store')
    for (const mode of ['pull', 'push']) {
      const present = await buy('/goods', { mode })
      for (const response of [await present(KEYED), await present(KEYED)]) {
        expect([await response.text(), hasReceipt(response)]).toEqual(['0.01', true])
      }
    }
    expect(world.sellerBalance()).toBe(2n * PRICE)
  })

  const BOTH = [CENT, { amount: '0.05', currency: 'XLM' }]
  test.each([
    ['USDC', BOTH, '0.01', ['0.01', PRICE, 0n]],
    ['XLM', BOTH, '0.001', ['0.05', 0n, 5n * PRICE]],
    ['XLM, from a function', () => BOTH, '0.001', ['0.05', 0n, 5n * PRICE]],
  ])('a list of prices is paid in %s', async (_, price, perRequest, expected) => {
    const { origin, world } = await open([price])
    const before = world.sellerBalance('XLM')
    const limits = { perRequest, currencies: { XLM: {} } }
    const text = await (await world.client(undefined, { limits }).fetch(origin)).text()
    expect([text, world.sellerBalance(), world.sellerBalance('XLM') - before]).toEqual(expected)
  })

  test('two free prices count the caller once', async () => {
    const rateLimit = { caller: { limit: 2, windowMs: 3_600_000 } }
    const { origin } = await open([() => free, () => free], tell, { rateLimit })
    const status = async () => (await fetch(origin)).status
    expect([await status(), await status(), await status()]).toEqual([200, 200, 429])
  })
})
