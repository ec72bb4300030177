import { UnavailableError } from '../../errors.ts'
import { inXlm } from '../../stellar/amount.ts'
import type { Ledger } from '../../stellar/ledger.ts'
import { RESEND_AFTER_LEDGERS } from '../../stellar/transactions/submission.ts'

/** A node replaces a queued transaction only for a bid this many times higher. */
const REPLACEMENT_FACTOR = 10
/** A fee bump pays for inclusion twice: for itself, and for the one operation inside. */
const BUMP_OPERATIONS = 2

/**
 * Chooses a sponsor's inclusion bids. A bid is in stroops for a whole fee bump, without its
 * resource fee.
 */
export class Bidding {
  readonly #ledger: Ledger
  readonly #maxFee: number
  /** Our lowest included bid in the latest ledger that included any. */
  #lastTaken = { bid: 0, ledger: Number.NEGATIVE_INFINITY }

  constructor(ledger: Ledger, maxFee: number) {
    this.#ledger = ledger
    this.#maxFee = maxFee
  }

  /** Notes that a transaction with this bid was included in `ledger`. */
  taken(bid: number, ledger: number): void {
    const last = this.#lastTaken
    if (ledger > last.ledger || (ledger === last.ledger && bid < last.bid)) {
      this.#lastTaken = { bid, ledger }
    }
  }

  /** The bid for a payment's first envelope. Throws if `maxFee` leaves no room for a useful bid. */
  async first(resourceFee: number): Promise<number> {
    const [room, { bid, floor }] = [this.#maxFee - resourceFee, await this.#ledger.fees.read()]
    const least = Math.min(BUMP_OPERATIONS * floor, this.#enough)
    if (least <= room) return Math.min(BUMP_OPERATIONS * bid, this.#enough, room)
    const message = `The network fee of ${inXlm(resourceFee + least)} is over the sponsor's cap of ${inXlm(this.#maxFee)}.`
    throw new UnavailableError('fee-over-cap', message)
  }

  /**
   * The bid to replace one that was not included. It may be unchanged, if a higher one would not
   * help.
   */
  async next(sent: number, resourceFee: number, isBanned: boolean): Promise<number> {
    const room = this.#maxFee - resourceFee
    // A node bans a dropped envelope for some ledgers. One more stroop gives it a new hash.
    if (sent >= this.#enough) return Math.min(sent + Number(isBanned), room)
    const market = (await this.#ledger.fees.read()).bid * BUMP_OPERATIONS
    return Math.min(Math.max(sent * REPLACEMENT_FACTOR, market), room)
  }

  /**
   * The cap on bids while our own are being included: a higher one would only raise what all pay.
   */
  get #enough(): number {
    const { bid, ledger } = this.#lastTaken
    const isRecent = this.#ledger.rpc.latestLedger - ledger < RESEND_AFTER_LEDGERS
    return isRecent ? bid : Number.POSITIVE_INFINITY
  }
}
