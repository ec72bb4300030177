import { expect, test } from 'vitest'
import { seeded } from '../simulation/random.ts'
import { units } from '../support/anchor.ts'
import { quoteFor } from '../support/anchor-transfers.ts'
import { openScene } from './scene.ts'

const withTerms = (terms, asset) => ({ asset: { deposit: terms, withdraw: terms, ...asset } })

test.for([
  ['no fee', {}, '100', '100'],
  ['a fixed fee', { fee: { fixed: '2.5' } }, '100', '97.5'],
  ['both kinds of fee', { fee: { fixed: '1', percent: '0.25' } }, '100', '98.75'],
  ['an added fee', { fee: { fixed: '1', percent: '2' }, feeAdded: true }, '103', '100'],
  [
    'a fee hook',
    { fee: ({ amount, fiat }) => (amount + fiat === '100USD' ? '3' : '0') },
    '100',
    '97',
  ],
])('moves 100 each way with %s', async ([, terms, sent, received]) => {
  const s = await openScene(withTerms(terms))
  const payee = s.sandbox.createAccount()
  const deposit = await s.deposit({ to: payee.address })
  expect(deposit.amountExpected).toBe(sent)
  await s.until(await s.withdrawal(), 'completed')
  await s.until(deposit, 'completed')
  s.expectBalance(payee, received)
  s.expectBalance(s.user, `${1000 - Number(sent)}`)
  expect(s.bankPaid()).toEqual([`payout ${received} USD`])
})

test('keeps to the limits, both for what is asked and for what arrives', async () => {
  const s = await openScene(withTerms({ min: '10', max: '100', fee: { fixed: '10' } }))
  await expect(s.begin('deposit', { amount: '9.9999999' })).rejects.toThrow(/minimum is 10 USDC/)
  await expect(s.begin('withdrawal', { amount: '100.01' })).rejects.toThrow(/maximum is 100 USDC/)
  await expect(s.begin('withdrawal', { amount: '10' })).rejects.toThrow(/does not cover the fee/)

  const small = await s.begin('withdrawal')
  await s.payFor(small, { amount: '5' })
  await s.until(small, 'too_small')
  await s.until(await s.withdrawal({ amount: '105' }), 'too_large')
  for (const each of await s.attention(2)) await s.refund(each)
  s.expectBalance(s.user, '1000')
  expect(s.bankPaid()).toEqual([])
})

test('pays at the rate of the moment, unless a quote has fixed one', async () => {
  let rate = '17'
  const s = await openScene({ asset: { fiat: 'MXN' }, rates: { price: () => rate } })
  const quote = await quoteFor(s.anchor, s.user, 'withdrawal', { sell: '100' })
  const quoted = await s.begin('withdrawal', { quote })
  const floating = await s.begin('withdrawal', { amount: '100' })
  await expect(s.begin('withdrawal', { quote })).rejects.toThrow(/has been used/)
  rate = '20'
  for (const each of [quoted, floating]) {
    await s.payFor(each)
    await s.until(each, 'completed')
  }
  expect(s.bankPaid()).toEqual(['payout 1683 MXN', 'payout 1980 MXN'])
})

test('holds the money while the rate hook gives nonsense, and pays once it is mended', async () => {
  let rate = '17'
  const s = await openScene({ asset: { fiat: 'MXN' }, rates: { price: () => rate } })
  const withdrawal = await s.begin('withdrawal', { amount: '100' })
  rate = '0'
  await s.payFor(withdrawal)
  expect((await s.attention())[0].problem).toMatch(
    /`rates.price` gave an answer that cannot be used/,
  )
  rate = '10'
  expect((await s.until(withdrawal, 'completed')).needsAttention).toBe(false)
  expect(s.bankPaid()).toEqual(['payout 990 MXN'])
})

test("rounds every price in the anchor's favour, by less than one unit", async () => {
  const random = seeded('rounding')
  const decimal = (least, most, places) =>
    `${random.between(least, most)}${places ? '.' : ''}${Array.from({ length: places }, () => random.between(0, 9)).join('')}`
  const [ONE, HUNDRED] = [units('1'), units('100')]
  let rate = ''
  const s = await openScene({ rates: { price: () => rate } })
  for (let round = 0; round < 8; round++) {
    const [fiat, places] = random.pick([
      ['MXN', 2],
      ['JPY', 0],
      ['KWD', 3],
    ])
    const [fee, feeAdded] = [
      { fixed: decimal(0, 1, 7), percent: decimal(0, 9, 4) },
      round % 2 === 0,
    ]
    await s.anchor.close()
    s.restart(withTerms({ fee, feeAdded }, { fiat }))
    for (let i = 0; i < 20; i++) {
      rate = decimal(1, 150, 7)
      const [isDeposit, side] = [random.chance(0.5), random.pick(['sell', 'buy'])]
      const amount = decimal(1000, 9_000_000, isDeposit === (side === 'sell') ? places : 7)
      const quote = await quoteFor(s.anchor, s.user, isDeposit ? 'deposit' : 'withdrawal', {
        [side]: amount,
      })
      const facts = JSON.stringify({ fiat, fee, feeAdded, rate, quote })
      const [sold, bought, charged] = [quote.sell_amount, quote.buy_amount, quote.fee.total].map(
        units,
      )
      expect(side === 'sell' ? sold : bought, facts).toBe(units(amount))

      const cent = 10n ** BigInt(7 - places)
      expect((isDeposit ? sold : bought) % cent, facts).toBe(0n)
      const net = isDeposit ? bought : sold - charged
      const base = feeAdded ? net : net + charged
      const overcharge = (charged - units(fee.fixed)) * HUNDRED - base * units(fee.percent)
      expect(overcharge >= 0n && overcharge < HUNDRED + units(fee.percent), facts).toBe(true)
      const gain = isDeposit
        ? sold * ONE - (net + charged) * units(rate)
        : net * units(rate) - bought * ONE
      expect(gain >= 0n && gain < cent * ONE, facts).toBe(true)
    }
  }
})
