// Where wallets want to hear of a customer's status. A callback is due when that status may have
// changed, and stays due until the status has been compared with the one that was last told.

import { all, first, run, type Work } from '../sql.ts'
import { addNotification, type NewNotification } from './notifications.ts'
import type { LeaseRequest } from './schedule.ts'

export type CallbackRecord = { customer: string; version: number; sealed: string }

const COLUMNS = 'customer, version, sealed'

export function* setCallback(callback: { customer: string; sealed: string; now: number }) {
  yield* run(
    `INSERT INTO tollgate_customer_callbacks (customer, version, sealed, due_at) VALUES (?, 1, ?, ?)
     ON CONFLICT (customer) DO UPDATE SET version = tollgate_customer_callbacks.version + 1,
       sealed = excluded.sealed, due_at = excluded.due_at`,
    ...[callback.customer, callback.sealed, callback.now],
  )
}

export function* getCallback(customer: string): Work<CallbackRecord | undefined> {
  const sql = `SELECT ${COLUMNS} FROM tollgate_customer_callbacks WHERE customer = ?`
  return yield* first<CallbackRecord>(sql, customer)
}

export function* wakeCallback({ customer, now }: { customer: string; now: number }): Work<void> {
  const sql =
    'UPDATE tollgate_customer_callbacks SET due_at = ?, version = version + 1 WHERE customer = ?'
  yield* run(sql, now, customer)
}

export function* hasDueCallbacks(now: number): Work<boolean> {
  const sql = 'SELECT customer FROM tollgate_customer_callbacks WHERE due_at <= ? LIMIT 1'
  return (yield* first(sql, now)) !== undefined
}

export function* leaseCallbacks({ now, until, limit }: LeaseRequest): Work<CallbackRecord[]> {
  return yield* all<CallbackRecord>(
    `UPDATE tollgate_customer_callbacks SET due_at = ? WHERE customer IN
       (SELECT customer FROM tollgate_customer_callbacks WHERE due_at <= ? ORDER BY due_at LIMIT ?)
     RETURNING ${COLUMNS}`,
    ...[until, now, limit],
  )
}

export type CallbackOutcome = Omit<CallbackRecord, 'sealed'> & {
  /** With `null`, the callback has ended. */
  sealed: string | null
  notification?: NewNotification | undefined
}

/** Records what was told, with its notification. Gives false if the callback has been woken again. */
export function* settleCallback(outcome: CallbackOutcome): Work<boolean> {
  const { customer, version, sealed, notification } = outcome
  if ((yield* getCallback(customer))?.version !== version) return false
  if (sealed === null) yield* deleteCallback(customer)
  else {
    yield* run(
      'UPDATE tollgate_customer_callbacks SET sealed = ?, version = ?, due_at = NULL WHERE customer = ?',
      ...[sealed, version + 1, customer],
    )
  }
  if (notification) yield* addNotification(notification)
  return true
}

const deleteCallback = (customer: string) =>
  run('DELETE FROM tollgate_customer_callbacks WHERE customer = ?', customer)

/** Deletes a customer's callback, and whatever about the customer has not been delivered. */
export function* forgetCallback(customer: string): Work<void> {
  yield* deleteCallback(customer)
  yield* dropNotifications([`callback ${customer}`, `webhook ${customer}`])
}

export function* dropNotifications(queues: string[]): Work<void> {
  for (const queue of queues)
    yield* run('DELETE FROM tollgate_notifications WHERE queue = ?', queue)
}
