import {
  type AuditEntry,
  type AuditSession,
  type EntryDraft,
  GENESIS_HASH,
  hashEntry,
  SESSION_IDLE_MS,
  type StoredEntry,
} from '../audit/entry.ts'
import { all, first, run, type Work, where } from './sql.ts'

const SELECT_SESSIONS =
  'SELECT id, initiator, created_at AS "createdAt", nonce, count FROM tollgate_sessions'

/** The initiator's session, which is opened now if it has none or has been idle too long. */
export function* sessionFor(initiator: string, time: number, ledger: number) {
  const latest = yield* first<{ id: number; active_at: number }>(
    'SELECT id, active_at FROM tollgate_sessions WHERE initiator = ? ORDER BY id DESC LIMIT 1',
    initiator,
  )
  if (latest && time - latest.active_at < SESSION_IDLE_MS) return { id: latest.id }

  const last = yield* first<{ id: number | null }>('SELECT MAX(id) AS id FROM tollgate_sessions')
  const id = (last?.id ?? 0) + 1
  yield* run(
    `INSERT INTO tollgate_sessions (id, initiator, created_at, nonce, count, active_at)
     VALUES (?, ?, ?, ?, 0, ?)`,
    ...[id, initiator, time, ledger, time],
  )
  return { id, opened: { initiator, nonce: ledger } }
}

export function* appendEntry(
  draft: EntryDraft & Pick<AuditEntry, 'session' | 'payment' | 'result'>,
): Work<void> {
  const { session, type, status, actor, time, payment } = draft
  const counted = yield* first<{ count: number }>(
    'UPDATE tollgate_sessions SET count = count + 1, active_at = ? WHERE id = ? RETURNING count',
    ...[time, session],
  )
  if (!counted) throw new Error(`Audit session ${session} is missing from the store.`)
  const head = yield* first<{ id: number; hash: string }>(
    'SELECT id, hash FROM tollgate_entries ORDER BY id DESC LIMIT 1',
  )
  const [id, index, result] = [(head?.id ?? 0) + 1, counted.count - 1, JSON.stringify(draft.result)]
  const hash = hashEntry(head?.hash ?? GENESIS_HASH, { ...draft, id, index, result })
  yield* run(
    `INSERT INTO tollgate_entries (id, session, position, type, status, actor, time, payment, result, hash)
     VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`,
    ...[id, session, index, type, status, actor, time, payment, result, hash],
  )
}

export function* getSession(id: number): Work<AuditSession | undefined> {
  const row = yield* first<AuditSession>(`${SELECT_SESSIONS} WHERE id = ?`, id)
  return row && { ...row }
}

export type EntryQuery = {
  session?: number | undefined
  payment?: string | undefined
  after?: number | undefined
  limit: number
}

export function* listEntries({ session, payment, after, limit }: EntryQuery): Work<StoredEntry[]> {
  const { clause, params } = where({
    'session = ?': session,
    'payment = ?': payment,
    'id > ?': after,
  })
  return yield* all<StoredEntry>(
    `SELECT id, session, position AS "index", type, status, actor, time, payment, result, hash
     FROM tollgate_entries ${clause} ORDER BY id LIMIT ?`,
    ...[...params, limit],
  )
}
