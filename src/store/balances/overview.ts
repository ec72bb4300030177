// What the dashboard reads about balances, beyond their lists.

import type { StoredEntry } from '../../audit/entry.ts'
import { all, first, type Work } from '../sql.ts'

/** A balance's latest audit entries, oldest first. Folds are left out: a busy day has 1,440. */
export function* latestBalanceSteps(query: {
  balance: string
  limit: number
}): Work<StoredEntry[]> {
  const entries = yield* all<StoredEntry>(
    `SELECT id, session, position AS "index", type, status, actor, time, payment, result, hash
     FROM tollgate_entries WHERE payment = ? AND type <> 'balance.folded' ORDER BY id DESC LIMIT ?`,
    ...[query.balance, query.limit],
  )
  return entries.reverse()
}

/** How many balances are flagged, or have a return that is due and has not been sent. */
export function* countUnreturned(): Work<number> {
  // The first condition is the partial index's, so that closed balances are not read.
  const row = yield* first<{ count: number }>(
    `SELECT COUNT(*) AS count FROM tollgate_balances
     WHERE state <> 'closed' AND (flagged = 1 OR (state = 'closing' AND holds = '[]'))`,
  )
  return row?.count ?? 0
}
