// Where each figure of a route comes from. The amounts are worked out by hand.

import { describe, expect, test } from 'vitest'
import {
  arrivals,
  LOOKALIKE,
  leftOut,
  never,
  openMarket,
  quoting,
  refuse,
  shown,
  TOP_UP,
  US_TO_MX,
  USDC,
} from './market.ts'

const [TOKEN, PESO] = [`stellar:${USDC}`, 'iso4217:MXN']
const DOLLARS = { fiat: 'USD', sep6: { fee_percent: 1 } }

/** What the only route sends, charges and gives, and its rate. */
async function figuresOf(profile, question, options) {
  const { routes, meta } = await openMarket({ only: profile }, options).compare(question)
  expect(meta.reason).toBeNull()
  const [{ send, fees, receive, rate, feePercent }] = routes
  const figures = [send, fees.onRamp ?? fees.offRamp, receive].map(shown)
  return [...figures, `${rate.value} ${rate.source}`, feePercent].join(' | ')
}

describe('a SEP-38 price', () => {
  const answer = (fields) => () => ({ price: '0.05', sell_amount: '100', ...fields })

  test.each([
    [
      'with its fee in what is sold',
      { buy_amount: '1960', fee: { total: '2', asset: TOKEN } },
      '2 USDC quoted | 1960 MXN quoted | 20 quoted | 2',
    ],
    [
      'with its fee in what is bought',
      { buy_amount: '1950', fee: { total: '50', asset: PESO } },
      '50 MXN quoted | 1950 MXN quoted | 20 quoted | 2.5',
    ],
    ['with no fee', { buy_amount: '2000' }, 'null USDC unknown | 2000 MXN quoted | 20 quoted | '],
    [
      'with its fee in a third asset',
      { buy_amount: '2000', fee: { total: '3', asset: 'iso4217:EUR' } },
      'null USDC unknown | 2000 MXN quoted | 20 quoted | ',
    ],
    [
      'whose `price` is better than its amounts',
      { price: '0.04', buy_amount: '1862', fee: { total: '2', asset: TOKEN } },
      '2 USDC quoted | 1862 MXN quoted | 19 quoted | 2',
    ],
  ])('%s goes before the published fee', async (_, fields, figures) => {
    const profile = { sep6: { fee_percent: 9 }, price: answer(fields) }
    expect(await figuresOf(profile, {}, { rates: { MXN: '5' } })).toBe(
      `100 USDC published | ${figures}`,
    )
  })

  test('of a top-up is for the money that is sent', async () => {
    const profile = { price: quoting(0.05, { fixed: 40 }) }
    expect(await figuresOf(profile, { ...TOP_UP, amount: '2000' })).toBe(
      '2000 MXN quoted | 40 MXN quoted | 98 USDC quoted | 20 quoted | 2',
    )
  })

  test('is for the tokens to buy with `tokenAmount`, and the least money is the cheapest', async () => {
    const selling = (sell_amount, price) => ({
      price: ({ buy_amount }) => ({ price, sell_amount, buy_amount, fee: { total: '40' } }),
    })
    const { compare } = openMarket({ dear: selling('2140', '21'), fair: selling('2040', '20') })
    const { routes } = await compare({ ...TOP_UP, amount: undefined, tokenAmount: '100' })
    expect(routes.map(({ send, receive }) => [shown(send), shown(receive)])).toEqual([
      ['2040 MXN quoted', '100 USDC quoted'],
      ['2140 MXN quoted', '100 USDC quoted'],
    ])
    const order = { anchor: 'fair.test', currency: USDC, amount: '100', fiat: 'MXN' }
    expect(routes[0].onRamp.order).toEqual(order)
  })

  test.each([401, 403, 404])(
    'that is withheld with a %i leaves the published fee',
    async (code) => {
      const profile = { sep6: { fee_percent: 1 }, price: refuse(code, 'sign in') }
      expect(await figuresOf(profile)).toBe(
        '100 USDC published | 1 USDC published | null MXN unknown | null unknown | 1',
      )
    },
  )

  test('that SEP-24 pages would ignore is not used, and the order is in tokens', async () => {
    const price = () => ({ price: '10', sell_amount: '2000', buy_amount: '200' })
    const { compare } = openMarket(
      { old: { sep24: { fee_fixed: 1 }, price } },
      { rates: { MXN: '20' } },
    )
    const [route] = (await compare({ ...TOP_UP, amount: '2000' })).routes
    expect(shown(route.receive)).toBe('99 USDC estimated')
    expect(route.onRamp.order).toMatchObject({ amount: '100' })
  })

  test('is not changed by an edit of an earlier answer', async () => {
    const { compare } = openMarket({ only: { price: quoting(0.05) } })
    const [route] = (await compare(TOP_UP)).routes
    route.onRamp.receive.amount = '1'
    expect(arrivals(await compare(TOP_UP))).toEqual(['only 5'])
  })

  test('is asked for once in 30 seconds', async () => {
    const { compare, prices, clock } = openMarket({ only: { price: quoting(20) } })
    await Promise.all([compare(), compare({ sort: 'fastest' })])
    await clock.sleep(29_000)
    await compare()
    expect(prices()).toBe(1)
    await clock.sleep(1000)
    await compare()
    expect(prices()).toBe(2)
  })
})

