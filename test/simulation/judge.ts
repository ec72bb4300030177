import assert from 'node:assert/strict'
import { scValToNative, TransactionBuilder } from '@stellar/stellar-sdk'
import { verifyBooks } from '../../src/audit/verify/verify.ts'
import { sqliteStore } from '../../src/store/sqlite.ts'
import { verifyTables } from '../../src/store/verify/tables.ts'
import { allEntries, assertSoundChain } from '../support/chain.ts'
import { judgePrepaid } from './prepaid-judge.ts'
import { unitsFor } from './servers.ts'

/** Every successful transfer on the ledger. */
function transfersOn({ sandbox }) {
  return sandbox
    .transactions()
    .filter(({ successful }) => successful)
    .flatMap(({ envelope, hash }) => {
      const tx = TransactionBuilder.fromXdr(envelope, sandbox.passphrase)
      const { source, operations } = tx.innerTransaction ?? tx
      return operations.map(({ func, destination, amount: decimal }) => {
        // A batch of refunds is made of classic payments, whose amounts have seven decimals.
        if (!func)
          return { from: source, to: destination, amount: BigInt(decimal.replace('.', '')), hash }
        const [from, to, amount] = func.invokeContract.args.map(scValToNative)
        return { from, to, amount, hash }
      })
    })
}

async function paymentsIn(gate) {
  const payments = []
  for (;;) {
    const page = await gate.payments.list({ before: payments.at(-1)?.id, limit: 1000 })
    if (page.length === 0) return Map.groupBy(payments, ({ route }) => route)
    payments.push(...page)
  }
}

/** Holds the promises against the ledger and the handlers. The books only say what is owed. */
export async function judge(sim) {
  const { gate } = sim.servers[0]
  const [transfers, payments] = [transfersOn(sim), await paymentsIn(gate)]
  const byAmount = Map.groupBy(transfers, ({ amount }) => amount)
  let kept = await judgePrepaid(sim, transfers)
  for (const [n, { account, mode, left, received, outcome }] of sim.purchases.entries()) {
    const moved = byAmount.get(unitsFor(n)) ?? []
    const debits = moved.filter(({ from }) => from === account.address).length
    const refunds = moved.filter(({ to }) => to === account.address).length
    const deliveries = sim.deliveries.get(n)?.size ?? 0
    const states = (payments.get(`GET /${n}`) ?? []).map(({ state }) => state)
    const facts = JSON.stringify({ n, mode, debits, refunds, deliveries, states, left, outcome })
    const owed = states.includes('owed')

    assert(debits <= 1, `A purchase has two debits: ${facts}`)
    assert(deliveries <= debits, `A delivery lacks a debit: ${facts}`)
    assert(refunds + Number(owed) <= debits, `More is given back than was paid: ${facts}`)
    const delivered = received || (left && sim.handled.has(n) && states.includes('delivered'))
    assert(debits === 0 || delivered || refunds || owed, `A debit bought nothing: ${facts}`)
    assert(!(owed && sim.automaticRefunds), `An owed payment was not refunded: ${facts}`)
    assert(!states.some((state) => /settling|paid|refunding/.test(state)), `Unfinished: ${facts}`)
    kept += BigInt(debits - refunds) * unitsFor(n)
    sim.count(debits ? (received ? 'served' : 'paid, not served') : 'not paid')
  }
  assert.equal(
    sim.sandbox.balance(sim.accounts.recipient.address),
    kept,
    'The sellerBalance are off.',
  )

  const now = sim.clock.now()
  const leases = sim.sql.prepare(`
    SELECT address FROM tollgate_channels WHERE holder IS NOT NULL AND COALESCE(held_until, ?) >= ?
    UNION SELECT id FROM tollgate_payments WHERE lease_until > ? OR submission IS NOT NULL
    UNION SELECT id FROM tollgate_balances WHERE submission IS NOT NULL`)
  assert.deepEqual(leases.all(now, now, now), [], 'A lease or an envelope is left.')

  const entries = await allEntries(gate)
  assertSoundChain(entries)
  assert.deepEqual((await verifyBooks(gate.audit.export())).faults, [])
  const store = sqliteStore(sim.database)
  const { faults, findings } = await verifyTables(store.methods).finally(() => store.close())
  assert.deepEqual([faults, findings.unlistedClaims], [[], 0])
  assert(findings.claims > 0 && findings.revenueUpTo > 0, 'The tables were not compared.')
  return entries.at(-1).hash
}
