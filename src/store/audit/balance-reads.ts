// The reads with which an export lists the stored balances and spends.

import type { BookedBalance } from '../../audit/lines.ts'
import type { StoredSpend } from '../../audit/spend.ts'
import { SPEND_COLUMNS } from '../balances/listing.ts'
import { BALANCE_COLUMNS } from '../balances/record.ts'
import { all, first, type Work, where } from '../sql.ts'

const PAGE = 20_000
const IS_OF_BALANCE = "e.type LIKE 'balance.%'"
const OWN_ENTRIES = `FROM tollgate_entries AS e WHERE e.payment = b.id AND ${IS_OF_BALANCE}`

type Touched = BookedBalance & {
  /** Its last entry up to `head`. */
  lastEntry: number
  /** 1 if an entry after `head` has changed it. A fold changes nothing in its row. */
  isMoved: number
  lastPosition: number | null
}

/**
 * The balances that the entries `from` to `upTo` touch. One statement reads a row and the position
 * of its last spend, so the two agree even while spends go on.
 */
export const balancesTouched = (range: { from: number; upTo: number; head: number }) =>
  all<Touched>(
    `SELECT ${BALANCE_COLUMNS},
       (SELECT e.id ${OWN_ENTRIES} AND e.id <= ? ORDER BY e.payment DESC, e.id DESC LIMIT 1) AS "lastEntry",
       CASE WHEN EXISTS (SELECT 1 ${OWN_ENTRIES} AND e.id > ? AND e.type <> 'balance.folded')
         THEN 1 ELSE 0 END AS "isMoved",
       (SELECT MAX(position) FROM tollgate_spends WHERE balance = b.id) AS "lastPosition"
     FROM tollgate_balances AS b
     WHERE id IN (SELECT payment FROM tollgate_entries AS e WHERE e.id >= ? AND e.id <= ? AND ${IS_OF_BALANCE})
     ORDER BY id`,
    ...[range.head, range.head, range.from, range.upTo],
  )

type SpendRange = { balance: string; after: number; upTo: number; limit: number }

export const spendsBetween = ({ balance, after, upTo, limit }: SpendRange) =>
  all<StoredSpend>(
    `SELECT ${SPEND_COLUMNS} FROM tollgate_spends
     WHERE balance = ? AND position > ? AND position <= ? ORDER BY position LIMIT CAST(? AS INTEGER)`,
    ...[balance, after, upTo, limit],
  )

/** Finds the balances with no audit entry in one page of the table. `next` starts the next page. */
export function* balancesUnlogged(from: string): Work<{ found: BookedBalance[]; next?: string }> {
  const rest = 'SELECT id FROM tollgate_balances WHERE id >= ? ORDER BY id'
  const next = yield* first<{ id: string }>(`${rest} LIMIT 1 OFFSET ${PAGE}`, from)
  const select = `SELECT ${BALANCE_COLUMNS} FROM tollgate_balances WHERE`
  const found = yield* all<BookedBalance>(
    `${select} id IN (SELECT id FROM (${rest} LIMIT ${PAGE}) AS b WHERE NOT EXISTS (SELECT 1 ${OWN_ENTRIES}))`,
    from,
  )
  // SQLite allows a null primary key, which `id >= ?` never matches, so such rows are read apart.
  const nameless =
    from === '' ? yield* all<BookedBalance>(`${select} id IS NULL LIMIT ${PAGE}`) : []
  return { found: [...found, ...nameless.map((row) => ({ ...row, id: '' }))], next: next?.id }
}

/** A page of the balance ids that spends name, in order, and whether each has a row. */
export function* spendOwners(after: string | undefined) {
  const { clause, params } = where({ 'balance > ?': after })
  return yield* all<{ balance: string; isStored: number }>(
    `SELECT balance, (SELECT COUNT(*) FROM tollgate_balances AS b WHERE b.id = named.balance) AS "isStored"
     FROM (SELECT DISTINCT balance
           FROM (SELECT balance FROM tollgate_spends ${clause} ORDER BY balance LIMIT ${PAGE}) AS page) AS named
     ORDER BY balance`,
    ...params,
  )
}
