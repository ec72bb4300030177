import type { Clock } from '../../traffic/clock.ts'
import { MIN_BID } from '../transactions/envelope.ts'
import type { Rpc } from './rpc.ts'

/** How long fee statistics are cached. They cover 50 ledgers, so they change slowly. */
const FRESH_MS = 10_000

/** Current inclusion fees, in stroops per operation. */
export type Market = {
  /**
   * The bid for a contract call. Everyone included pays the lowest included bid, so it errs high.
   */
  bid: number
  /** The lowest useful bid: lately, almost no transaction below it has been included. */
  floor: number
  /** The bid for a classic operation, which is priced separately from contract calls. */
  classicBid: number
}

/** Reads and caches the current price of getting a transaction into a ledger. */
export class FeeMarket {
  readonly #rpc: Rpc
  readonly #clock: Clock
  #last: { at: number; market: Promise<Market> } | undefined

  constructor(rpc: Rpc, clock: Clock) {
    this.#rpc = rpc
    this.#clock = clock
  }

  /** Never fails: without statistics we bid low, and bid again if that is not enough. */
  read(): Promise<Market> {
    const now = this.#clock.now()
    if (!this.#last || now - this.#last.at > FRESH_MS) {
      const market = this.#rpc.call('getFeeStats', {}, { once: true }).then(
        ({ sorobanInclusionFee, inclusionFee }) => marketOf(sorobanInclusionFee, inclusionFee.p90),
        () => marketOf({ p10: 0, p90: 0 }, 0),
      )
      this.#last = { at: now, market }
    }
    return this.#last.market
  }
}

/**
 * The bid for one operation, given the 90th percentile of recent fees. It is at least twice the
 * minimum, since the bare minimum often fails to land on the public network.
 */
export const bidFor = (p90: number) => Math.max(2 * MIN_BID, p90)

const marketOf = ({ p10, p90 }: { p10: number; p90: number }, classicP90: number): Market => ({
  bid: bidFor(p90),
  // The figures are per transaction, and a fee bump counts as two operations.
  floor: Math.max(MIN_BID, Math.floor(p10 / 2)),
  classicBid: bidFor(classicP90),
})
