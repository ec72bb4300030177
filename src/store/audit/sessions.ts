import { type AuditSession, SESSION_IDLE_MS } from '../../audit/entry.ts'
import { all, first, run, type Work, where } from '../sql.ts'

export const SESSION_COLUMNS = 'id, initiator, label, created_at AS "createdAt", nonce, count'

export type Opening = {
  initiator: string
  label?: string | undefined
  time: number
  /** The latest ledger, which becomes the session's nonce. */
  ledger: number
}

/** `opened` is set if the session is new. */
export type Joined = { id: number; opened?: AuditSession }

/**
 * Finds or opens the session for an entry. With a label, that is the label's latest session.
 * Without one, it is the initiator's latest, unless that has been idle too long.
 */
export function* sessionFor(opening: Opening): Work<Joined> {
  const { initiator, label, time } = opening
  const topic = label === undefined ? `of ${initiator}` : `label ${label}`
  const latest = yield* first<{ id: number; active_at: number }>(
    'SELECT id, active_at FROM tollgate_sessions WHERE topic = ? ORDER BY id DESC LIMIT 1',
    topic,
  )
  if (latest && (label !== undefined || time - latest.active_at < SESSION_IDLE_MS)) {
    return { id: latest.id }
  }
  const opened = yield* insertSession(opening, topic)
  return { id: opened.id, opened }
}

/** Always opens a new session. Payments join it only if they have its label. */
export const openSession = (opening: Opening) =>
  insertSession(opening, opening.label === undefined ? null : `label ${opening.label}`)

function* insertSession(opening: Opening, topic: string | null): Work<AuditSession> {
  const { initiator, label = null, time, ledger } = opening
  const last = yield* first<{ id: number | null }>('SELECT MAX(id) AS id FROM tollgate_sessions')
  const id = (last?.id ?? 0) + 1
  yield* run(
    `INSERT INTO tollgate_sessions (id, initiator, label, topic, created_at, nonce, count, active_at)
     VALUES (?, ?, ?, ?, ?, ?, 0, ?)`,
    ...[id, initiator, label, topic, time, ledger, time],
  )
  return { id, initiator, label, createdAt: time, nonce: ledger, count: 0 }
}

export function* getSession(id: number): Work<AuditSession | undefined> {
  const sql = `SELECT ${SESSION_COLUMNS} FROM tollgate_sessions WHERE id = ?`
  const row = yield* first<AuditSession>(sql, id)
  return row && { ...row }
}

export type SessionQuery = {
  initiator?: string | undefined
  label?: string | undefined
  before?: number | undefined
  limit: number
}

export function* listSessions(query: SessionQuery): Work<AuditSession[]> {
  const { clause, params } = where({
    'initiator = ?': query.initiator,
    'topic = ?': query.label === undefined ? undefined : `label ${query.label}`,
    'id < ?': query.before,
  })
  const sql = `SELECT ${SESSION_COLUMNS} FROM tollgate_sessions ${clause} ORDER BY id DESC LIMIT ?`
  return (yield* all<AuditSession>(sql, ...params, query.limit)).map((row) => ({ ...row }))
}
