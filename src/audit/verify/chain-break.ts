import { hashEntry, type StoredEntry } from '../entry.ts'
import { type BooksLine, MalformedLine } from '../lines.ts'
import type { Fault } from './faults.ts'

export type Link = { id: number; hash: string }

/** How many lines to search for an entry that is out of its place, before calling it removed. */
const LOOK_AHEAD = 10_000

/** Whether an entry's hash shows that it follows `last`, even if its id has been changed. */
export const isNext = (last: Link, entry: StoredEntry) =>
  hashEntry(last.hash, entry.id === last.id + 1 ? entry : { ...entry, id: last.id + 1 }) ===
  entry.hash

/** Explains a break in the chain, where `found` came instead of the entry that follows `last`. */
export async function explainBreak(
  found: StoredEntry,
  last: Link,
  rest: AsyncIterator<BooksLine>,
): Promise<Fault> {
  const entry = last.id + 1
  const fault = (kind: Fault['kind'], message: string) => ({ kind, entry, message })
  if (isNext(last, found)) return fault('edited', `Entry ${entry} has been renumbered ${found.id}.`)
  if (await comesLater(last, rest)) {
    return fault('reordered', `Entry ${entry} is out of its place, or another was put before it.`)
  }
  if (found.id > entry) return fault('removed', `Entry ${entry} has been removed.`)
  if (found.id < entry) {
    return fault('reordered', `An entry ${found.id} stands where ${entry} belongs.`)
  }
  const other = entry > 1 ? `, or else entry ${last.id} has, together with its hash` : ''
  return fault('edited', `Entry ${entry} has been edited${other}.`)
}

async function comesLater(last: Link, rest: AsyncIterator<BooksLine>): Promise<boolean> {
  try {
    for (let looked = 0; looked < LOOK_AHEAD; looked++) {
      const { done, value: line } = await rest.next()
      if (done) break
      if (line.kind === 'entry' && isNext(last, line)) return true
    }
  } catch (error) {
    // A malformed line further on is ignored, since the break came first and is the fault to
    // report.
    if (!(error instanceof MalformedLine)) throw error
  }
  return false
}
