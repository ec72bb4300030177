import type { BookedPayment } from '../../audit/lines.ts'
import { BOOKED_COLUMNS } from '../payments/record.ts'
import { all, first, type Work } from '../sql.ts'

// The reads that set the stored payments beside the log.

/** The payments that these entries touch, each with the id of its last entry in the whole log. */
export function* paymentsTouched({ after, upTo }: { after: number; upTo: number }) {
  return yield* all<BookedPayment & { lastEntry: number }>(
    `SELECT id, session, ${BOOKED_COLUMNS},
       (SELECT MAX(e.id) FROM tollgate_entries AS e WHERE e.payment = p.id) AS "lastEntry"
     FROM tollgate_payments AS p
     WHERE id IN (SELECT payment FROM tollgate_entries WHERE id > ? AND id <= ?)`,
    ...[after, upTo],
  )
}

const STRETCH = 20_000

/** Payments that have no entry at all, in one stretch of the table, and where the next one starts. */
export function* paymentsUnlogged(from: string): Work<{ found: BookedPayment[]; next?: string }> {
  const next = yield* first<{ id: string }>(
    `SELECT id FROM tollgate_payments WHERE id >= ? ORDER BY id LIMIT 1 OFFSET ${STRETCH}`,
    from,
  )
  const found = yield* all<BookedPayment>(
    `SELECT id, session, ${BOOKED_COLUMNS} FROM tollgate_payments
     WHERE id IN (
       SELECT id FROM (SELECT id FROM tollgate_payments WHERE id >= ? ORDER BY id LIMIT ${STRETCH}) AS p
       WHERE NOT EXISTS (SELECT 1 FROM tollgate_entries AS e WHERE e.payment = p.id))`,
    from,
  )
  // SQLite lets a primary key be null, and no comparison finds that.
  const nameless = `SELECT '' AS id, session, ${BOOKED_COLUMNS} FROM tollgate_payments WHERE id IS NULL LIMIT ${STRETCH}`
  if (from === '') found.push(...(yield* all<BookedPayment>(nameless)))
  return { found, next: next?.id }
}
