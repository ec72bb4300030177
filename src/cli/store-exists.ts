import { messageOf } from '../errors.ts'
import { type Database, openDatabase } from '../store/drivers/sqlite-database.ts'

// Tells whether a database already holds a Tollgate store. Commands check this first, because
// opening a store would add our tables. If the database cannot be queried, the result is
// `undefined`, and opening the store then reports the error.

const WAIT_MS = 5000

export function storeExistsInFile(path: string): boolean | undefined {
  let database: Database | undefined
  try {
    database = openDatabase(path)
    database.exec(`PRAGMA busy_timeout = ${WAIT_MS}`)
    const ours = "SELECT 1 FROM sqlite_master WHERE name = 'tollgate_migrations'"
    return database.prepare(ours).all().length > 0
  } catch (error) {
    return /not a database/.test(messageOf(error)) ? false : undefined
  } finally {
    database?.close()
  }
}

export async function storeExistsInPostgres(url: string): Promise<boolean | undefined> {
  const { default: pg } = await import('pg')
  const waits = { connectionTimeoutMillis: WAIT_MS, query_timeout: WAIT_MS }
  const pool = new pg.Pool({ connectionString: url, ...waits }).on('error', () => {})
  try {
    const { rows } = await pool.query("SELECT to_regclass('tollgate_migrations') AS ours")
    return rows[0].ours !== null
  } catch {
    return undefined
  } finally {
    await pool.end()
  }
}
