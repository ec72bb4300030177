import type { Clock } from '../traffic/clock.ts'

/** Calls `close` every `ms` while it is not paused. It starts paused. */
export function ledgerTimer(clock: Clock, ms: number | 'manual', close: () => void) {
  let cancel: (() => void) | undefined

  function resume(): void {
    if (ms !== 'manual') cancel ??= clock.after(ms, tick, { background: true })
  }

  function tick(): void {
    // The next timer is set before the ledger closes, so that the interval stays even and a
    // listener can pause it.
    cancel = undefined
    resume()
    close()
  }

  function pause(): void {
    cancel?.()
    cancel = undefined
  }

  return { pause, resume }
}
