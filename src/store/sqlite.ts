import { setTimeout as sleep } from 'node:timers/promises'
import { messageOf, UnavailableError } from '../errors.ts'
import { invalidOption } from '../options.ts'
import { GroupCommit, WorkFailed } from './drivers/group-commit.ts'
import { BLOCKING_WAIT_MS, LOCK_WAIT_MS, SqliteConnection } from './drivers/sqlite-connection.ts'
import { withFormatCheck } from './format-check.ts'
import { migrate } from './migrations.ts'
import { perform, type Work } from './sql.ts'
import { createStore, type Store } from './store.ts'

export type { Journal } from './journal/journal.ts'
export { sqliteJournal } from './journal/sqlite-journal.ts'

/**
 * Keeps the books in a SQLite file, which is created or upgraded as needed. Processes on one
 * machine can share it. `':memory:'` is for tests: it forgets every payment on exit.
 *
 * @example
 * createGate({ store: sqliteStore('tollgate.db'), … })
 */
export function sqliteStore(path: string): Store {
  if (typeof path !== 'string' || path === '') throw invalidOption('path', 'must name a file')
  const connection = openMigrated(path)
  const writes = new GroupCommit(async (group) => {
    const deadline = Date.now() + LOCK_WAIT_MS
    while (!connection.tryBegin(deadline)) await sleep(BLOCKING_WAIT_MS)
    return runAndCommit(connection, withFormatCheck(group))
  })
  return createStore({
    durable: connection.hasFile(),
    read: async (work) => perform(work(), connection.execute),
    write: (work) => writes.write(work),
    writeGuarded: (work) => writes.write(work),
    close: () => writes.idle().then(() => connection.close()),
  })
}

function openMigrated(path: string): SqliteConnection {
  let connection: SqliteConnection | undefined
  try {
    connection = new SqliteConnection(path)
    const deadline = Date.now() + LOCK_WAIT_MS
    while (!connection.tryBegin(deadline));
    runAndCommit(connection, [migrate])
    return connection
  } catch (error) {
    connection?.close()
    const cause = error instanceof WorkFailed ? error.cause : error
    if (cause instanceof UnavailableError) throw cause
    const message = `Cannot open the SQLite store at ${path}: ${messageOf(cause)}`
    throw new UnavailableError('store-unavailable', message, { cause })
  }
}

/** Runs the work in the transaction that is already open, then commits or rolls back. */
function runAndCommit(connection: SqliteConnection, group: (() => Work<unknown>)[]): unknown[] {
  try {
    const results = group.map((work) => perform(work(), connection.execute))
    connection.commit()
    return results
  } catch (cause) {
    // If SQLite has rolled back by itself, the disk is at fault and no single write is.
    throw connection.rollBack() ? new WorkFailed('rolled back', { cause }) : cause
  }
}
