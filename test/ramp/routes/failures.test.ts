// Anchors that fail, answers that are empty, and questions that are wrong.

import { describe, expect, test } from 'vitest'
import {
  arrivals,
  LOOKALIKE,
  leftOut,
  never,
  openMarket,
  quoting,
  refuse,
  startClock,
  TOP_UP,
  US_TO_MX,
} from './market.ts'

const good = { price: quoting(20) }
const dollars = { fiat: 'USD', sep6: { fee_fixed: 0 } }
const pricing = (fields) => ({
  price: () => ({ price: '0.05', sell_amount: '100', buy_amount: '2000', ...fields }),
})

test.each([
  ['has no server', null, 'down', /bad\.test/],
  ['answers 503', { front: refuse(503) }, 'down', /HTTP 503/],
  ['fails on its price', { price: refuse(500) }, 'down', /GET \/price.*HTTP 500/],
  ['refuses the amount', { price: refuse(400, 'too\nlarge') }, 'refused', /too.large/],
  ['answers with a page', { price: () => new Response('<html>') }, 'refused', /not a JSON/],
  ['gives a negative amount', pricing({ buy_amount: '-1' }), 'refused', /buy_amount/],
  ['prices more than was asked', pricing({ sell_amount: '1000' }), 'refused', /another amount/],
  ['prices less than was asked', pricing({ sell_amount: '1' }), 'refused', /another amount/],
  ['charges more than it is sent', pricing({ fee: { total: '101' } }), 'refused', /add up/],
  ['deals in a lookalike', { ...good, assets: [LOOKALIKE] }, 'other-currency', /another asset/],
])('an anchor that %s is left out at once', async (_, bad, code, reason) => {
  const answer = await openMarket({ good, bad }).compare()
  expect([arrivals(answer), answer.ms]).toEqual([['good 2000'], 0])
  expect(answer.meta.leftOut).toEqual([
    { anchor: 'bad.test', direction: 'off-ramp', code, reason: expect.stringMatching(reason) },
  ])
})

describe('the deadline', () => {
  const after = (clock, ms) => ({ price: (query) => clock.sleep(ms).then(() => good.price(query)) })

  test('is one for all anchors, and a late price serves the next answer', async () => {
    const clock = startClock()
    const anchors = { a: after(clock, 900), b: after(clock, 900), late: after(clock, 1500) }
    const { compare } = openMarket(anchors, { clock })
    const first = await compare({ deadlineMs: 1000 })
    expect([arrivals(first), first.ms]).toEqual([['a 2000', 'b 2000'], 1000])
    expect(leftOut(first)).toEqual(['late.test off-ramp slow'])
    await clock.sleep(600)
    const second = await compare({ deadlineMs: 1000 })
    expect([second.routes.length, second.ms]).toEqual([3, 0])
  })

  test('of one caller does not shorten that of another', async () => {
    const clock = startClock()
    const { compare } = openMarket({ late: after(clock, 1500) }, { clock })
    expect((await compare({ deadlineMs: 10 })).routes).toEqual([])
    expect(arrivals(await compare({ amount: '50' }))).toEqual(['late 1000'])
  })

  test.each([
    ['stellar.toml', { front: never }, {}, 5000],
    ['stellar.toml', { front: never }, US_TO_MX, 4250],
    ['price', { price: never }, {}, 5000],
    ['price', { price: never }, US_TO_MX, 4250],
    ['fee', { fee: never }, {}, 5000],
  ])('is waited out once for a %s that hangs (%#)', async (_, hanging, question, ms) => {
    const { compare, clock } = openMarket({ dollars, good, hanging })
    const waits = []
    for (const amount of ['100', '100', '200', '300', '400']) {
      const answer = await compare({ ...question, amount })
      expect(answer.routes).toHaveLength(1)
      expect(leftOut(answer).at(-1)).toMatch(/hanging.test off-ramp (slow|down)/)
      waits.push(answer.ms)
      await clock.sleep(3000)
    }
    expect(waits).toEqual([ms, 0, 0, 0, 0])
  })

  test('is given again to an anchor that has recovered', async () => {
    let hangs = true
    const price = (query) => (hangs ? never() : good.price(query))
    const { compare, clock } = openMarket({ only: { price } })
    await compare()
    hangs = false
    await compare({ amount: '10' })
    await clock.sleep(1)
    expect(arrivals(await compare({ amount: '20' }))).toEqual(['only 400'])
  })

  test('holds when an off-ramp hangs on a later pair', async () => {
    const price = (query) => (query.sell_amount === '100' ? good.price(query) : never())
    const dear = { fiat: 'USD', sep6: { fee_fixed: 1 } }
    const answer = await openMarket({ dollars, dear, pesos: { price } }).compare(US_TO_MX)
    expect([arrivals(answer), answer.ms]).toEqual([['dollars>pesos 2000'], 5000])
  })
})

