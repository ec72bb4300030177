import { all, first, run, type Work } from '../sql.ts'
import {
  TRANSACTION_COLUMNS,
  type TransactionRecord,
  type TransactionRow,
  transactionFromRow,
} from './record.ts'

// When each of an anchor's transactions next needs work, and which process is doing it. The lease
// only spares the others from repeating that work. The version is what keeps a change safe.

/** The due time of a transaction that was woken since it was last leased. */
const WOKEN = 0

const IS_DUE = 'due_at <= ? AND (lease_until IS NULL OR lease_until <= ?)'

/** Asked before `leaseTransactions`, so that an idle anchor takes no write lock. */
export function* hasDueTransactions(now: number): Work<boolean> {
  const sql = `SELECT id FROM tollgate_transactions WHERE ${IS_DUE} LIMIT 1`
  return (yield* first(sql, now, now)) !== undefined
}

export type LeaseRequest = { now: number; until: number; limit: number }

export function* leaseTransactions({ now, until, limit }: LeaseRequest): Work<TransactionRecord[]> {
  const rows = yield* all<TransactionRow>(
    `UPDATE tollgate_transactions SET lease_until = ?, due_at = ?
     WHERE id IN (SELECT id FROM tollgate_transactions WHERE ${IS_DUE} ORDER BY due_at LIMIT ?)
     RETURNING ${TRANSACTION_COLUMNS}`,
    ...[until, now, now, now, limit],
  )
  return rows.map(transactionFromRow)
}

export type Rescheduling = { id: string; version: number; dueAt: number | null }

/** Ends a lease. A transaction that was woken, or has changed since `version`, keeps its due time. */
export function* rescheduleTransaction({ id, version, dueAt }: Rescheduling): Work<void> {
  yield* run('UPDATE tollgate_transactions SET lease_until = NULL WHERE id = ?', id)
  const sql = `UPDATE tollgate_transactions SET due_at = ?
    WHERE id = ? AND version = ? AND (due_at IS NULL OR due_at <> ${WOKEN})`
  yield* run(sql, dueAt, id, version)
}

/**
 * Makes a user's transactions due now, if they may be waiting for a decision on a customer. Their
 * versions stay, since each version has an audit entry.
 */
export function* wakeTransactions(user: string): Work<void> {
  yield* run(
    `UPDATE tollgate_transactions SET due_at = ${WOKEN}
     WHERE owner = ? AND (status = 'pending_customer_info_update' OR status = 'pending_anchor')`,
    user,
  )
}
