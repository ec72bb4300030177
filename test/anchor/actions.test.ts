import { Operation } from '@stellar/stellar-sdk'
import { expect, test } from 'vitest'
import { openScene, refused } from './scene.ts'

const hash = 'a'.repeat(64)

/** Every action that can end or begin a send, or change what it rests on, with valid options. */
const ACTIONS = {
  formCompleted: {},
  customerReviewed: { status: 'REJECTED' },
  requestFunds: {},
  fundsInTransit: {},
  expire: {},
  stellarFundsReceived: { hash },
  setAmounts: { amountOut: '1' },
  payOut: {},
  stellarFundsSent: { hash },
  requestTrust: {},
  trustSet: { success: false },
  bankFundsPending: {},
  bankFundsAvailable: {},
  bankFundsSent: {},
  refund: {},
  refundPending: { id: 'other' },
  refundSent: { id: 'other', amount: '1' },
  hold: {},
  fail: {},
  recover: {},
  dismiss: {},
  resolve: { sent: false },
}

async function expectAllRefused({ anchor }, transaction, except = /^$/) {
  for (const [name, options] of Object.entries(ACTIONS).filter(([name]) => !except.test(name))) {
    const code = await anchor[name](transaction.id, options).catch((error) => error.code)
    expect(code, name).toMatch(/^(send-under-way|wrong-status|invalid-request)$/)
  }
  expect(await anchor.transaction(transaction.id)).toEqual(transaction)
}

/** Stops the ledgers once the anchor has sent a Stellar transaction. */
async function whileOnItsWay({ sandbox, until }, transaction) {
  sandbox.pause()
  return until(transaction, () => sandbox.queued > 0)
}

test('refuses every action while a payout or a refund is on its way to the ledger', async () => {
  const s = await openScene()
  const withdrawal = await s.withdrawal({ amount: '50' })
  await s.anchor.refund(withdrawal.id)
  await expectAllRefused(s, await whileOnItsWay(s, withdrawal))
  s.sandbox.resume()
  await s.until(withdrawal, 'refunded')

  const deposit = await s.deposit()
  await expectAllRefused(s, await whileOnItsWay(s, deposit))
  s.sandbox.resume()
  await expectAllRefused(s, await s.until(deposit, 'completed'))
  s.expectBalance(s.user, '1099')
  expect(s.bankPaid()).toEqual([])
})

const slowBank = ({ bank }) => ({ bank: { ...bank.hooks, pay: () => ({ status: 'pending' }) } })

test('takes only a report of that very send while the bank is making one', async () => {
  const s = await openScene(slowBank)
  const withdrawal = await s.until(await s.withdrawal(), 'pending_external')
  await expectAllRefused(s, withdrawal, /^bankFunds/)
  expect((await s.anchor.bankFundsSent(withdrawal.id)).status).toBe('completed')

  const { id } = await s.begin('deposit', { amount: '500' })
  await s.anchor.bankFundsReceived(id, { amountIn: '100' })
  await s.anchor.refundPending(id, { id: 'by-hand', amount: '30' })
  await expectAllRefused(s, await s.anchor.refund(id))
  await refused(s.anchor.refundSent(id, { id: 'by-hand' }), 'send-under-way')
  await s.anchor.refundSent(id, { id: 'by-hook' })
  expect(await s.anchor.refundSent(id, { id: 'by-hand' })).toMatchObject({
    status: 'refunded',
    refunds: [
      { id: 'by-hook', amount: '70' },
      { id: 'by-hand', amount: '30' },
    ],
  })
})

test('refunds in parts, never more than it holds, and pays the rest out', async () => {
  const s = await openScene()
  const { id, version } = await s.withdrawal({ amount: '200' })
  await s.refund({ id }, { amount: '60', fee: '1', version })
  await refused(s.anchor.refund(id, { amount: '60', fee: '1', version }), 'transaction-changed')
  await refused(s.anchor.refund(id, { amount: '139', fee: '0.0000001' }), 'invalid-request')
  expect((await s.refund({ id }, { amount: '89' })).needsAttention).toBe(true)
  await s.anchor.recover(id)
  await s.until({ id }, 'completed')
  s.expectBalance(s.user, '949')
  expect(s.bankPaid()).toEqual(['payout 49.5 USD'])
})

test('pays the rest of a deposit that was partly refunded while it waited for a trustline', async () => {
  const s = await openScene()
  const payee = s.sandbox.createAccount({ usdc: false })
  const deposit = await s.until(await s.deposit({ to: payee.address }), 'pending_trust')
  await s.anchor.refund(deposit.id, { amount: '40' })
  await s.trust(payee)
  await s.until(deposit, 'completed')
  s.expectBalance(payee, '59.4')
  expect(s.bankPaid()).toEqual(['refund 40 USD'])
})

test('sends a refund that its payer cannot take to another account', async () => {
  const s = await openScene()
  const withdrawal = await s.withdrawal({ amount: '50' })
  s.sandbox.setTrustline(s.user.address, 'USDC', null)
  await s.anchor.refund(withdrawal.id)
  await s.until(withdrawal, ({ problem }) => /cannot be sent/.test(problem))
  await s.refund(withdrawal, { to: s.recipient.address })
  s.expectBalance(s.recipient, '50')
  s.expectBalance(s.distribution, '10000')
})

