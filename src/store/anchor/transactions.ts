// Writes an anchor's transactions. A change commits together with its audit entry, its
// notifications, and whatever it uses up: a quote, a ledger event, or a turn at the sending account.

import type { EntryDraft } from '../../audit/entry.ts'
import { appendEntry } from '../audit/log.ts'
import { sessionFor } from '../audit/sessions.ts'
import {
  type ChannelLease,
  type ChannelRelease,
  handToPayment,
  releaseChannel,
  stillHeld,
} from '../sponsor/channels.ts'
import { first, run, type Work } from '../sql.ts'
import { type CursorMove, getCursor, moveCursor } from './cursors.ts'
import { addNotification, type NewNotification } from './notifications.ts'
import { isQuoteUnused, useQuote } from './quotes.ts'
import { referenceOf, type TransactionRecord } from './record.ts'

export type TransactionChange = {
  /** The record as it will be. Version 1 is new, and any other must follow the stored one. */
  record: TransactionRecord
  entry: EntryDraft & { result: Record<string, unknown> }
  attention: boolean
  dueAt: number | null
  notifications: NewNotification[]
  releaseChannel?: ChannelRelease | undefined
}

export type Commit = {
  changes: TransactionChange[]
  /** The latest ledger, for the audit session that a new transaction may open. */
  ledger: number
  cursor?: CursorMove | undefined
  /** Passes to the first transaction, which holds it until its send has an outcome. */
  lease?: ChannelLease | undefined
}

/** Makes all of the changes, or none if anything that they rest on has changed. */
export function* changeTransactions({ changes, ledger, cursor, lease }: Commit): Work<boolean> {
  if (cursor && (yield* getCursor(cursor.name)) !== cursor.from) return false
  if (lease && !(yield* stillHeld(lease))) return false
  for (const { record } of changes) if (!(yield* canWrite(record))) return false

  if (cursor) yield* moveCursor(cursor)
  if (lease && changes[0]) yield* handToPayment(lease, changes[0].record.id)
  for (const change of changes) yield* write(change, ledger)
  return true
}

const referenceIn = ({ kind, to, memo }: TransactionRecord) =>
  (kind === 'withdrawal' || kind === 'receive') && to && memo ? referenceOf(to, memo) : null

function* canWrite(record: TransactionRecord): Work<boolean> {
  const { id, version, quote } = record
  const stored = yield* first<{ version: number; reference: string | null }>(
    'SELECT version, reference FROM tollgate_transactions WHERE id = ?',
    id,
  )
  if ((stored?.version ?? 0) !== version - 1) return false
  if (quote && !stored && !(yield* isQuoteUnused(quote.id))) return false
  const reference = referenceIn(record)
  if (reference === null || reference === stored?.reference) return true
  return !(yield* first('SELECT id FROM tollgate_transactions WHERE reference = ?', reference))
}

function* write(change: TransactionChange, ledger: number): Work<void> {
  const { version, sealed, ...record } = change.record
  const { id, user, quote, createdAt } = record
  if (version === 1) {
    record.session = (yield* sessionFor({
      initiator: user ?? 'anchor',
      time: createdAt,
      ledger,
    })).id
    if (quote) yield* useQuote(quote.id, id)
  }
  const row = {
    version,
    sep: record.sep,
    kind: record.kind,
    exchange: Number(record.exchange),
    status: record.status,
    owner: user,
    asset: record.asset,
    reference: referenceIn(change.record),
    stellar_hash: record.hash,
    external_id: record.externalId,
    created_at: createdAt,
    received_at: record.receivedAt,
    action_required_by: record.actionRequiredBy,
    attention: Number(change.attention),
    due_at: change.dueAt,
    record: JSON.stringify(record),
    sealed,
  }
  const names = Object.keys(row)
  const sql =
    version === 1
      ? `INSERT INTO tollgate_transactions (${names.join(', ')}, id) VALUES (${'?, '.repeat(names.length)}?)`
      : `UPDATE tollgate_transactions SET ${names.join(' = ?, ')} = ? WHERE id = ?`
  yield* run(sql, ...Object.values(row), id)
  yield* appendEntry({ ...change.entry, session: record.session, payment: id })
  for (const notification of change.notifications) yield* addNotification(notification)
  if (change.releaseChannel) yield* releaseChannel(change.releaseChannel)
}