describe('without a SEP-38 price', () => {
  test.each([
    [{ sep6: { fee_fixed: 2 } }, '2 USDC published | 98 USD published | 1 published | 2'],
    [{ sep6: { fee_fixed: 0 } }, '0 USDC published | 100 USD published | 1 published | 0'],
    [
      { sep6: { fee_fixed: 1, fee_percent: 0.125 } },
      '1.125 USDC published | 98.87 USD published | 1 published | 1.13',
    ],
    [
      { sep24: { fee_percent: 1, fee_minimum: 5 } },
      '5 USDC published | 95 USD published | 1 published | 5',
    ],
    [
      { sep24: { fee_percent: 6, fee_minimum: 5 } },
      '6 USDC published | 94 USD published | 1 published | 6',
    ],
    [
      { fee: ({ amount, operation }) => ({ fee: operation === 'withdraw' ? amount / 25 : 0 }) },
      '4 USDC published | 96 USD published | 1 published | 4',
    ],
    [{}, '1.5 USDC estimated | 98.5 USD estimated | 1 published | 1.5'],
    [{ fee: refuse(500) }, '1.5 USDC estimated | 98.5 USD estimated | 1 published | 1.5'],
    [{ sep24: { fee_minimum: 5 } }, '5 USDC estimated | 95 USD estimated | 1 published | 5'],
  ])('the fee of %o is %s', async (profile, figures) => {
    expect(await figuresOf({ fiat: 'USD', ...profile }, { to: 'US' })).toBe(
      `100 USDC published | ${figures}`,
    )
  })

  test('`tokenAmount` is what a top-up asks for, and its fee comes out of that', async () => {
    const question = { from: 'US', to: 'USDC', amount: undefined, tokenAmount: '50' }
    expect(await figuresOf(DOLLARS, question)).toBe(
      '50 USD published | 0.5 USDC published | 49.5 USDC published | 1 published | 1',
    )
  })

  test.each([
    [{ fee_percent: 2 }, '40 MXN published | null USDC unknown | null unknown | 2'],
    [{ fee_fixed: 2 }, 'null MXN unknown | null USDC unknown | null unknown | '],
    [{}, '30 MXN estimated | null USDC unknown | null unknown | 1.5'],
  ])('no rate is invented for a top-up with %o', async (sep6, figures) => {
    expect(await figuresOf({ sep6 }, { ...TOP_UP, amount: '2000' })).toBe(
      `2000 MXN published | ${figures}`,
    )
  })

  test('an unknown rate at the first anchor leaves the rest unknown, and cannot be run', async () => {
    const { compare, ramp, prices } = openMarket({
      euros: { fiat: 'EUR', sep6: { fee_percent: 1 } },
      pesos: { sep6: { fee_percent: 2 }, price: quoting(20) },
    })
    const [route] = (await compare({ from: 'EUR' })).routes
    expect([route.fees.onRamp, route.fees.offRamp, route.receive].map(shown)).toEqual([
      '1 EUR published',
      'null USDC unknown',
      'null MXN unknown',
    ])
    expect([route.rate.value, route.feePercent, prices()]).toEqual([null, 2.98, 0])
    await expect(ramp.transfer({ route })).rejects.toThrow(/unknown rate/)
  })

  test('a route with an unknown rate at the second anchor comes after the others', async () => {
    const answer = await openMarket({
      dollars: DOLLARS,
      free: { sep6: { fee_fixed: 0 } },
      poor: { price: quoting(10, { percent: 50 }) },
    }).compare(US_TO_MX)
    expect(arrivals(answer)).toEqual(['dollars>poor 495', 'dollars>free null'])
    expect(shown(answer.routes[1].offRamp.send)).toBe('99 USDC published')
  })

  test('an estimate at the first anchor makes the second one’s quote an estimate', async () => {
    const market = openMarket({ dollars: { fiat: 'USD' }, pesos: { price: quoting(20) } })
    const [{ receive, offRamp }] = (await market.compare(US_TO_MX)).routes
    expect([receive, offRamp.receive].map(shown)).toEqual(Array(2).fill('1970 MXN estimated'))
  })
})

