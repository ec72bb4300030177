import type { Reply } from '../rpc/replies.ts'

/** While a ledger is due, we look this often. It is half of the delay that a buyer feels. */
const EAGER_MS = 100
/** However sure or overdue we are, we look at least this often. */
const IDLE_MS = 1000
const SHORTEST_PERIOD_MS = 20
const SAMPLES = 5

type Span = Omit<Reply<'getEvents'>, 'events' | 'cursor'>

/** Learns how often ledgers arrive, so that polls gather around the moment the next one is due. */
export class PollSchedule {
  readonly #periods: number[] = []
  /** The average over the node's whole history: a guess until we have timed arrivals ourselves. */
  #longRunPeriod = IDLE_MS
  #last: { ledger: number; at: number; timed: boolean } | undefined
  #watchingSince = 0

  /** Forgets where in the beat we are, which cannot be known after a time without polls. */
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
