import { existsSync, mkdirSync, realpathSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { messageOf, UnavailableError } from '../../errors.ts'
import { invalidOption } from '../../options.ts'
import { fingerprint } from '../../stellar/crypto.ts'
import { LOCK_WAIT_MS, SqliteConnection } from '../drivers/sqlite-connection.ts'
import type { Value } from '../sql.ts'
import { tryLockFile } from './file-locks.ts'
import type { Codec, Journal, OpenJournal, Table } from './journal.ts'

/**
 * Keeps a client's spending and unfinished purchases in a SQLite file, so that its limits hold and
 * its purchases resume across restarts. Processes on one machine can share it. An unfinished
 * purchase holds its whole request, API keys included, so only its owner may read a new file.
 *
 * @example
 * createClient({ journal: sqliteJournal('buyer.db'), limits: { perDay: '5' }, … })
 */
export function sqliteJournal(path: string): Journal {
  if (typeof path !== 'string' || path === '' || path === ':memory:') {
    throw invalidOption('path', 'must name a file')
  }
  return new SqliteJournal(path)
}

const SCHEMA = `CREATE TABLE IF NOT EXISTS tollgate_journal (
  name TEXT NOT NULL, key TEXT NOT NULL, value TEXT NOT NULL, PRIMARY KEY (name, key))`

const JSON_CODEC = { encode: JSON.stringify, decode: JSON.parse }

type Row = { key: string; value: string }

class SqliteJournal implements OpenJournal {
  readonly #path: string
  readonly #connection: SqliteConnection
  readonly #lockFolder: string
  #isInTransaction = false

  constructor(path: string) {
    this.#path = path
    this.#connection = this.#guarded(() => {
      if (!existsSync(path)) writeFileSync(path, '', { flag: 'a', mode: 0o600 })
      return new SqliteConnection(path)
    })
    this.#lockFolder = `${realpathSync(path)}-locks`
    try {
      this.atomically(() => this.#query(SCHEMA))
    } catch (error) {
      this.close()
      throw error
    }
  }

  table<Kept>(name: string, codec: Codec<Kept> = JSON_CODEC): Table<Kept> {
    const select = 'SELECT key, value FROM tollgate_journal WHERE name = ?'
    return {
      get: (key) => {
        const [row] = this.#query(`${select} AND key = ?`, name, key)
        return row && codec.decode(row.value)
      },
      set: (key, value) =>
        this.#write(
          `INSERT INTO tollgate_journal (name, key, value) VALUES (?, ?, ?)
           ON CONFLICT (name, key) DO UPDATE SET value = excluded.value`,
          ...[name, key, codec.encode(value)],
        ),
      delete: (key) =>
        this.#write('DELETE FROM tollgate_journal WHERE name = ? AND key = ?', name, key),
      entries: () =>
        this.#query(`${select} ORDER BY rowid`, name).map((row) => [
          row.key,
          codec.decode(row.value),
        ]),
    }
  }

  atomically<Result>(work: () => Result): Result {
    if (this.#isInTransaction) return work()
    const deadline = Date.now() + LOCK_WAIT_MS
    while (!this.#guarded(() => this.#connection.tryBegin(deadline)));
    this.#isInTransaction = true
    try {
      const result = work()
      this.#guarded(() => this.#connection.commit())
      return result
    } catch (error) {
      this.#connection.rollBack()
      throw error
    } finally {
      this.#isInTransaction = false
    }
  }

  tryLock(name: string): (() => void) | undefined {
    // The transaction keeps two processes from trying for one lock at the same moment.
    return this.atomically(() =>
      this.#guarded(() => {
        mkdirSync(this.#lockFolder, { recursive: true })
        return tryLockFile(join(this.#lockFolder, fingerprint(name)))
      }),
    )
  }

  close(): void {
    this.#connection.close()
  }

  #write(sql: string, ...params: Value[]): void {
    this.atomically(() => this.#query(sql, ...params))
  }

  #query(sql: string, ...params: Value[]): Row[] {
    return this.#guarded(() => this.#connection.execute({ sql, params }) as Row[])
  }

  #guarded<Result>(work: () => Result): Result {
    try {
      return work()
    } catch (cause) {
      const message = `Cannot use the journal at ${this.#path}: ${messageOf(cause)}`
      throw new UnavailableError('journal-unavailable', message, { cause })
    }
  }
}
