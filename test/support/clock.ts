import { timerList } from './timers.ts'

const MAX_VIRTUAL_MS = 30 * 24 * 3_600_000

/**
 * A clock that jumps to its next timer whenever the process has nothing else to do, so that a test
 * can wait out minutes at once. Everything on it must run in this process, without sockets.
 */
export function virtualClock(start = Date.UTC(2027, 0, 15)) {
  const { timers, now, add, runNext, skip } = timerList(start)
  let running = false

  function tick() {
    if (!running) return
    // The store commits on an immediate.
    const busy = process.getActiveResourcesInfo().includes('Immediate')
    setImmediate(tick)
    if (busy || timers.length === 0) return
    if (timers[0].at - start > MAX_VIRTUAL_MS)
      throw new Error('The virtual clock has run for 30 days.')
    runNext()
  }

  return {
    now,
    after: (ms, callback) => add(ms, callback),
    sleep: (ms) => new Promise((resolve) => add(ms, resolve)),
    skip,
    start() {
      if (!running) setImmediate(tick)
      running = true
    },
    stop() {
      running = false
    },
  }
}
