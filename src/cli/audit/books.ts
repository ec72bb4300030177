import { setImmediate as nextTurn } from 'node:timers/promises'
import type { BooksLine } from '../../audit/lines.ts'
import type { StoreMethods } from '../../store/store.ts'
import type { Progress } from '../progress.ts'
import type { SettingFlags, Settings } from '../settings.ts'
import { openStore } from '../store.ts'

export type AuditFlags = SettingFlags & { json?: boolean }

const ENTRIES_PER_STEP = 1000

/** Runs `work` on the store itself. With no gate around it, nothing is recovered or sent. */
export async function withBooks<Result>(
  settings: Settings,
  work: (store: StoreMethods) => Promise<Result>,
): Promise<Result> {
  const store = await openStore(settings.require('store'))
  return work(store.methods).finally(() => store.close())
}

/** The same lines, moving a progress bar as their entries pass. */
export async function* advancing(lines: AsyncIterable<BooksLine>, progress: Progress) {
  let entries = 0
  for await (const line of lines) {
    yield line
    if (line.kind !== 'entry' || ++entries < ENTRIES_PER_STEP) continue
    progress.advance(entries)
    entries = 0
    // SQLite never waits, so nothing else would let the bar's writes or a socket's events through.
    await nextTurn()
  }
  progress.advance(entries)
}

/** Empty for a time that no calendar has, which tampered books can hold. */
export const isoTime = (time: number | null) =>
  time === null ? '' : (new Date(time).toJSON() ?? '')
