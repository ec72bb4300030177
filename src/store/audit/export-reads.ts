import type { BookedPayment } from '../../audit/lines.ts'
import { BOOKED_COLUMNS } from '../payments/record.ts'
import { all, first, type Work } from '../sql.ts'

// The reads with which an export lists the stored payments, so that they can be compared with the
// log.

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

const PAGE = 20_000

/** Finds the payments with no audit entry in one page of the table. `next` starts the next page. */
export function* paymentsUnlogged(from: string): Work<{ found: BookedPayment[]; next?: string }> {
  const next = yield* first<{ id: string }>(
    `SELECT id FROM tollgate_payments WHERE id >= ? ORDER BY id LIMIT 1 OFFSET ${PAGE}`,
    from,
  )
  const found = yield* all<BookedPayment>(
    `SELECT id, session, ${BOOKED_COLUMNS} FROM tollgate_payments
     WHERE id IN (
       SELECT id FROM (SELECT id FROM tollgate_payments WHERE id >= ? ORDER BY id LIMIT ${PAGE}) AS p
       WHERE NOT EXISTS (SELECT 1 FROM tollgate_entries AS e WHERE e.payment = p.id))`,
    from,
  )
  // SQLite allows a null primary key, which `id >= ?` never matches, so such rows are read apart.
  const nameless = `SELECT '' AS id, session, ${BOOKED_COLUMNS} FROM tollgate_payments WHERE id IS NULL LIMIT ${PAGE}`
  if (from === '') found.push(...(yield* all<BookedPayment>(nameless)))
  return { found, next: next?.id }
}
