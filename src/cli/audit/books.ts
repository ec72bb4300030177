// The `tollgate audit` commands, which read, export, verify and sign the books: the audit log,
// payments and balances in a store. This file holds what the commands share.

import { setImmediate as nextTurn } from 'node:timers/promises'
import type { BooksLine } from '../../audit/lines.ts'
import { type AnchorBooks, anchorBooksIn } from '../../store/anchor/verify.ts'
import type { StoreMethods } from '../../store/store.ts'
import type { Progress } from '../progress.ts'
import type { SettingFlags, Settings } from '../settings.ts'
import { openStore } from '../store.ts'

export type AuditFlags = SettingFlags & { json?: boolean }

const LINES_PER_STEP = 1000

/** Runs `work` on the store. No gate is opened, so nothing is recovered or sent. */
export async function withBooks<Result>(
  settings: Settings,
  work: (store: StoreMethods, anchor: AnchorBooks) => Promise<Result>,
): Promise<Result> {
  const store = await openStore(settings.require('store'))
  return work(store.methods, anchorBooksIn(store)).finally(() => store.close())
}

/** Yields the same lines, and advances a progress bar by the entries among them. */
export async function* countingEntries(lines: AsyncIterable<BooksLine>, progress: Progress) {
  let [read, entries] = [0, 0]
  for await (const line of lines) {
    yield line
    if (line.kind === 'entry') entries++
    if (++read % LINES_PER_STEP !== 0) continue
    progress.advance(entries)
    entries = 0
    // SQLite is synchronous, so without this pause the event loop would never get to the bar's
    // writes or a socket's events.
    await nextTurn()
  }
  progress.advance(entries)
}

/** Formats a time as ISO 8601. An invalid time, which tampered books can hold, gives ''. */
export const isoTime = (time: number | null) =>
  time === null ? '' : (new Date(time).toJSON() ?? '')
