import { all, first, run, type Work } from '../sql.ts'
import type { LeaseRequest } from './schedule.ts'

// The callbacks and webhook events that an anchor has yet to deliver. Only the first in each queue
// has a due time, which keeps them in order.

export type NewNotification = { queue: string; kind: string; sealed: string; createdAt: number }
export type NotificationRecord = NewNotification & { position: number; tries: number }
type Place = Pick<NotificationRecord, 'queue' | 'position'>

export function* addNotification({ queue, kind, sealed, createdAt }: NewNotification): Work<void> {
  const last = yield* first<{ position: number | null }>(
    'SELECT MAX(position) AS position FROM tollgate_notifications WHERE queue = ?',
    queue,
  )
  // The first position is the time, so that a queue that was emptied never uses one again.
  const position = last?.position ? Math.max(last.position + 1, createdAt) : createdAt
  yield* run(
    `INSERT INTO tollgate_notifications (queue, position, kind, sealed, created_at, tries, due_at)
     VALUES (?, ?, ?, ?, ?, 0, ?)`,
    ...[queue, position, kind, sealed, createdAt, last?.position ? null : createdAt],
  )
}

export function* hasDueNotifications(now: number): Work<boolean> {
  const sql = 'SELECT queue FROM tollgate_notifications WHERE due_at <= ? LIMIT 1'
  return (yield* first(sql, now)) !== undefined
}

/** Counts a try for a kind's due notifications, and hides them from others until `until`. */
export function* leaseNotifications({ kind, now, until, limit }: LeaseRequest & { kind: string }) {
  return yield* all<NotificationRecord>(
    `UPDATE tollgate_notifications SET due_at = ?, tries = tries + 1
     WHERE (queue, position) IN
       (SELECT queue, position FROM tollgate_notifications
        WHERE due_at <= ? AND kind = ? ORDER BY due_at LIMIT ?)
     RETURNING queue, position, kind, sealed, created_at AS "createdAt", tries`,
    ...[until, now, kind, limit],
  )
}

export function* retryNotification({ queue, position, dueAt }: Place & { dueAt: number }) {
  const sql = 'UPDATE tollgate_notifications SET due_at = ? WHERE queue = ? AND position = ?'
  yield* run(sql, dueAt, queue, position)
}

/** Deletes a notification, and makes the next in its queue due. */
export function* endNotification({ queue, position, now }: Place & { now: number }): Work<void> {
  yield* run('DELETE FROM tollgate_notifications WHERE queue = ? AND position = ?', queue, position)
  yield* run(
    `UPDATE tollgate_notifications SET due_at = ? WHERE queue = ? AND due_at IS NULL
       AND position = (SELECT MIN(position) FROM tollgate_notifications WHERE queue = ?)`,
    ...[now, queue, queue],
  )
}
