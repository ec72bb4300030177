import { Operation, xdr } from '@stellar/stellar-sdk'
import { expect, test } from 'vitest'
import { quoteFor } from '../support/anchor-transfers.ts'
import { muxed, openScene, refused } from './scene.ts'

const muxedFor = ({ to, memo }) => muxed(to, memo.value)

test.for([
  ['a payment with a memo', (s, t) => s.payFor(t)],
  ['a payment to a muxed address', (s, t) => s.payFor(t, { to: muxedFor(t), memo: undefined })],
  [
    'a contract transfer',
    (s, t) => s.contractTransfer({ from: s.user, to: muxedFor(t), amount: '100' }),
  ],
  [
    'a path payment',
    (s, { to, memo }) => {
      s.sandbox.market({ sell: 'USDC', buy: 'XLM', price: '4' })
      return s.pathPay({
        from: s.user,
        to,
        sendAmount: '400',
        sendCurrency: 'XLM',
        memo: BigInt(memo.value),
      })
    },
  ],
])('pays a withdrawal out for %s', async ([, send]) => {
  const s = await openScene()
  const withdrawal = await s.begin('withdrawal', { amount: '100' })
  const hash = await send(s, withdrawal)
  expect(await s.until(withdrawal, 'completed')).toMatchObject({ hash, from: s.user.address })
  s.expectBalance(s.distribution, '10100')
  expect(s.bankPaid()).toEqual(['payout 99 USD'])
})

test('pays out what really arrived, within 10%, and a remittance only for its exact amount', async () => {
  const s = await openScene()
  for (const amount of ['90', '110']) await s.until(await s.withdrawal({ amount }), 'completed')
  for (const [amount, status] of [
    ['50', 'completed'],
    ['50.01', 'error'],
  ]) {
    const remittance = await s.begin('receive', { amount: '50' })
    await s.payFor(remittance, { amount })
    await s.until(remittance, status)
  }
  expect(s.bankPaid()).toEqual(['payout 89.1 USD', 'payout 108.9 USD', 'payout 49.5 USD'])
})

/** Each pays wrongly for a withdrawal of 100 that has a quote of 10 minutes if `quoted`. */
const WRONG = {
  'too little': {
    pay: (s, t) => s.payFor(t, { amount: '89.9999999' }),
    problem: /100 was expected/,
  },
  'too much': {
    pay: (s, t) => s.payFor(t, { amount: '110.0000001' }),
    problem: /100 was expected/,
  },
  "not its quote's amount": {
    quoted: true,
    pay: (s, t) => s.payFor(t, { amount: '99' }),
    problem: /expected/,
  },
  'without a memo': { pay: (s, t) => s.payFor(t, { memo: undefined }), problem: /no memo/ },
  'with an unknown memo': {
    pay: (s, t) => s.payFor(t, { memo: 'rent' }),
    problem: /No transaction has/,
  },
  late: { pay: (s, t) => s.until(t, 'expired').then(() => s.payFor(t)), problem: /had expired/ },
}

test.for(Object.keys(WRONG))(
  'shows an operator a payment that is %s, and refunds it',
  async (name) => {
    const { quoted, pay, problem } = WRONG[name]
    const s = await openScene({ expireMs: 60_000 })
    const quote = quoted && (await quoteFor(s.anchor, s.user, 'withdrawal', { sell: '100' }))
    const hash = await pay(s, await s.begin('withdrawal', { amount: '100', quote }))
    const [stopped] = await s.attention()
    expect(stopped).toMatchObject({
      status: 'error',
      hash,
      problem: expect.stringMatching(problem),
    })
    expect((await s.refund(stopped)).status).toBe('refunded')
    s.expectBalance(s.user, '1000')
    expect(s.bankPaid()).toEqual([])
    await s.attention(0)
  },
)

test('refunds a wrong asset and a second payment, and pays the withdrawal out once', async () => {
  const s = await openScene()
  const withdrawal = await s.begin('withdrawal', { amount: '100' })
  await s.payFor(withdrawal, { currency: 'XLM' })
  await s.payFor(withdrawal)
  await s.payFor(withdrawal)
  const unmatched = await s.attention(2)
  expect(unmatched.map(({ relatedTo }) => relatedTo)).toEqual([withdrawal.id, withdrawal.id])
  for (const each of unmatched) await s.refund(each)
  s.expectBalance(s.user, '900')
  // The user has paid the network's fee for three payments.
  s.expectBalance(s.user, '9999.99997', 'XLM')
  expect(s.bankPaid()).toEqual(['payout 99 USD'])
})

test('matches a payment without a memo to one withdrawal, and then refunds it no more', async () => {
  const s = await openScene()
  const first = await s.begin('withdrawal', { amount: '100' })
  const second = await s.begin('withdrawal', { amount: '100' })
  const hash = await s.payFor(first, { memo: undefined })
  await s.anchor.stellarFundsReceived(first.id, { hash })
  await s.anchor.stellarFundsReceived(first.id, { hash })
  await refused(s.anchor.stellarFundsReceived(second.id, { hash }), 'not-on-ledger')
  const [payment] = await s.anchor.transactions({ kind: 'unmatched' })
  await refused(s.anchor.refund(payment.id), 'wrong-status')
  await s.until(first, 'completed')
  expect(s.bankPaid()).toEqual(['payout 99 USD'])
})

