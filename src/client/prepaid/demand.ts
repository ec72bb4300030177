import type { Clock } from '../../traffic/clock.ts'

/** A few ledgers, in which a deposit normally lands. */
const LOOK_AHEAD_MS = 20_000

/** How fast this process is drawing on one seller's balance, in base units. */
export class Demand {
  /** The most that the spends now under way can cost. */
  underWay = 0n
  readonly #clock: Clock
  #recent = 0
  #notedAt = 0

  constructor(clock: Clock) {
    this.#clock = clock
  }

  note(cost: bigint): void {
    this.#recent = Number(this.expected) + Number(cost)
    this.#notedAt = this.#clock.now()
  }

  /** What will be spent while a deposit lands, at the recent rate. It is a sum that decays. */
  get expected(): bigint {
    const ageMs = Math.max(0, this.#clock.now() - this.#notedAt)
    return BigInt(Math.round(this.#recent * Math.exp(-ageMs / LOOK_AHEAD_MS)))
  }
}
