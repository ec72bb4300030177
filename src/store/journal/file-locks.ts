import { existsSync, rmSync } from 'node:fs'
import { type Database, isBusy, openDatabase } from '../drivers/sqlite-database.ts'

// Node has no file locks of its own, so a lock is an exclusive transaction on an empty SQLite file.
// The operating system releases it when its process dies, also across containers that share a disk.

/**
 * Locks the file at `path` and gives the function that unlocks and removes it, or `undefined` if it
 * is locked. Two calls for one path must not overlap.
 */
export function tryLockFile(path: string): (() => void) | undefined {
  const database = openDatabase(path)
  try {
    database.exec('PRAGMA busy_timeout = 0; PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE')
  } catch (error) {
    database.close()
    if (!existsSync(path)) return tryLockFile(path)
    if (isBusy(error)) return undefined
    throw error
  }
  if (existsSync(path)) return () => unlock(database, path)
  // The last holder removed the file after we had opened it, so nobody else would see this lock.
  database.close()
  return tryLockFile(path)
}

function unlock(database: Database, path: string) {
  try {
    rmSync(path, { force: true })
  } catch {
    // Windows cannot remove an open file. An unlocked file that stays behind does no harm.
  }
  database.close()
}
