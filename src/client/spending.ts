import type { Clock } from '../traffic/clock.ts'
import type { Standing } from './standing.ts'

const MINUTE_MS = 60_000
export const HOUR_MS = 60 * MINUTE_MS
export const DAY_MS = 24 * HOUR_MS
/** Beyond this many, the oldest is taken as spent. */
const MAX_DOUBTS = 1000

/** Money set aside for one purchase. Exactly one of these ends it. */
export type Hold = {
  /** Nothing that was signed has left. */
  giveBack(): void
  spend(): void
  /** It has left, and counts as spent until `check` shows that it cannot land. */
  doubt(check: () => Promise<Standing>): void
}

type Doubt = { amount: bigint; since: number; check(): Promise<Standing> }

/** What a client has spent of one currency, and when, to the minute. */
export class Spending {
  readonly #clock: Clock
  readonly #byMinute = new Map<number, bigint>()
  readonly #doubts = new Set<Doubt>()
  #spent = 0n
  /** Not known to be spent or free, so it counts in every window. */
  #held = 0n
  #reviewing: Promise<unknown> | undefined

  constructor(clock: Clock) {
    this.#clock = clock
  }

  /** In the last `windowMs`, or ever. */
  counted(windowMs?: number): bigint {
    if (windowMs === undefined) return this.#held + this.#spent
    const start = this.#clock.now() - windowMs
    let sum = this.#held
    for (const [minuteEnd, amount] of this.#byMinute) if (minuteEnd > start) sum += amount
    return sum
  }

  hold(amount: bigint): Hold {
    this.#held += amount
    return {
      giveBack: () => this.#end(amount, undefined),
      spend: () => this.#end(amount, this.#clock.now()),
      doubt: (check) => {
        const [oldest] = this.#doubts
        if (oldest && this.#doubts.size >= MAX_DOUBTS) this.#settle(oldest, oldest.since)
        this.#doubts.add({ amount, check, since: this.#clock.now() })
      },
    }
  }

  /** Asks the ledger about what is in doubt. Whatever it cannot tell yet stays counted. */
  async review(): Promise<void> {
    const ask = async (doubt: Doubt) => {
      const standing = await doubt.check()
      if (standing.state === 'unpaid') this.#settle(doubt, undefined)
      if (standing.state === 'paid') this.#settle(doubt, Math.max(standing.at, doubt.since))
      if (standing.state === 'unknown') this.#settle(doubt, doubt.since)
    }
    this.#reviewing ??= Promise.allSettled([...this.#doubts].map(ask)).finally(() => {
      this.#reviewing = undefined
    })
    await this.#reviewing
  }

  #settle(doubt: Doubt, spentAt: number | undefined) {
    if (this.#doubts.delete(doubt)) this.#end(doubt.amount, spentAt)
  }

  #end(amount: bigint, spentAt: number | undefined) {
    this.#held -= amount
    if (spentAt === undefined) return
    this.#spent += amount
    const minuteEnd = Math.ceil(spentAt / MINUTE_MS) * MINUTE_MS
    this.#byMinute.set(minuteEnd, (this.#byMinute.get(minuteEnd) ?? 0n) + amount)
    const dayAgo = this.#clock.now() - DAY_MS
    for (const minute of this.#byMinute.keys()) if (minute <= dayAgo) this.#byMinute.delete(minute)
  }
}
