import { abortable, type Clock } from '../../traffic/clock.ts'

export const DEFAULT_DEADLINE_MS = 5000
export const MAX_DEADLINE_MS = 30_000

export const LATE = Symbol('late')

const ALREADY_LATE: Promise<typeof LATE> = Promise.resolve(LATE)

/** Gives what `work` gives, or `LATE`. The work itself goes on, and others may be waiting for it. */
export type InTime = <Result>(work: Result | Promise<Result>) => Promise<Result | typeof LATE>

/** The longest time that each piece of work has already been too slow for. */
const missed = new WeakMap<object, number>()

/** The time that one caller has for the answers of many anchors. */
export class Deadline {
  readonly #ms: number
  readonly #clock: Clock
  readonly #startedAt: number
  readonly #signal: AbortSignal | undefined

  constructor(clock: Clock, ms: number, signal: AbortSignal | undefined) {
    this.#ms = ms
    this.#clock = clock
    this.#startedAt = clock.now()
    this.#signal = signal
  }

  /**
   * Runs a round of questions that must end once `share` of the time has passed. Work that was too
   * slow for an earlier caller is not waited for again, so a hanging anchor delays only one answer.
   */
  async round<Result>(share: number, ask: (inTime: InTime) => Promise<Result>): Promise<Result> {
    const allowedMs = this.#ms * share
    let cancel = () => {}
    const timeout = new Promise<typeof LATE>((resolve) => {
      const leftMs = this.#startedAt + allowedMs - this.#clock.now()
      cancel = this.#clock.after(leftMs, () => resolve(LATE))
    })
    async function inTime<Value>(work: Value | Promise<Value>): Promise<Value | typeof LATE> {
      if (!(work instanceof Promise)) return work
      const hasMissed = (missed.get(work) ?? 0) >= allowedMs
      const result = await Promise.race([work, hasMissed ? ALREADY_LATE : timeout])
      if (result === LATE && !hasMissed) missed.set(work, allowedMs)
      return result
    }
    return abortable(ask(inTime), this.#signal).finally(cancel)
  }
}