test('judges a payment made while the anchor was down by its own time', async () => {
  let rate = '17'
  const s = await openScene({
    asset: { fiat: 'MXN' },
    rates: { price: () => rate, quoteMs: 60_000 },
  })
  const quoted = async () =>
    s.begin('withdrawal', {
      quote: await quoteFor(s.anchor, s.user, 'withdrawal', { sell: '100' }),
    })
  const [inTime, late, unpaid] = [await quoted(), await quoted(), await quoted()]
  await s.anchor.close()
  await s.payFor(inTime)
  await s.pause(120_000)
  await s.payFor(late)
  rate = '10'
  s.sandbox.inject({ method: 'getEvents', status: 503, forMs: 30_000 })
  s.restart()

  await s.until(inTime, 'completed')
  await s.until(unpaid, 'expired')
  expect((await s.attention())[0]).toMatchObject({
    id: late.id,
    problem: expect.stringMatching(/quote had expired/),
  })
  await s.anchor.recover(late.id)
  await s.until(late, 'completed')
  expect(s.bankPaid()).toEqual(['payout 1683 MXN', 'payout 990 MXN'])
})

test("ignores another contract's event that names the anchor's asset", async () => {
  const s = await openScene()
  const token = s.sandbox.createToken({ decimals: 7 })
  s.sandbox.setBalance(s.user.address, token, '100')
  // The sandbox's tokens cannot add a topic themselves.
  const name = xdr.ScVal.scvString(`${s.assetOf()}`).toXdr('base64')
  const forged = new Set()
  const forge = (event) =>
    event.contractId === token && forged.add(event.id)
      ? { ...event, topic: [...event.topic, name] }
      : event
  s.sandbox.inject({
    method: 'getEvents',
    result: (page) => ({ ...page, events: page.events.map(forge) }),
  })

  const withdrawal = await s.begin('withdrawal', { amount: '100' })
  await s.contractTransfer({
    from: s.user,
    to: muxedFor(withdrawal),
    amount: '100',
    currency: token,
  })
  const hash = await s.payFor(withdrawal)
  expect((await s.until(withdrawal, 'completed')).hash).toBe(hash)
  expect(forged.size).toBe(1)
  expect(await s.anchor.transactions()).toHaveLength(1)
})

test('reads on past a full page of events, and books no XLM dust', async () => {
  const s = await openScene()
  const withdrawal = await s.begin('withdrawal', { amount: '100' })
  await s.anchor.close()
  const payment = (amount) =>
    Operation.payment({ destination: withdrawal.to, asset: s.assetOf('XLM'), amount })
  const dust = Array(99).fill(payment('0.0009999'))
  for (let i = 0; i < 11; i++) await s.submit(s.user, [...dust, payment('0.001')])
  await s.payFor(withdrawal)
  s.restart()
  await s.until(withdrawal, 'completed')
  await s.attention(11)
})

test("lists a gap in the node's history, and books the payments that an operator finds in it", async () => {
  const s = await openScene({}, { historyLedgers: 20 })
  const withdrawal = await s.begin('withdrawal', { amount: '100' })
  await s.anchor.close()
  const hash = await s.payFor(withdrawal)
  const ledger = s.sandbox.ledger
  const stray = await s.payFor(withdrawal, { amount: '7', memo: undefined })
  await s.pause(200_000)
  s.restart()

  const [gap] = await s.attention()
  expect(gap.ledgers[0] <= ledger && ledger < gap.ledgers[1]).toBe(true)
  const from = s.user.address
  for (const _ of ['once', 'again']) {
    await s.anchor.recordMissedPayment(gap.id, { hash, from, amount: '100', memo: withdrawal.memo })
    await s.anchor.recordMissedPayment(gap.id, { hash: stray, from, amount: '7' })
  }
  await expect(s.anchor.recordMissedPayment(gap.id, { hash, from, amount: '9' })).rejects.toThrow(
    'only one can be recorded',
  )
  await s.anchor.dismiss(gap.id)
  await s.refund((await s.attention())[0])
  await s.until(await s.withdrawal(), 'completed')
  s.expectBalance(s.user, '800')
  expect(s.bankPaid()).toEqual(['payout 99 USD', 'payout 99 USD'])
})

test('books a bank transfer once however often it is reported, and a second one apart', async () => {
  const s = await openScene()
  const { id } = await s.begin('deposit', { amount: '100' })
  const report = (externalId) => s.anchor.bankFundsReceived(id, { amountIn: '100', externalId })
  await Promise.all(['a', 'a', 'b', 'b'].map(report))
  await s.until({ id }, 'completed')
  await report('a')
  await s.refund((await s.attention())[0])
  await report('b')
  await s.attention(0)
  s.expectBalance(s.user, '1099')
  expect(s.bankPaid()).toEqual(['refund 100 USD'])
})

test.for(['100', undefined])(
  'never takes another currency for dollars (amount named: %s)',
  async (amount) => {
    const s = await openScene()
    const deposit = await s.begin('deposit', { amount })
    await s.anchor.bankFundsReceived(deposit.id, {
      amountIn: { amount: '100', asset: 'iso4217:JPY' },
    })
    await s.attention()
    await s.anchor.recover(deposit.id)
    await s.refund((await s.attention())[0])
    s.expectBalance(s.user, '1000')
    expect(s.bankPaid()).toEqual(['refund 100 JPY'])
  },
)
