import * as z from 'zod/mini'
import { hasMethod } from '../options.ts'
import type { OpenJournal, Table } from '../store/journal/journal.ts'

/** The default journal, which lasts as long as its client. */
function memoryJournal(): OpenJournal {
  const tables = new Map<string, Table<unknown>>()
  const locks = new Set<string>()
  return {
    table<Value>(name: string) {
      if (!tables.has(name)) tables.set(name, new Map())
      return tables.get(name) as Table<Value>
    },
    atomically: (work) => work(),
    tryLock(name) {
      if (locks.has(name)) return undefined
      locks.add(name)
      return () => void locks.delete(name)
    },
    close() {},
  }
}

export const journalOption = z._default(
  z.custom<OpenJournal>(
    (journal) => hasMethod(journal, 'tryLock'),
    "must be a journal, such as sqliteJournal('buyer.db')",
  ),
  memoryJournal,
)

/** Whether any process is working on a purchase, which it shows by holding its id's lock. */
export const isUnderWay = (journal: OpenJournal, id: string): boolean =>
  journal.atomically(() => {
    const unlock = journal.tryLock(id)
    unlock?.()
    return !unlock
  })

/**
 * Records an outcome in the journal, and ignores a failure to write. Money may have moved by then,
 * so a journal error must not hide the outcome from the caller. A reservation that is left behind
 * still counts against the limits.
 */
export function tryToRecord(journal: OpenJournal, work: () => void): void {
  try {
    journal.atomically(work)
  } catch {
    // The next purchase reports the journal's failure, before it signs.
  }
}
