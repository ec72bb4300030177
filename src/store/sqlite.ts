import { setTimeout as sleep } from 'node:timers/promises'
import { messageOf, UnavailableError } from '../errors.ts'
import { invalidOption } from '../options.ts'
import { withFormatCheck } from './format-check.ts'
import { GroupCommit, WorkFailed } from './group-commit.ts'
import { migrate } from './migrations.ts'
import { perform, type Statement, type Work } from './sql.ts'
import { type Database, openDatabase, type Prepared } from './sqlite-database.ts'
import { createStore, type Store } from './store.ts'

/** How long to wait for another process's write lock. */
const LOCK_WAIT_MS = 5000
/** SQLite's own wait blocks the event loop, so it is kept short and repeated. */
const BLOCKING_WAIT_MS = 10

/**
 * Keeps the books in a SQLite file, which is created or upgraded as needed. Processes on one
 * machine can share it. `':memory:'` is for tests: it forgets every payment on exit.
 *
 * @example
 * createGate({ store: sqliteStore('tollgate.db'), … })
 */
export function sqliteStore(path: string): Store {
  if (typeof path !== 'string' || path === '') throw invalidOption('path', 'must name a file')
  const connection = new Connection(path)
  const writes = new GroupCommit(async (group) => {
    const deadline = Date.now() + LOCK_WAIT_MS
    while (!connection.tryBegin(deadline)) await sleep(BLOCKING_WAIT_MS)
    return connection.finish(withFormatCheck(group))
  })
  return createStore({
    durable: connection.hasFile(),
    read: async (work) => perform(work(), connection.execute),
    write: (work) => writes.write(work),
    close: () => writes.idle().then(() => connection.close()),
  })
}

class Connection {
  readonly #statements = new Map<string, Prepared>()
  #database: Database | undefined

  constructor(path: string) {
    try {
      this.#database = openDatabase(path)
      this.#setUp(this.#database)
    } catch (error) {
      this.close()
      const cause = error instanceof WorkFailed ? error.cause : error
      if (cause instanceof UnavailableError) throw cause
      const message = `Cannot open the SQLite store at ${path}: ${messageOf(cause)}`
      throw new UnavailableError('store-unavailable', message, { cause })
    }
  }

  readonly execute = ({ sql, params }: Statement): unknown[] => {
    const statement = this.#statements.get(sql) ?? this.#open.prepare(sql)
    this.#statements.set(sql, statement)
    return statement.all(...params)
  }

  tryBegin(deadline: number): boolean {
    return this.#tryExec('BEGIN IMMEDIATE', deadline)
  }

  /** Runs the work in the transaction that `tryBegin` began, and ends it. */
  finish(group: (() => Work<unknown>)[]): unknown[] {
    try {
      const results = group.map((work) => perform(work(), this.execute))
      this.#open.exec('COMMIT')
      return results
    } catch (cause) {
      this.#rollBack(cause)
      throw new WorkFailed('rolled back', { cause })
    }
  }

  /** False in memory, which SQLite has several names for. */
  hasFile(): boolean {
    const sql = "SELECT file FROM pragma_database_list WHERE name = 'main' AND file <> ''"
    return this.execute({ sql, params: [] }).length > 0
  }

  close(): void {
    this.#statements.clear()
    this.#database?.close()
    this.#database = undefined
  }

  #setUp(database: Database) {
    const deadline = Date.now() + LOCK_WAIT_MS
    database.exec(`PRAGMA busy_timeout = ${BLOCKING_WAIT_MS}`)
    while (!this.#tryExec('PRAGMA journal_mode = WAL', deadline));
    // Anything less can lose a commit to a power cut after its envelope has been sent.
    while (!this.#tryExec('PRAGMA synchronous = FULL', deadline));
    while (!this.tryBegin(deadline));
    this.finish([migrate])
  }

  #rollBack(cause: unknown) {
    try {
      this.#open.exec('ROLLBACK')
    } catch {
      // SQLite has done so by itself, as it does for a full or failing disk. No write is to blame.
      throw cause
    }
  }

  #tryExec(sql: string, deadline: number): boolean {
    try {
      this.#open.exec(sql)
      return true
    } catch (error) {
      if (/locked|busy/i.test(messageOf(error)) && Date.now() < deadline) return false
      throw error
    }
  }

  get #open(): Database {
    if (!this.#database) throw new Error('it has been closed')
    return this.#database
  }
}