test('keeps a hold until `recover`, whatever arrives or is reported', async () => {
  const s = await openScene()
  const held = [
    await s.begin('deposit', { amount: '100' }),
    await s.begin('withdrawal', { amount: '100' }),
  ]
  for (const { id } of held) await s.anchor.hold(id)
  await s.payFor(held[1])
  for (const _ of ['once', 'again'])
    await s.anchor.bankFundsReceived(held[0].id, { externalId: 'a' })
  await s.pause(20_000)
  expect((await s.attention(2)).map(({ status }) => status)).toEqual(['on_hold', 'on_hold'])
  s.expectBalance(s.user, '900')
  for (const { id } of held) await s.anchor.recover(id)
  for (const each of held) await s.until(each, 'completed')
  s.expectBalance(s.user, '999')
  expect(s.bankPaid()).toEqual(['payout 99 USD'])
})

test('without `bank` hooks, takes each step of a deposit only when it is told to', async () => {
  const s = await openScene({ bank: undefined })
  const { anchor } = s
  const { id } = await s.begin('deposit', { amount: '100' })
  await anchor.customerReviewed(id, { status: 'NEEDS_INFO' })
  await anchor.customerReviewed(id, { status: 'ACCEPTED' })
  await anchor.requestFunds(id, { instructions: { bank_number: { value: '1', description: '' } } })
  await anchor.fundsInTransit(id)
  await anchor.bankFundsReceived(id, { amountIn: '95' })
  await refused(anchor.payOut(id), 'invalid-request')
  await refused(anchor.refund(id), 'invalid-request')
  await anchor.setAmounts(id, { amountOut: '94', fee: '1' })
  await s.pause(20_000)
  s.expectBalance(s.user, '1000')
  await Promise.allSettled([anchor.payOut(id), anchor.payOut(id)])
  await s.until({ id }, 'completed')
  s.expectBalance(s.user, '1094')
})

test('does not pay the amount out that was worked out for another amount in', async () => {
  const s = await openScene({ bank: undefined })
  const { id } = await s.begin('deposit', { amount: '100' })
  await s.anchor.formCompleted(id, { amountIn: '10' })
  await s.anchor.requestFunds(id)
  await s.anchor.bankFundsReceived(id)
  await refused(s.anchor.payOut(id), 'invalid-request')
})

test('checks the ledger for what a business says it was paid, and has paid', async () => {
  const s = await openScene(({ distribution }) => ({
    bank: undefined,
    asset: { distribution: distribution.address },
  }))
  const { anchor } = s
  const deposit = await s.begin('deposit', { amount: '100' })
  await anchor.requestFunds(deposit.id)
  await anchor.bankFundsReceived(deposit.id)
  await refused(anchor.payOut(deposit.id), 'invalid-request')
  await anchor.requestTrust(deposit.id)
  await anchor.trustSet(deposit.id)
  const payTo = (to) => s.pay({ from: s.distribution, to, amount: '99' })
  await refused(
    anchor.stellarFundsSent(deposit.id, { hash: await payTo(s.sponsor) }),
    'not-on-ledger',
  )
  expect((await anchor.stellarFundsSent(deposit.id, { hash: await payTo(s.user) })).status).toBe(
    'completed',
  )

  const { id } = await s.begin('withdrawal', { amount: '100' })
  const asked = await anchor.requestFunds(id, { account: s.recipient.address })
  await refused(
    anchor.stellarFundsReceived(id, { hash: await s.payFor(asked, { memo: 1n }) }),
    'not-on-ledger',
  )
  const funded = await anchor.stellarFundsReceived(id, {
    hash: await s.payFor(asked, { amount: '95' }),
  })
  expect(funded.amountIn.amount).toBe('95')
  await anchor.bankFundsPending(id, { externalId: 'wire' })
  await anchor.bankFundsAvailable(id)
  expect(await anchor.bankFundsSent(id)).toMatchObject({ status: 'completed', externalId: 'wire' })
})

test('takes a reported payout only for its exact amount, and each payment for one deposit', async () => {
  const s = await openScene({ bank: undefined })
  async function funded() {
    const { id } = await s.begin('deposit', { amount: '100' })
    await s.anchor.requestFunds(id)
    await s.anchor.bankFundsReceived(id)
    return (hash) => s.anchor.stellarFundsSent(id, { hash })
  }
  const payment = (amount) =>
    Operation.payment({ destination: s.user.address, asset: s.assetOf(), amount })
  const send = (...amounts) => s.submit(s.distribution, amounts.map(payment))
  const [first, second, third] = [await funded(), await funded(), await funded()]
  await refused(first(await send('98.9999999', '100')), 'not-on-ledger')
  const hash = await send('99', '99')
  for (const report of [first, second]) expect((await report(hash)).status).toBe('completed')
  await refused(third(hash), 'invalid-request')
})

test('refuses bad options to an action, and changes nothing', async () => {
  const s = await openScene()
  const stopped = await s.withdrawal({ amount: '50' })
  for (const options of [
    { amount: 5 },
    { amount: '-1' },
    { amount: '0' },
    { amout: '1' },
    { to: 'G' },
    null,
  ]) {
    await refused(s.anchor.refund(stopped.id, options), 'invalid-option')
  }
  for (const id of ['none', '\u0000', undefined])
    await refused(s.anchor.refund(id), 'transaction-not-found')
  expect(await s.anchor.transaction(stopped.id)).toEqual(stopped)
})
