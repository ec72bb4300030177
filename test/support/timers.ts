/** The timers of a clock that tests move, and the time that it shows. */
export function timerList(start) {
  let now = start
  /** Soonest first; equal times in the order in which they were set. */
  const timers = []

  return {
    timers,
    now: () => now,
    /** `notes` are kept on the timer. Gives the function that cancels it. */
    add(ms, callback, notes) {
      const timer = { ...notes, at: now + Math.max(0, ms), callback }
      timers.splice(timers.findLastIndex(({ at }) => at <= timer.at) + 1, 0, timer)
      return () => {
        const index = timers.indexOf(timer)
        if (index >= 0) timers.splice(index, 1)
      }
    },
    /** Jumps to the next timer, and runs it. */
    runNext() {
      const timer = timers.shift()
      now = Math.max(now, timer.at)
      timer.callback()
    },
    /** Moves the time without running the timers on the way, like a machine that was suspended. */
    skip(ms) {
      now += ms
    },
  }
}
