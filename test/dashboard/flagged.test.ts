import { expect, test } from 'vitest'
import { visit } from '../support/forge.ts'
import { openWorld } from '../support/world.ts'
import { mount } from './desk.ts'

test('a flagged payment says what to look for, until it is resolved', async () => {
  const world = await openWorld({ real: true, historyLedgers: 3 })
  const shop = world.shop({ waitMs: 100 })
  world.ledgers.held = true
  const { pay, present } = await visit(world, shop)
  await present(await pay('pull'))
  await shop.gate.close()
  world.sandbox.closeLedger(10)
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
