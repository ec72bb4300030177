import type { Amount, Fee } from '../../sep/common/assets.ts'
import { first, run, type Work } from '../sql.ts'
import { addNotification, type NewNotification } from './notifications.ts'
import type { Kind } from './record.ts'

/** How long a quote that nobody used can still be read after it has expired. */
const KEEP_UNUSED_MS = 7 * 86_400_000

/** A firm quote, which one transaction of its user can use. */
export type QuoteRecord = {
  id: string
  user: string
  /** Each direction has its own fee, so a quote is good for one only. */
  direction: Kind
  amountIn: Amount
  amountOut: Amount
  fee: Fee
  fundingMethod: string | null
  createdAt: number
  expiresAt: number
}

/** Gives false if the id is taken. */
export function* addQuote({
  notifications = [],
  ...quote
}: QuoteRecord & { notifications?: NewNotification[] }): Work<boolean> {
  const added = yield* first(
    `INSERT INTO tollgate_quotes (id, record, expires_at) VALUES (?, ?, ?)
     ON CONFLICT (id) DO NOTHING RETURNING id`,
    ...[quote.id, JSON.stringify(quote), quote.expiresAt],
  )
  if (!added) return false
  for (const notification of notifications) yield* addNotification(notification)
  return true
}

export function* getQuote(id: string): Work<(QuoteRecord & { usedBy: string | null }) | undefined> {
  const sql = 'SELECT record, used_by FROM tollgate_quotes WHERE id = ?'
  const row = yield* first<{ record: string; used_by: string | null }>(sql, id)
  return row && { ...JSON.parse(row.record), usedBy: row.used_by }
}

export function* isQuoteUnused(id: string): Work<boolean> {
  return (yield* getQuote(id))?.usedBy === null
}

export function* useQuote(id: string, transaction: string): Work<void> {
  yield* run('UPDATE tollgate_quotes SET used_by = ? WHERE id = ?', transaction, id)
}

export function* forgetOldQuotes(now: number): Work<void> {
  const sql = 'DELETE FROM tollgate_quotes WHERE used_by IS NULL AND expires_at < ?'
  yield* run(sql, now - KEEP_UNUSED_MS)
}
