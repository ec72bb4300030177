import type { Statement } from '../sql.ts'
import { type Database, isBusy, openDatabase, type Prepared } from './sqlite-database.ts'

/** How long to wait for another process's write lock. */
export const LOCK_WAIT_MS = 5000
/** SQLite's own wait blocks the event loop, so it is kept short and repeated. */
export const BLOCKING_WAIT_MS = 10

/** A SQLite file that several processes can share, and whose commits survive a power cut. */
export class SqliteConnection {
  readonly #statements = new Map<string, Prepared>()
  #database: Database | undefined

  constructor(path: string) {
    this.#database = openDatabase(path)
    try {
      const deadline = Date.now() + LOCK_WAIT_MS
      this.#database.exec(`PRAGMA busy_timeout = ${BLOCKING_WAIT_MS}`)
      while (!this.#tryExec('PRAGMA journal_mode = WAL', deadline));
      // With less than FULL, a power cut can lose the record of a transfer that has been sent.
      while (!this.#tryExec('PRAGMA synchronous = FULL', deadline));
    } catch (error) {
      this.close()
      throw error
    }
  }

  readonly execute = ({ sql, params }: Statement): unknown[] => {
    const statement = this.#statements.get(sql) ?? this.#open.prepare(sql)
    this.#statements.set(sql, statement)
    return statement.all(...params)
  }

  /**
   * Begins a write transaction. Returns false if another process holds the write lock, or throws if
   * the deadline has also passed.
   */
  tryBegin(deadline: number): boolean {
    return this.#tryExec('BEGIN IMMEDIATE', deadline)
  }

  commit(): void {
    this.#open.exec('COMMIT')
  }

  /** False if SQLite has rolled back by itself, as it does for a full or failing disk. */
  rollBack(): boolean {
    try {
      this.#open.exec('ROLLBACK')
      return true
    } catch {
      return false
    }
  }

  /** False for an in-memory database. SQLite is asked, since several paths mean in-memory. */
  hasFile(): boolean {
    const sql = "SELECT file FROM pragma_database_list WHERE name = 'main' AND file <> ''"
    return this.execute({ sql, params: [] }).length > 0
  }

  close(): void {
    this.#statements.clear()
    this.#database?.close()
    this.#database = undefined
  }

  #tryExec(sql: string, deadline: number): boolean {
    try {
      this.#open.exec(sql)
      return true
    } catch (error) {
      if (isBusy(error) && Date.now() < deadline) return false
      throw error
    }
  }

  get #open(): Database {
    if (!this.#database) throw new Error('it has been closed')
    return this.#database
  }
}
