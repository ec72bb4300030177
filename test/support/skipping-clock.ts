import { onTestFinished } from 'vitest'
import { timerList } from './timers.ts'

/** Turns of the event loop, a millisecond or more each, without I/O before time moves. */
const QUIET_TURNS = 5
/** The same while an RPC call is out. Only a node that hangs stays quiet for this long. */
const QUIET_TURNS_IN_A_CALL = 200
const RPC_TIMEOUTS_MS = [10_000, 16_000]
const UNDER_WAY = /Immediate|Req|Connect|Write|Shutdown/

/**
 * A clock for tests over loopback sockets, both of whose ends are in this process. It stands still
 * while there is I/O, and then jumps to its next timer. It stops when the test ends.
 *
 * Any timer moves it, so beside a gate or a sandbox with timed ledgers it runs on whenever the
 * process is idle. Where the exact time matters, `stop` it and use `skip`.
 */
export function skippingClock({ start = Date.UTC(2027, 0, 15), defer = onTestFinished } = {}) {
  const { timers, now, add, runNext, skip } = timerList(start)
  let ticker: NodeJS.Timeout | undefined
  let [quietTurns, ioEvents] = [0, 0]

  function tick() {
    const { events } = performance.nodeTiming.uvMetricsInfo
    const busy = process.getActiveResourcesInfo().some((name) => UNDER_WAY.test(name))
    quietTurns = busy || events !== ioEvents ? 0 : quietTurns + 1
    ioEvents = events
    const inCall = timers.some(({ isRpcTimeout }) => isRpcTimeout)
    if (quietTurns < (inCall ? QUIET_TURNS_IN_A_CALL : QUIET_TURNS) || timers.length === 0) return
    quietTurns = 0
    runNext()
  }

  function after(ms, callback, { background = false } = {}) {
    quietTurns = 0
    return add(ms, callback, { isRpcTimeout: background && RPC_TIMEOUTS_MS.includes(ms) })
  }

  const clock = {
    now,
    after,
    sleep: (ms) => new Promise((resolve) => after(ms, resolve)),
    skip,
    start() {
      ticker ??= setInterval(tick, 1)
    },
    stop() {
      clearInterval(ticker)
      ticker = undefined
    },
  }
  clock.start()
  defer(clock.stop)
  return clock
}
