import assert from 'node:assert/strict'
import { verifyBooks } from '../../../src/audit/verify/verify.ts'
import { readBooks } from '../../../src/store/audit/export.ts'
import { verifyTables } from '../../../src/store/verify/tables.ts'
import { units } from '../../support/anchor.ts'
import { FUNDS } from './people.ts'

const sum = (items) => items.reduce((total, { amount }) => total + units(amount), 0n)

export async function allTransactions(anchor) {
  const all = []
  for (;;) {
    const page = await anchor.transactions({ before: all.at(-1)?.id, limit: 1000 })
    if (page.length === 0) return all
    all.push(...page)
  }
}

/** Whether a transaction is still with the anchor. One that was stopped before it was paid for is not. */
export const isOpen = ({ status, receivedAt }) =>
  receivedAt !== null && status !== 'completed' && status !== 'refunded'

/** Holds the promises against the ledger and the bank's records. Gives the audit log's last hash. */
export async function judge(sim) {
  const { sandbox, bank } = sim
  const { anchor, store } = sim.servers[0].life
  const transactions = await allTransactions(anchor)
  const sent = Map.groupBy(
    [...bank.orders.values()].filter(({ status }) => status === 'sent'),
    ({ id }) => id,
  )

  for (const { id, kind, way, account } of sim.transfers) {
    const { payout = [], refund = [] } = Object.groupBy(
      sent.get(id) ?? [],
      ({ purpose }) => purpose,
    )
    sent.delete(id)
    const balance = sandbox.balance(account.address)
    const [kept, paidOut] =
      kind === 'deposit'
        ? [sum(bank.incoming.get(id)) - sum(refund), balance + sum(payout)]
        : [units(FUNDS) - balance - sum(refund), sum(payout)]
    const status = transactions.find((each) => each.id === id)?.status
    const facts = `${kind} ${id} (${way}, ${status}) kept ${kept} units and paid out ${paidOut}.`
    assert(paidOut * 100n <= kept * 99n && payout.length <= 1, `Money was doubled: ${facts}`)
    assert(paidOut * 100n === kept * 99n, `Money was lost: ${facts}`)
    sim.count(`${kind}s ${paidOut > 0n ? 'paid out' : 'not paid out'}`)
  }
  assert.deepEqual([...sent.keys()], [], 'The bank paid for something that nobody began.')
  assert.deepEqual(
    transactions.filter((each) => isOpen(each) || each.needsAttention),
    [],
    'Work is left.',
  )
  assert.deepEqual(
    await store.methods.heldChannels(sim.clock.now()),
    [],
    'A channel is still held.',
  )
  return judgeLog(store.methods, transactions)
}

/** The log must verify, have an entry for each change, and add up to each transaction as it stands. */
async function judgeLog(store, transactions) {
  const { faults, head } = await verifyBooks(readBooks(store))
  assert.deepEqual([...faults, ...(await verifyTables(store)).faults], [])
  const entries = await store.listEntries({ after: 0, limit: 1_000_000 })
  const byTransaction = Map.groupBy(entries, ({ payment }) => payment)
  for (const { id, version, status, amountIn, amountOut, refunds, hash } of transactions) {
    const changes = (byTransaction.get(id) ?? []).map(({ result }) => JSON.parse(result))
    const logged = Object.assign({ amountOut: null, hash: null }, ...changes)
    assert.deepEqual(
      [
        changes.length,
        logged.status,
        logged.amountIn,
        logged.amountOut,
        logged.refunds,
        logged.hash,
      ],
      [version, status, amountIn, amountOut, refunds, hash],
      `The audit log does not add up to transaction ${id}.`,
    )
  }
  return head
}
