// Money that waits, for a customer, a trustline or a late bank transfer, is never out of sight.

import { expect, test } from 'vitest'
import { signInTo } from '../support/anchor-client.ts'
import { quoteFor } from '../support/anchor-transfers.ts'
import { CUSTOMER, NAME } from './customers-world.ts'
import { openScene } from './scene.ts'

const DAY_MS = 86_400_000

/** A withdrawal whose customer was accepted, and which is not paid for yet. */
async function openWithdrawal() {
  const review = { status: 'ACCEPTED' }
  const s = await openScene({ customers: { fields: ['first_name'], review: () => review } })
  const wallet = () => signInTo(s.anchor, s.user)
  const { id: customer } = (await (await wallet()).put(CUSTOMER, NAME)).body
  const withdrawal = await s.begin('withdrawal', { amount: '100' })
  return { s, review, wallet, customer, withdrawal }
}

test('does not pay a customer that was rejected after it was asked for funds', async () => {
  const { s, review, withdrawal } = await openWithdrawal()
  review.status = 'REJECTED'
  await s.payFor(withdrawal)
  expect(await s.attention()).toMatchObject([
    { status: 'error', problem: expect.stringMatching(/rejected/) },
  ])
  await s.refund(withdrawal)
  s.expectBalance(s.user, '1000')
  expect(s.bankPaid()).toEqual([])
})

test('holds the payout of a deleted customer, lists it after a day, and pays once it is accepted', async () => {
  const { s, review, wallet, customer, withdrawal } = await openWithdrawal()
  await s.anchor.customers.delete(customer)
  await s.payFor(withdrawal)
  await s.until(withdrawal, 'pending_customer_info_update')
  await s.attention(0)
  s.clock.skip(DAY_MS)
  await s.attention()

  review.status = 'PROCESSING'
  const { id } = (await (await wallet()).put(CUSTOMER, NAME)).body
  await s.until(withdrawal, 'pending_anchor')
  const [{ version }] = await s.attention()
  s.clock.skip(DAY_MS)
  await s.pause(2000)
  expect((await s.anchor.transaction(withdrawal.id)).version).toBe(version)
  expect(s.bankPaid()).toEqual([])

  review.status = 'ACCEPTED'
  await s.anchor.customers.changed(id)
  await s.until(withdrawal, 'completed', { withinMs: 2000 })
  expect(s.bankPaid()).toEqual(['payout 99 USD'])
  await s.attention(0)
})

test('lists a deposit that has waited a day for its trustline, and still pays it', async () => {
  const s = await openScene()
  const payee = s.sandbox.createAccount({ usdc: false })
  const deposit = await s.deposit({ to: payee.address })
  await s.until(deposit, 'pending_trust')
  await s.attention(0)
  s.clock.skip(DAY_MS)
  await s.attention()
  await s.trust(payee)
  await s.until(deposit, 'completed')
  s.expectBalance(payee, '99')
  await s.attention(0)
})

test('books a bank transfer that comes after its deposit expired, and stops asking after a week', async () => {
  const asked = []
  const s = await openScene(({ bank }) => ({
    bank: { ...bank.hooks, received: (each) => asked.push(each.id) && bank.hooks.received(each) },
  }))
  const quote = await quoteFor(s.anchor, s.user, 'deposit', { sell: '100' })
  const wallet = await signInTo(s.anchor, s.user)
  const { body: late } = await wallet.get('/sep6/deposit-exchange', {
    quote_id: quote.id,
    source_asset: quote.sell_asset,
    destination_asset: 'USDC',
    amount: '100',
  })
  const unpaid = await s.begin('deposit', { amount: '100' })
  await s.anchor.expire(unpaid.id)
  s.clock.skip(DAY_MS)
  await s.until(late, 'expired')
  s.bank.incoming.set(late.id, { amount: '100', externalId: 'late' })
  expect(await s.attention()).toMatchObject([{ id: late.id, status: 'error' }])
  await s.refund(late)
  expect(s.bankPaid()).toEqual(['refund 100 USD'])

  s.clock.skip(7 * DAY_MS)
  await s.pause(2000)
  asked.length = 0
  s.clock.skip(DAY_MS)
  await s.pause(2000)
  expect(asked).toEqual([])
})
