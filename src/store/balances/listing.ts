// Reads of balances and their spends.

import type { StoredSpend } from '../../audit/spend.ts'
import { all, first, type Value, type Work, where } from '../sql.ts'
import {
  type BalanceRecord,
  type BalanceRow,
  type BalanceState,
  balanceFromRow,
  SELECT_BALANCES,
  unspentOf,
} from './record.ts'

/** The condition of the partial index, which keeps closed balances out of frequent scans. */
const UNCLOSED = "state <> 'closed'"
const PAGE = 1000

function* select(clause: string, ...params: Value[]): Work<BalanceRecord[]> {
  return (yield* all<BalanceRow>(`${SELECT_BALANCES} ${clause}`, ...params)).map(balanceFromRow)
}

export function* getBalance(id: string): Work<BalanceRecord | undefined> {
  const row = yield* first<BalanceRow>(`${SELECT_BALANCES} WHERE id = ?`, id)
  return row && balanceFromRow(row)
}

export type BalanceQuery = {
  state?: BalanceState | undefined
  network?: string | undefined
  payer?: string | undefined
  flagged?: boolean | undefined
  /** The id of the last balance on the page before. */
  before?: string | undefined
  limit: number
}

/** Newest first. */
export function listBalances({ state, network, payer, flagged, before, limit }: BalanceQuery) {
  const { clause, params } = where({
    'state = ?': state,
    'network = ?': network,
    'payer = ?': payer,
    'flagged = ?': flagged === undefined ? undefined : Number(flagged),
    '(created_at, id) < (SELECT created_at, id FROM tollgate_balances WHERE id = ?)': before,
  })
  return select(`${clause} ORDER BY created_at DESC, id DESC LIMIT ?`, ...params, limit)
}

export type DueBalanceQuery = Pick<BalanceRecord, 'network' | 'recipient' | 'currency'> & {
  by: number
  limit: number
}

/** One gate's balances that recovery should have looked at by a time, longest overdue first. */
export const dueBalances = ({ network, recipient, currency, by, limit }: DueBalanceQuery) =>
  select(
    `WHERE ${UNCLOSED} AND due_at <= ? AND network = ? AND recipient = ? AND currency = ?
     ORDER BY due_at LIMIT CAST(? AS INTEGER)`,
    ...[by, network, recipient, currency, limit],
  )

/** A page of the balances that have spends to fold into the audit log, in the order of their ids. */
export const unfoldedBalances = (after: string) =>
  select(`WHERE ${UNCLOSED} AND id > ? AND spends > folded ORDER BY id LIMIT ${PAGE}`, after)

/** What the seller holds for buyers in one currency. `unspent` is in base units. */
export type Liability = Pick<BalanceRecord, 'network' | 'currency' | 'decimals'> & {
  balances: number
  unspent: string
}

/** The sums are made here, since neither database can add amounts this large exactly in SQL. */
export function* liabilities(): Work<Liability[]> {
  const sums = new Map<string, Liability>()
  for (let after: string | undefined = ''; after !== undefined; ) {
    const rows: BalanceRow[] = yield* all<BalanceRow>(
      `SELECT id, network, currency, decimals, deposited, spent, returned FROM tollgate_balances
       WHERE ${UNCLOSED} AND id > ? ORDER BY id LIMIT ${PAGE}`,
      after,
    )
    for (const row of rows) {
      const { network, currency, decimals } = row
      const { balances = 0, unspent = '0' } = sums.get(`${network} ${currency}`) ?? {}
      const sum = { balances: balances + 1, unspent: `${BigInt(unspent) + unspentOf(row)}` }
      sums.set(`${network} ${currency}`, { network, currency, decimals, ...sum })
    }
    after = rows[PAGE - 1]?.id
  }
  return [...sums.values()]
}

export const SPEND_COLUMNS =
  'balance, position, id, gate, request, most, signature, cost, route, time'

/** A balance's spends after a position, oldest first. */
export const listSpends = (query: { balance: string; after: number; limit: number }) =>
  all<StoredSpend>(
    `SELECT ${SPEND_COLUMNS} FROM tollgate_spends
     WHERE balance = ? AND position > ? ORDER BY position LIMIT CAST(? AS INTEGER)`,
    ...[query.balance, query.after, query.limit],
  )

/**
 * The condition for a balance's spends with one of `count` ids. It takes the ids and then the balance.
 * The expression keeps the planner from walking all of the balance's spends by the primary key.
 */
export const hasOneOf = (count: number) =>
  `tollgate_spends.id IN (${Array(count).fill('?').join(', ')}) AND balance || '' = ?`

/** Those of `ids` that have ended on a balance. */
export function* findSpends(query: { balance: string; ids: string[] }): Work<StoredSpend[]> {
  if (query.ids.length === 0) return []
  return yield* all<StoredSpend>(
    `SELECT ${SPEND_COLUMNS} FROM tollgate_spends WHERE ${hasOneOf(query.ids.length)}`,
    ...[...query.ids, query.balance],
  )
}