describe("the caller's rates", () => {
  const PESOS = { sep6: { fee_fixed: 2 } }

  test.each([
    ['an object', { MXN: '17.5' }],
    ['a function', async ({ asset, currency }) => asset === TOKEN && currency === 'MXN' && '17.5'],
  ])('as %s give estimates both ways', async (_, rates) => {
    expect(await figuresOf(PESOS, {}, { rates })).toBe(
      '100 USDC published | 2 USDC published | 1715 MXN estimated | 17.5 estimated | 2',
    )
    expect(await figuresOf(PESOS, { ...TOP_UP, amount: '1750' }, { rates })).toBe(
      '1750 MXN published | 2 USDC estimated | 98 USDC estimated | 17.5 estimated | 2',
    )
  })

  test.each([
    ['lack the currency', { BRL: '5' }, 0],
    ['throw', () => JSON.parse(''), 0],
    ['reject', () => Promise.reject(new Error('down')), 0],
    ['give no rate', () => '-3', 0],
    ['hang', never, 1000],
  ])('that %s leave the rate unknown', async (_, rates, ms) => {
    const answer = await openMarket({ pesos: PESOS }, { rates }).compare()
    expect([arrivals(answer), answer.ms]).toEqual([['pesos null'], ms])
  })

  test('as an object are not applied to a lookalike', async () => {
    const market = openMarket({ fake: { ...PESOS, assets: [LOOKALIKE] } }, { rates: { MXN: '20' } })
    expect(arrivals(await market.compare({ from: LOOKALIKE }))).toEqual(['fake null'])
  })
})

describe("the operator's fee", () => {
  const anchors = { dollars: DOLLARS, pesos: { price: quoting(20, { percent: 2 }) } }
  const operatorFee = { percent: '1', fixed: '0.01' }

  test.each([
    [{ from: 'US', to: 'USDC' }, ['1', '0', '1', undefined], '98', 2],
    [{}, [undefined, '0.00001', '1.01', '1.9798'], '1940.2', 2.99],
    [US_TO_MX, ['1', '0.00001', '1', '1.96'], '1920.8', 3.96],
  ])('comes out of the tokens of %o', async (question, fees, arrives, percent) => {
    const [route] = (await openMarket(anchors, { operatorFee }).compare(question)).routes
    const { onRamp, network, operator, offRamp } = route.fees
    expect([onRamp, network, operator, offRamp].map((fee) => fee?.amount)).toEqual(fees)
    expect([route.receive.amount, route.feePercent]).toEqual([arrives, percent])
  })

  test.each([{ from: 'US', to: 'USDC' }, {}, US_TO_MX])('may take all of %o', async (question) => {
    const market = openMarket(anchors, { operatorFee: { fixed: '100' } })
    expect((await market.compare(question)).meta.reason).toMatch(/operator's fee would take all/)
  })
})

describe('limits', () => {
  const limited = { sep6: { min_amount: 10, max_amount: 100 }, price: quoting(20) }

  test.each([
    ['9.9999999', 'It takes at least 10 USDC.'],
    ['100.0000001', 'It takes at most 100 USDC.'],
  ])('leave an anchor out for %s, without asking it', async (amount, reason) => {
    const { compare, prices } = openMarket({ limited })
    expect((await compare({ amount })).meta.leftOut).toEqual([
      { anchor: 'limited.test', direction: 'off-ramp', code: 'limit', reason },
    ])
    expect(prices()).toBe(0)
  })

  test('are in tokens for a top-up too', async () => {
    const { compare } = openMarket({ limited: { ...limited, price: quoting(0.05) } })
    expect(arrivals(await compare({ ...TOP_UP, amount: '2000' }))).toEqual(['limited 100'])
    expect(leftOut(await compare({ ...TOP_UP, amount: '100' }))).toEqual([
      'limited.test on-ramp limit',
    ])
  })

  test('of a pair are the tighter of its legs’, and a zero is no limit', async () => {
    const dollars = { fiat: 'USD', sep6: { fee_fixed: 0, min_amount: 20, max_amount: 0 } }
    const { routes } = await openMarket({ dollars, limited }).compare(US_TO_MX)
    expect(routes[0].limits).toEqual({ min: '20', max: '100', asset: TOKEN })
  })

  test('of one protocol leave the other, which the order then names', async () => {
    const both = { fiat: 'USD', sep6: { fee_fixed: 1, max_amount: 50 }, sep24: { fee_fixed: 3 } }
    const { compare } = openMarket({ both })
    const chosen = async (question) => {
      const [{ receive, offRamp }] = (await compare({ to: 'US', ...question })).routes
      return [receive.amount, offRamp.order.protocol]
    }
    expect(await chosen({ amount: '50' })).toEqual(['49', 6])
    expect(await chosen({ amount: '100' })).toEqual(['97', 24])
    expect(await chosen({ amount: '50', protocol: 24 })).toEqual(['47', 24])
  })

  test('include a fee that takes everything', async () => {
    const { meta } = await openMarket({ dear: { sep6: { fee_fixed: 100 } } }).compare()
    expect(meta.reason).toMatch(/Its fee would take all of the USDC/)
  })
})
