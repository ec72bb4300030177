import type { OpenJournal } from '../store/journal/journal.ts'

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
