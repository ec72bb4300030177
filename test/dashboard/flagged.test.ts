import { expect, test } from 'vitest'
import { worldWithForgottenPayment } from '../support/forgotten.ts'
import { mount } from './desk.ts'

test('a flagged payment says what to look for, until it is resolved', async () => {
  const { world } = await worldWithForgottenPayment()
  const gate = world.gate()
  await gate.reconcile()
  const [{ id, doubt }] = await gate.payments.list({ flagged: true })
  const { signIn, page, words } = mount(gate)
  await signIn()

  expect(await words('/attention')).toMatch(/Flagged .*0\.01 USDC/)
  const [card] = /Did this payment land\?.*?<\/section>/s.exec(await page(`/payments/${id}`))
  const { payer, recipient } = world
  const facts = [payer.address, recipient.address, `Ledger ${doubt.fromLedger}`, '0.01']
  for (const fact of [...facts, `/tx/${doubt.transactions[0]}`, 'tollgate payments resolve']) {
    expect(card).toContain(fact)
  }
  expect(await words(`/payments/${id}`)).not.toContain('Refund…')

  await gate.resolve(id, { landed: true, ledger: 2_000_000 })
  expect(await words(`/payments/${id}`)).not.toContain('Did this')
  expect(await words('/attention')).not.toContain('Flagged')
})
