import { all, first, type Work, where } from '../sql.ts'
import {
  fromRow,
  type PaymentRecord,
  type PaymentRow,
  type PaymentState,
  SELECT_PAYMENTS,
} from './record.ts'

// Queries that list or count payments. Ids sort by creation time, so lists are ordered by id.

function* select(clause: string, ...params: (string | number | null)[]): Work<PaymentRecord[]> {
  return (yield* all<PaymentRow>(`${SELECT_PAYMENTS} ${clause}`, ...params)).map(fromRow)
}

export type PaymentQuery = {
  state?: PaymentState | undefined
  network?: string | undefined
  payer?: string | undefined
  route?: string | undefined
  externalId?: string | undefined
  /** The payment's transaction, or its latest refund's. */
  transaction?: string | undefined
  flagged?: boolean | undefined
  /** Ids from this one on. */
  since?: string | undefined
  before?: string | undefined
  limit: number
}

/** Newest first. */
export function* listPayments(query: PaymentQuery): Work<PaymentRecord[]> {
  const { transaction: hash, state } = query
  // Nearly all payments are delivered, so for any other state the state index is the fastest.
  // Appending `|| ''` keeps SQLite from choosing the route's or the payer's index instead.
  const unindexed = state && state !== 'delivered' ? " || ''" : ''
  const { clause, params } = where({
    'state = ?': state,
    [`payer${unindexed} = ?`]: query.payer,
    [`route${unindexed} = ?`]: query.route,
    'network = ?': query.network,
    'external_id = ?': query.externalId,
    [BY_TRANSACTION]: hash === undefined ? undefined : [hash, hash],
    'flagged = ?': query.flagged === undefined ? undefined : Number(query.flagged),
    'id >= ?': query.since,
    'id < ?': query.before,
  })
  return yield* select(`${clause} ORDER BY id DESC LIMIT ?`, ...params, query.limit)
}

const BY_TRANSACTION = `id IN (
  SELECT id FROM tollgate_payments WHERE hash = ?
  UNION SELECT id FROM tollgate_payments WHERE refund_hash = ?)`

export type DueQuery = {
  state: PaymentState
  network: string
  /**
   * The default recipient and currency of the gate that took the payments, not those of a price.
   */
  recipient?: string
  currency?: string
  by: number
  limit: number
}

/** The payments in a state that are due for recovery at the time `by`, longest overdue first. */
export function* duePayments(query: DueQuery): Work<PaymentRecord[]> {
  const { clause, params } = where({
    'state = ?': query.state,
    'due_at <= ?': query.by,
    'network = ?': query.network,
    'COALESCE(gate_recipient, recipient) = ?': query.recipient,
    'COALESCE(gate_currency, currency) = ?': query.currency,
  })
  // Without the CAST, SQLite would plan this statement again on each run, every few seconds.
  return yield* select(`${clause} ORDER BY due_at LIMIT CAST(? AS INTEGER)`, ...params, query.limit)
}

export type OpenCounts = Record<'settling' | 'paid' | 'owed' | 'refunding' | 'flagged', number>

/** How many payments are unfinished. The finished ones are too many to count often. */
export function* countOpen(): Work<OpenCounts> {
  const count = (condition: string) => `(SELECT COUNT(*) FROM tollgate_payments WHERE ${condition})`
  const states = ['settling', 'paid', 'owed', 'refunding'].map(
    (state) => `${count(`state = '${state}'`)} AS ${state}`,
  )
  const row = yield* first<OpenCounts>(`SELECT ${states}, ${count('flagged = 1')} AS flagged`)
  return { settling: 0, paid: 0, owed: 0, refunding: 0, flagged: 0, ...row }
}
