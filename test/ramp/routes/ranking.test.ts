// Which routes are given, and in which order.

import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import {
  arrivals,
  LOOKALIKE,
  leftOut,
  nameOf,
  openMarket,
  quoting,
  refuse,
  startClock,
  US_TO_MX,
  USDC,
} from './market.ts'

const dollars = (fee_fixed, more) => ({ fiat: 'USD', sep6: { fee_fixed }, ...more })
const many = (count, name, profile) =>
  Object.fromEntries(Array.from({ length: count }, (_, n) => [`${name}${n}`, profile(n)]))

test('a margin hidden in the rate decides the cheapest', async () => {
  const answer = await openMarket({
    margin: { price: quoting(19) },
    open: { price: quoting(20, { percent: 2 }) },
  }).compare({ sort: 'cheapest' })
  expect(arrivals(answer)).toEqual(['open 1960', 'margin 1900'])
  expect(answer.routes.map(({ feePercent }) => feePercent)).toEqual([2, 0])
})

test('the best route is scored 50 for cost, 30 for speed and 20 for availability', async () => {
  let isDown = true
  const { compare, ramp } = openMarket({
    flaky: { price: quoting(20), front: () => (isDown ? refuse(503)() : undefined) },
    steady: { price: quoting(19.8) },
    dear: { price: quoting(17) },
  })
  await ramp.catalogue.refresh()
  isDown = false
  await ramp.catalogue.refresh()
  // Each has 20 for the assumed half hour. Giving 1% less costs 5, and missing half its checks 10.
  expect((await compare()).routes.map((route) => [nameOf(route), route.score])).toEqual([
    ['steady', 45 + 20 + 20],
    ['flaky', 50 + 20 + 10],
    ['dear', 0 + 20 + 20],
  ])
  expect((await compare({ sort: 'cheapest' })).routes.map(nameOf)[0]).toBe('flaky')
})

test('12 routes are given unless `limit` says otherwise', async () => {
  const { compare } = openMarket(many(14, 'out', (n) => ({ price: quoting(10 + n) })))
  expect((await compare()).routes).toHaveLength(12)
  expect((await compare({ limit: 100 })).routes).toHaveLength(14)
  expect(arrivals(await compare({ limit: 2 }))).toEqual(['out13 2300', 'out12 2200'])
})

test('anchors are paired only on the very same asset', async () => {
  const lowerCase = USDC.replace('USDC', 'usdc')
  const answer = await openMarket({
    real: dollars(2),
    fake: dollars(0, { assets: [LOOKALIKE] }),
    two: dollars(3, { assets: [USDC, USDC.replace('USDC', 'USDX')] }),
    pesos: { price: quoting(20) },
    lower: { price: quoting(30), assets: [lowerCase] },
  }).compare(US_TO_MX)
  expect(arrivals(answer)).toEqual(['real>pesos 1960', 'two>pesos 1940'])
  expect(leftOut(answer)).toEqual(['fake.test on-ramp no-pair', 'lower.test off-ramp no-pair'])
})

test('`through` keeps to one token', async () => {
  const { compare } = openMarket({
    real: dollars(2),
    pesos: { price: quoting(20) },
    fake: dollars(0, { assets: [LOOKALIKE] }),
    partner: { price: quoting(30), assets: [LOOKALIKE] },
  })
  const through = async (token) => compare({ ...US_TO_MX, through: token })
  expect(arrivals(await through(undefined))).toEqual(['fake>partner 3000', 'real>pesos 1960'])
  expect(arrivals(await through('USDC'))).toEqual(['real>pesos 1960'])
  expect((await through('XLM')).meta.reason).toContain('through XLM')
  await expect(through('MX')).rejects.toThrow('`through` must be a token')
})

test('an off-ramp whose limit the best on-ramp breaks follows another', async () => {
  const answer = await openMarket({
    cheap: dollars(0),
    dear: dollars(5),
    small: { sep6: { max_amount: 96 }, price: quoting(20) },
    tiny: { sep6: { max_amount: 50 }, price: quoting(20) },
  }).compare({ ...US_TO_MX, limit: 1 })
  expect(arrivals(answer)).toEqual(['dear>small 1900'])
  expect(leftOut(answer)).toEqual(['tiny.test off-ramp limit'])
})

test('an off-ramp that is poor for the most tokens may be the best for fewer', async () => {
  const answer = await openMarket({
    a: dollars(0),
    b: dollars(50),
    fixed: { price: quoting(40, { fixed: 45 }) },
    plain: { price: quoting(20) },
  }).compare({ ...US_TO_MX, sort: 'cheapest', limit: 3 })
  expect(arrivals(answer)).toEqual(['a>fixed 2200', 'a>plain 2000', 'b>plain 1000'])
})

test('of 400 pairs, few are priced', async () => {
  const { compare, prices } = openMarket({
    ...many(20, 'in', (n) => dollars(n / 4)),
    ...many(20, 'out', (n) => ({ price: quoting(20 - n / 20) })),
  })
  expect((await compare(US_TO_MX)).routes).toHaveLength(12)
  expect(prices()).toBeLessThan(60)
})

test('the cheapest routes are those that pricing every pair would find', async () => {
  const clock = startClock()
  const between = (min, max) => fc.integer({ min, max })
  const asset = fc.constantFrom(USDC, USDC, USDC, LOOKALIKE)
  const onRamp = fc.record({ asset, fee: between(0, 60) })
  const offRamp = fc.record({
    ...{ asset, rate: between(10, 40), fixed: between(0, 50) },
    ...{ min: between(0, 70), max: between(60, 160) },
  })
  const some = (each) => fc.array(each, { minLength: 2, maxLength: 6 })
  const property = fc.asyncProperty(
    ...[some(onRamp), some(offRamp), between(1, 12)],
    async (ins, outs, limit) => {
      const every = ins.flatMap((on, i) =>
        outs.flatMap(({ asset, rate, fixed, min, max }, j) => {
          const tokens = 100 - on.fee
          const fits = asset === on.asset && tokens >= min && tokens <= max && tokens > fixed
          return fits ? { name: `in${i}>out${j}`, pesos: (tokens - fixed) * rate } : []
        }),
      )
      const profiles = {
        ...many(ins.length, 'in', (i) => dollars(ins[i].fee, { assets: [ins[i].asset] })),
        ...many(outs.length, 'out', (j) => ({
          assets: [outs[j].asset],
          sep6: { min_amount: outs[j].min, max_amount: outs[j].max },
          price: quoting(outs[j].rate, outs[j]),
        })),
      }
      const { compare } = openMarket(profiles, { clock })
      const answer = await compare({ ...US_TO_MX, sort: 'cheapest', limit })
      const most = every.map(({ pesos }) => pesos).sort((a, b) => b - a)
      expect(answer.routes.map(({ receive }) => +receive.amount)).toEqual(most.slice(0, limit))
      expect(every.map(({ name, pesos }) => `${name} ${pesos}`)).toEqual(
        expect.arrayContaining(arrivals(answer)),
      )
      expect(new Set(arrivals(answer)).size).toBe(answer.routes.length)
    },
  )
  await fc.assert(property, { seed: 402, numRuns: 50 })
})
