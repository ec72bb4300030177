import type { Reply } from '../rpc/replies.ts'

/**
 * The polling interval while a ledger is due. On average it adds half as much to a buyer's wait.
 */
const EAGER_MS = 100
/** The longest time between two polls. */
const IDLE_MS = 1000
const SHORTEST_PERIOD_MS = 20
const SAMPLES = 5

type Span = Omit<Reply<'getEvents'>, 'events' | 'cursor'>

/** Learns how often ledgers arrive, so that polls gather around the moment the next one is due. */
export class PollSchedule {
  readonly #periods: number[] = []
  /**
   * The average ledger interval over the node's history. Used until we have timed some ourselves.
   */
  #longRunPeriod = IDLE_MS
  #last: { ledger: number; at: number; timed: boolean } | undefined
  #watchingSince = 0

  /** Forgets when the last ledger arrived, since that is out of date after a pause in polling. */
  restart(now: number): void {
    this.#last = undefined
    this.#watchingSince = now
  }

  observe(span: Span, now: number): void {
    const { latestLedger: ledger, latestLedgerCloseTime: closeTime } = span
    if (ledger > span.oldestLedger) {
      const seconds = closeTime - span.oldestLedgerCloseTime
      this.#longRunPeriod = (seconds * 1000) / (ledger - span.oldestLedger)
    }
    const last = this.#last
    if (!last) {
      this.#last = { ledger, at: Math.min(closeTime * 1000, now), timed: false }
    } else if (ledger > last.ledger) {
      if (last.timed) this.#periods.push((now - last.at) / (ledger - last.ledger))
      if (this.#periods.length > SAMPLES) this.#periods.shift()
      this.#last = { ledger, at: now, timed: true }
    }
  }

  msToNextPoll(now: number): number {
    if (!this.#last) return EAGER_MS
    const median = this.#periods.toSorted((a, b) => a - b)[(this.#periods.length - 1) >> 1]
    const period = Math.max(median ?? this.#longRunPeriod, SHORTEST_PERIOD_MS)
    const eager = Math.min(EAGER_MS, period / 2)
    // We saw the last ledger up to one poll late, so the next may come that much early.
    const due = this.#last.at + period - eager
    if (now < due) return Math.min(due - now, IDLE_MS)
    const overdue = now - Math.max(due, this.#watchingSince)
    return Math.min(Math.max(eager, overdue / 10), IDLE_MS)
  }
}
