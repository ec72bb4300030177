// A fold is a `balance.folded` entry in the audit log. It names the head of a balance's own chain,
// which puts every spend so far under the log's checkpoints, and it says what those spends earned.

import type { StoredEntry } from '../../audit/entry.ts'
import { appendEntry } from '../audit/log.ts'
import { NEWER_FORMAT } from '../format-check.ts'
import { all, first, runGuarded, type Work } from '../sql.ts'
import type { Chain } from './record.ts'

/** What the spends of one route earned in the UTC hour that starts at `hour`, in base units. */
export type Earned = [route: string, hour: number, amount: string, spends: number]

/** The `result` of a fold's entry. `earned` covers the spends since the fold before. */
export type Fold = Chain & { earned: Earned[] }

/** How many of a balance's spends the audit log covers. */
export function* foldedSpends(balance: string): Work<number> {
  const last = yield* first<{ result: string }>(
    `SELECT result FROM tollgate_entries WHERE payment = ? AND type = 'balance.folded'
     ORDER BY id DESC LIMIT 1`,
    balance,
  )
  return last ? (JSON.parse(last.result) as Fold).spends : 0
}

/** Counts the served spends in a range of positions, by route, hour and cost. */
export const countSpends = (range: { balance: string; after: number; upTo: number }) =>
  all<{ route: string; hour: number; cost: string; count: number }>(
    `SELECT route, time - time % 3600000 AS hour, cost, COUNT(*) AS count FROM tollgate_spends
     WHERE balance = ? AND position > ? AND position <= ? AND cost IS NOT NULL GROUP BY 1, 2, 3`,
    ...[range.balance, range.after, range.upTo],
  )

export type Folding = { balance: string; session: number; after: number; fold: Fold; time: number }

/**
 * Logs a fold of the spends past `after`, unless another process has folded some of them. It leaves
 * the balance's row alone, so that spends do not wait for it.
 */
export function* logFold(folding: Folding): Work<StoredEntry | undefined> {
  const { balance, session, after, fold, time } = folding
  if ((yield* foldedSpends(balance)) !== after) return undefined
  const draft = { type: 'balance.folded', status: 'success', actor: 'gate', time } as const
  return yield* appendEntry({ ...draft, session, payment: balance, result: fold })
}

/** Notes in a balance's row how far it has been folded, so that the next scan can skip it. */
export function* markFolded({ balance, spends }: { balance: string; spends: number }): Work<void> {
  const sql = `UPDATE tollgate_balances SET folded = ?
    WHERE id = ? AND folded < ? AND NOT EXISTS (${NEWER_FORMAT}) RETURNING folded`
  yield* runGuarded({ sql, params: [spends, balance, spends] }, [])
}
