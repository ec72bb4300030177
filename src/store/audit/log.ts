// The audit log in the store: a hash chain of entries, each of which belongs to a session. This
// file appends and lists entries.

import {
  type AuditEntry,
  type AuditSession,
  type EntryDraft,
  GENESIS_HASH,
  hashEntry,
  SESSION_IDLE_MS,
  type StoredEntry,
} from '../../audit/entry.ts'
import type { AuditCode } from '../../audit/errors.ts'
import { all, first, run, type Work, where } from '../sql.ts'
import { getSession, type Joined, type Opening, SESSION_COLUMNS, sessionFor } from './sessions.ts'

/** What a write has added to the log, so that the gate can emit events for it. */
export type Logged = { opened?: AuditSession | undefined; entries: StoredEntry[] }

export type Refused = { refused: AuditCode }

export function* chainHead(): Work<{ id: number; hash: string }> {
  const head = yield* first<{ id: number; hash: string }>(
    'SELECT id, hash FROM tollgate_entries ORDER BY id DESC LIMIT 1',
  )
  return { id: head?.id ?? 0, hash: head?.hash ?? GENESIS_HASH }
}

export type Appending = EntryDraft & Pick<AuditEntry, 'session' | 'payment' | 'result'>

export function* appendEntry(draft: Appending): Work<StoredEntry> {
  const { session, type, status, actor, time, payment } = draft
  // A late entry, such as a refund's, does not make an idle session active again.
  const counted = yield* first<AuditSession>(
    `UPDATE tollgate_sessions
     SET count = count + 1, active_at = CASE WHEN active_at > ? THEN ? ELSE active_at END
     WHERE id = ? RETURNING ${SESSION_COLUMNS}`,
    ...[time - SESSION_IDLE_MS, time, session],
  )
  if (!counted) throw new Error(`Audit session ${session} is missing from the store.`)
  const { count, initiator, label, createdAt, nonce } = counted
  // A session's first entry includes the session's own fields, so that the hash chain covers them.
  const opens = count === 1 && { opensSession: { initiator, label, createdAt, nonce } }
  const result = JSON.stringify({ ...draft.result, ...opens })

  const head = yield* chainHead()
  const [id, index] = [head.id + 1, count - 1]
  const entry = { id, session, index, type, status, actor, time, payment, result }
  const hash = hashEntry(head.hash, entry)
  yield* run(
    `INSERT INTO tollgate_entries (id, session, position, type, status, actor, time, payment, result, hash)
     VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`,
    ...[id, session, index, type, status, actor, time, payment, result, hash],
  )
  return { ...entry, hash }
}

/**
 * The session to log in: an existing one, by id and nonce, or the current one of an initiator,
 * which is opened if needed.
 */
export type Destination = Pick<AuditSession, 'id' | 'nonce'> | Opening

export function* join(destination: Destination): Work<Joined | Refused> {
  if ('initiator' in destination) return yield* sessionFor(destination)
  const session = yield* getSession(destination.id)
  if (!session) return { refused: 'session-not-found' }
  return session.nonce === destination.nonce ? session : { refused: 'session-nonce-mismatch' }
}

export type Operation = EntryDraft & Pick<AuditEntry, 'result'> & { into: Destination }

/** Logs something that changes nothing else in the store. */
export function* logOperation({ into, ...draft }: Operation): Work<Logged | Refused> {
  const joined = yield* join(into)
  if ('refused' in joined) return joined
  const entry = yield* appendEntry({ ...draft, session: joined.id, payment: null })
  return { opened: joined.opened, entries: [entry] }
}

export type EntryQuery = {
  session?: number | undefined
  payment?: string | undefined
  payer?: string | undefined
  route?: string | undefined
  status?: AuditEntry['status'] | undefined
  from?: number | undefined
  to?: number | undefined
  after?: number | undefined
  limit: number
}

const OF_PAYER = `payment IN (SELECT id FROM tollgate_payments WHERE payer = ?
  UNION ALL SELECT id FROM tollgate_balances WHERE payer = ?)`

export function* listEntries(query: EntryQuery): Work<StoredEntry[]> {
  const { clause, params } = where({
    'session = ?': query.session,
    'payment = ?': query.payment,
    [OF_PAYER]: query.payer === undefined ? undefined : [query.payer, query.payer],
    '(SELECT route FROM tollgate_payments AS p WHERE p.id = payment) = ?': query.route,
    'status = ?': query.status,
    'time >= ?': query.from,
    'time < ?': query.to,
    'id > ?': query.after,
  })
  return yield* all<StoredEntry>(
    `SELECT id, session, position AS "index", type, status, actor, time, payment, result, hash
     FROM tollgate_entries ${clause} ORDER BY id LIMIT ?`,
    ...[...params, query.limit],
  )
}
