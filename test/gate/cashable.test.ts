import { expect, test } from 'vitest'
import { USDC_SAC_TESTNET, XLM_SAC_TESTNET } from '../../src/index.ts'
import { mount } from '../dashboard/desk.ts'
import { openShop, textOf } from '../prepaid/shop.ts'
import { range, recording } from '../store/samples.ts'
import { owePayments } from '../support/owed.ts'
import { openWorld } from '../support/world.ts'

test('only delivered money can be cashed out', async () => {
  const world = await openWorld()
  const { methods } = world.store()
  const payments = [
    { state: 'settling', amount: '1' },
    { state: 'paid', amount: '20' },
    { state: 'owed', amount: '400', refunded: '100' },
    { state: 'refunding', amount: '4000' },
    { state: 'failed', amount: '50000', flagged: true },
    { state: 'failed', amount: '900000' },
    { state: 'delivered', amount: '900000' },
    { state: 'refunded', amount: '900000', refunded: '900000' },
    { state: 'owed', amount: '900000', network: 'stellar:pubnet' },
    { state: 'owed', amount: '5000000', currency: XLM_SAC_TESTNET },
  ]
  for (const [i, payment] of payments.entries()) {
    const fields = { currency: USDC_SAC_TESTNET, submission: null, dueAt: null, ...payment }
    await methods.recordPayment(recording(`pay_${i}`, fields))
  }
  const gate = world.gate()
  expect(await gate.cashable()).toMatchObject({ liabilities: '0.0054321', amount: '0' })
  world.sandbox.setBalance(world.recipient.address, 'USDC', '1')
  expect(await gate.cashable()).toEqual({
    account: world.recipient.address,
    currency: USDC_SAC_TESTNET,
    spendable: '1',
    liabilities: '0.0054321',
    amount: '0.9945679',
  })
  // 1.5 XLM is the reserve, 0.5 is owed and 1 is kept for fees.
  expect((await gate.cashable({ currency: 'XLM' })).amount).toBe('9997')
})

test('owed payments count beyond the first thousand', async () => {
  const world = await openWorld()
  await owePayments(
    world,
    range(1001).map(() => world.payer.address),
  )
  expect((await world.gate().cashable()).liabilities).toBe('10.01')
})

test('the dashboard offers what has been spent of a deposit, and works without the node', async () => {
  const { world, gate, client, url } = await openShop()
  const operator = mount(gate)
  await operator.signIn()
  expect(await operator.words('')).not.toContain('Can be cashed out')
  await textOf(client().fetch(url))
  expect(await gate.cashable()).toMatchObject({ spendable: '1', amount: '0.01' })
  expect(await operator.words('')).toMatch(
    /Can be cashed out .* tollgate cashout --all --anchor DOMAIN Now 0.01 USDC/,
  )
  world.sandbox.inject({ method: 'getLedgerEntries', status: 503 })
  const words = await operator.words('')
  expect([words.includes('Net revenue 0.01'), words.includes('cashed out')]).toEqual([true, false])
})
