import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { sqliteStore } from '../../store/sqlite.ts'
import type { Store } from '../../store/store.ts'

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const

/**
 * Runs `work` with a store that is deleted afterwards, or on Ctrl-C. The store is a file, because a
 * gate warns of one in memory.
 */
export async function withTemporaryStore(work: (store: Store) => Promise<void>): Promise<void> {
  function remove() {
    rmSync(directory, { recursive: true, force: true })
    for (const signal of SIGNALS) process.off(signal, interrupt)
  }
  // With no listener left, the repeated signal ends the process as the shell expects.
  function interrupt(signal: NodeJS.Signals) {
    remove()
    process.kill(process.pid, signal)
  }
  for (const signal of SIGNALS) process.on(signal, interrupt)
  const directory = mkdtempSync(join(tmpdir(), 'tollgate-demo-'))
  try {
    const store = sqliteStore(join(directory, 'tollgate.db'))
    await work(store).finally(() => store.close())
  } finally {
    remove()
  }
}
