import { createRequire } from 'node:module'
import { messageOf } from '../../errors.ts'
import type { Value } from '../sql.ts'

export type Prepared = { all(...params: Value[]): unknown[] }
export type Database = { exec(sql: string): void; prepare(sql: string): Prepared; close(): void }

/** Whether a statement failed because another connection holds a lock. */
export const isBusy = (error: unknown) => /locked|busy/i.test(messageOf(error))

/** Opens a file with whichever SQLite this runtime has. */
export function openDatabase(path: string): Database {
  const builtIn = process.getBuiltinModule?.('node:sqlite')
  if (builtIn) return new builtIn.DatabaseSync(path)
  let Libsql: new (path: string) => Database
  try {
    Libsql = createRequire(import.meta.url)('libsql')
  } catch (cause) {
    const message = 'this runtime has no node:sqlite. Use Node 22.13 or later, or install libsql.'
    throw new Error(message, { cause })
  }
  return new Libsql(path)
}