test.each([
  [{}, {}, /^The catalogue has no anchors/],
  [{ dollars }, {}, /^No route from USDC to MXN in Mexico: no anchor in the catalogue offers one/],
  [{ good: { ...good, ways: ['withdraw'] } }, TOP_UP, /no anchor in the catalogue offers one/],
  [{ good }, { protocol: 24 }, /by SEP-24: no anchor/],
  [{ good }, US_TO_MX, /no anchor in the catalogue takes USD in United States/],
  [{ dollars }, US_TO_MX, /no anchor in the catalogue pays out MXN in Mexico/],
  [{ dollars, fake: { ...good, assets: [LOOKALIKE] } }, US_TO_MX, /no asset in common/],
  [{ good }, { to: 'MX:USD' }, /It deals in MXN in Mexico\. Ask for MX:MXN\.$/],
  [{ hanging: { front: never } }, {}, /hanging\.test was left out: It did not answer before/],
  [
    { a: null, dollars, small: { sep6: { max_amount: 5 } } },
    US_TO_MX,
    /small\.test was left out: It takes at most 5 USDC\. 1 more was left out\.$/,
  ],
])('an empty answer says why (%#)', async (anchors, question, reason) => {
  const { routes, meta } = await openMarket(anchors).compare(question)
  expect([routes, meta.reason]).toEqual([[], expect.stringMatching(reason)])
})

test('an abort ends its own comparison at once, and no other', async () => {
  const clock = startClock()
  const slow = { ...good, front: () => clock.sleep(1000) }
  const { compare, calls } = openMarket({ slow }, { clock })
  const reason = new Error('stopped')
  await expect(compare({ signal: AbortSignal.abort(reason) })).rejects.toBe(reason)
  expect(calls).toEqual([])

  const [stop, startedAt] = [new AbortController(), clock.now()]
  clock.after(100, () => stop.abort(reason))
  const other = compare()
  await expect(compare({ signal: stop.signal })).rejects.toBe(reason)
  expect(clock.now() - startedAt).toBe(100)
  expect(arrivals(await other)).toEqual(['slow 2000'])
})

test.each([
  [{ from: undefined }, 'from'],
  [{ from: 'usdc' }, 'from'],
  [{ from: 'USDC:G123' }, 'from'],
  [{ to: 'Mexico' }, 'to'],
  [{ to: 'XLM' }, 'to'],
  [{ amount: undefined }, 'amount'],
  [{ amount: 100 }, 'amount'],
  [{ amount: '0' }, 'amount'],
  [{ amount: '1e3' }, 'amount'],
  [{ ...TOP_UP, amount: '1.001' }, 'amount'],
  [{ from: 'JP', amount: '1.5' }, 'amount'],
  [{ ...TOP_UP, tokenAmount: '5' }, 'tokenAmount'],
  [{ amount: undefined, tokenAmount: '5' }, 'tokenAmount'],
  [{ sort: 'worst' }, 'sort'],
  [{ limit: 101 }, 'limit'],
  [{ deadlineMs: 0 }, 'deadlineMs'],
  [{ country: 'MX' }, 'country'],
])('%o is refused before any anchor is asked', async (question, option) => {
  const { compare, calls } = openMarket({ good })
  await expect(compare(question)).rejects.toMatchObject({
    code: 'invalid-option',
    message: expect.stringContaining(option),
  })
  expect(calls).toEqual([])
})

test.each(['mx', 'MEX', 'mxn', ' MX:MXN '])('%j names Mexican pesos', async (to) => {
  expect(arrivals(await openMarket({ good }).compare({ to }))).toEqual(['good 2000'])
})
