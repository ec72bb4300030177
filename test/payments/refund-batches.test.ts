import { describe, expect, test } from 'vitest'
import { owePayments } from '../support/owed.ts'
import { onFirstSend } from '../support/sales.ts'
import { openWorld, PRICE } from '../support/world.ts'

/** `count` new payers are each owed the price, and no gate is running. */
async function afterOutage(count, { currency = 'USDC', payers: given } = {}) {
  const world = await openWorld()
  const { sandbox } = world
  const payers =
    given?.(world) ?? Array.from({ length: count }, () => sandbox.createAccount().address)
  const refunder = sandbox.createAccount({ usdc: '100' })
  const before = payers.map((payer) => sandbox.balance(payer, currency))
  await owePayments(world, payers, currency)
  const start = (options) =>
    world.gate({ currency, refunds: { signer: refunder.secret, ...options } })
  /** What each payer has got back, by the ledger. */
  const repaid = () => payers.map((payer, i) => sandbox.balance(payer, currency) - before[i])
  const ledgersUsed = () => {
    const ledgers = sandbox.transactions().map(({ ledger }) => ledger)
    return Math.max(...ledgers) - Math.min(...ledgers) + 1
  }
  return { ...world, payers, refunder, start, repaid, ledgersUsed }
}

const all = (count, units = PRICE) => Array(count).fill(units)

test('1,000 owed payments are repaid within 10 ledgers', async () => {
  const { start, clock, repaid, ledgersUsed } = await afterOutage(1000)
  const gate = start()
  await clock.sleep(120_000)
  expect([repaid(), ledgersUsed()]).toEqual([all(1000), 10])
  expect(await gate.payments.list({ state: 'refunded', limit: 1000 })).toHaveLength(1000)
})

test('two gates that repay together pay each payment once', async () => {
  const { start, clock, repaid, ledgersUsed } = await afterOutage(250)
  const errors = []
  for (const gate of [start(), start()]) gate.on('error', ({ error }) => errors.push(error))
  await clock.sleep(120_000)
  expect([repaid(), ledgersUsed(), errors]).toEqual([all(250), 3, []])
})

test("an operator's refunds that wait together go together", async () => {
  const { start, repaid, ledgersUsed } = await afterOutage(30, { currency: 'XLM' })
  const gate = start({ automatic: false })
  const refunds = (await gate.payments.list()).map(({ id }) => gate.refund(id, { amount: '0.004' }))
  expect((await Promise.all(refunds)).map(({ refunded }) => refunded)).toEqual(all(30, '0.004'))
  expect([repaid(), ledgersUsed()]).toEqual([all(30, 40_000n), 1])
})

describe('one payee who cannot receive holds up no other', () => {
  const obstacles = [
    ['has no trustline', null],
    ['is not authorised', { authorized: false }],
    ['has no room', { limit: '0.001' }],
  ]

  test.each(obstacles)('if it %s', async (words, trustline) => {
    const { start, clock, sandbox, payers, repaid, ledgersUsed } = await afterOutage(5)
    sandbox.setTrustline(payers[0], 'USDC', trustline)
    const gate = start()
    await clock.sleep(30_000)
    expect([repaid(), ledgersUsed()]).toEqual([[0n, ...all(4)], 1])
    expect(await gate.payments.list({ state: 'owed' })).toMatchObject([
      { payer: payers[0], reason: expect.stringContaining(words) },
    ])
  })

  test.each([true, false])(
    'if it fails the batch on the ledger (automatic: %s)',
    async (automatic) => {
      const world = await afterOutage(5)
      const { start, clock, sandbox, payers, repaid, ledgersUsed } = world
      onFirstSend(world, () => sandbox.setTrustline(payers[2], 'USDC', null))
      const gate = start({ automatic })
      if (!automatic)
        await Promise.allSettled((await gate.payments.list()).map(({ id }) => gate.refund(id)))
      await clock.sleep(30_000)
      expect([repaid(), ledgersUsed()]).toEqual([[PRICE, PRICE, 0n, PRICE, PRICE], 2])

      sandbox.setTrustline(payers[2], 'USDC', {})
      await clock.sleep(11 * 60_000)
      expect(repaid()[2]).toBe(automatic ? PRICE : 0n)
    },
  )
})

test('a payee whose simulation gets an RPC error holds up no other', async () => {
  const payers = ({ sandbox, payer }) => [
    sandbox.createContractAccount({ owner: payer.address }),
    ...[0, 1, 2].map(() => sandbox.createAccount().address),
  ]
  const { start, clock, sandbox, repaid } = await afterOutage(4, { payers })
  const error = { code: -32603, message: 'internal' }
  const mend = sandbox.inject({ method: 'simulateTransaction', error })
  const reported = new Set()
  start().on('error', ({ payment }) => reported.add(payment))
  await clock.sleep(60_000)
  expect([repaid(), [...reported]]).toEqual([[0n, ...all(3)], ['pay_000000']])
  mend()
  await clock.sleep(60_000)
  expect(repaid()).toEqual(all(4))
})

test('an account with XLM for three refunds, but not for their fee too, repays two', async () => {
  const { start, clock, sandbox, refunder, repaid } = await afterOutage(3, { currency: 'XLM' })
  // The account's reserve is 1.5 XLM.
  sandbox.setBalance(refunder.address, 'XLM', '1.53')
  start()
  await clock.sleep(60_000)
  expect(repaid().toSorted()).toEqual([0n, ...all(2)])
})

test('a refund account that is short repays as many as it can', async () => {
  const { start, clock, sandbox, refunder, repaid } = await afterOutage(5)
  sandbox.setBalance(refunder.address, 'USDC', '0.035')
  start()
  await clock.sleep(30_000)
  expect(repaid().toSorted()).toEqual([0n, 0n, ...all(3)])
  expect(sandbox.transactions().map(({ successful }) => successful)).toEqual([true])
})

test('a contract account is repaid in a transaction of its own', async () => {
  const payers = ({ sandbox, payer }) => [
    sandbox.createAccount().address,
    sandbox.createContractAccount({ owner: payer.address }),
    sandbox.createAccount().address,
  ]
  const { start, clock, repaid, ledgersUsed } = await afterOutage(3, { payers })
  start()
  await clock.sleep(30_000)
  expect([repaid(), ledgersUsed()]).toEqual([all(3), 2])
})

test.each(['request', 'reply'])(
  'a batch whose gate stops after a lost %s is finished once, by a gate with no signer',
  async (drop) => {
    const { start, gate, clock, sandbox, refunder, repaid } = await afterOutage(20)
    const mend = sandbox.inject({ method: 'sendTransaction', drop })
    const doomed = gate({ refunds: { signer: refunder.secret }, waitMs: 200 })
    expect(await doomed.reconcile()).toMatchObject({ refunding: 20 })
    await doomed.close()
    mend()
    const survivor = gate()
    await clock.sleep(60_000)
    expect(await survivor.payments.list({ state: 'refunded' })).toHaveLength(20)
    start()
    await clock.sleep(20 * 60_000)
    expect(repaid()).toEqual(all(20))
  },
)
