import * as z from 'zod/mini'
import { hasMethod } from '../../options.ts'
import type { OpenJournal, Table } from './journal.ts'

/** The default journal, which lasts as long as its client or ramp. */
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
