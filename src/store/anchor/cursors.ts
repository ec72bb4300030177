import { first, run, type Work } from '../sql.ts'

// How far the ledger's events have been read for each account that an anchor watches.

/** A cursor moves only from where its mover saw it, so that no event is booked twice. */
export type CursorMove = { name: string; from: string | undefined; to: string }

export function* getCursor(name: string): Work<string | undefined> {
  const sql = 'SELECT position FROM tollgate_cursors WHERE name = ?'
  return (yield* first<{ position: string }>(sql, name))?.position
}

export function* moveCursor({ name, to }: CursorMove): Work<void> {
  yield* run(
    `INSERT INTO tollgate_cursors (name, position) VALUES (?, ?)
     ON CONFLICT (name) DO UPDATE SET position = excluded.position`,
    ...[name, to],
  )
}
