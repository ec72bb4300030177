const MAX_VIRTUAL_MS = 30 * 24 * 3_600_000

/**
 * A clock that jumps to its next timer whenever the process has nothing else to do, so that a test
 * can wait out minutes at once. Everything on it must run in this process, without sockets.
 */
export function virtualClock(start = Date.UTC(2027, 0, 15)) {
  let now = start
  let running = false
  /** Soonest first; equal times in the order in which they were set. */
  const timers = []

  function tick() {
    if (!running) return
    // The store commits on an immediate.
    const busy = process.getActiveResourcesInfo().includes('Immediate')
    setImmediate(tick)
    const timer = busy ? undefined : timers.shift()
    if (!timer) return
    if (timer.at - start > MAX_VIRTUAL_MS) throw new Error('The virtual clock has run for 30 days.')
    now = Math.max(now, timer.at)
    timer.callback()
  }

  function after(ms, callback) {
    const timer = { at: now + Math.max(0, ms), callback }
    timers.splice(timers.findLastIndex(({ at }) => at <= timer.at) + 1, 0, timer)
    return () => {
      const index = timers.indexOf(timer)
      if (index >= 0) timers.splice(index, 1)
    }
  }

  return {
    now: () => now,
    after,
    sleep: (ms) => new Promise((resolve) => after(ms, resolve)),
    /** Moves the time without running the timers on the way, like a machine that was suspended. */
    skip(ms) {
      now += ms
    },
    start() {
      if (!running) setImmediate(tick)
      running = true
    },
    stop() {
      running = false
    },
  }
}
