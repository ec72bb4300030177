import type { Clock } from '../../traffic/clock.ts'

/** A few ledgers, in which a deposit normally lands. */
const LOOK_AHEAD_MS = 20_000

/** How fast one seller's balance is being spent, in base units. */
export class Demand {
  /** The most that the spends now under way can cost. */
  underWay = 0n
  /** Whether the last spend had queued for funds. The next `noteSpent` then leaves it out. */
  isBurst = false
  #total: bigint | undefined
  readonly #clock: Clock
  #recent = 0
  #notedAt = 0

  constructor(clock: Clock) {
    this.#clock = clock
  }

  /** Notes the balance's total so far. What it has grown by counts towards the rate. */
  noteSpent(total: bigint): void {
    const growth = this.#total === undefined || this.isBurst ? 0n : total - this.#total
    this.#recent = Number(this.expected) + Math.max(0, Number(growth))
    this.#notedAt = this.#clock.now()
    this.#total = total
  }

  /** What will be spent while a deposit lands, at the recent rate. It is a sum that decays. */
  get expected(): bigint {
    const ageMs = Math.max(0, this.#clock.now() - this.#notedAt)
    return BigInt(Math.round(this.#recent * Math.exp(-ageMs / LOOK_AHEAD_MS)))
  }
}
