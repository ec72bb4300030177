import { UnavailableError } from '../../errors.ts'
import { inXlm } from '../../stellar/amount.ts'
import type { Ledger } from '../../stellar/ledger.ts'
import { RESEND_AFTER_LEDGERS } from '../../stellar/transactions/submission.ts'

/** A node replaces a queued transaction only for a bid this many times higher. */
const REPLACEMENT_FACTOR = 10
/** A fee bump pays for inclusion twice: for itself, and for the one operation inside. */
const BUMP_OPERATIONS = 2

/** What a sponsor offers for a place in a ledger: in stroops for a whole fee bump, beside its resources. */
export class Bidding {
  readonly #ledger: Ledger
  readonly #maxFee: number
  /** Our lowest bid in the latest ledger that took any. */
  #lastTaken = { bid: 0, ledger: Number.NEGATIVE_INFINITY }

  constructor(ledger: Ledger, maxFee: number) {
    this.#ledger = ledger
    this.#maxFee = maxFee
  }

  taken(bid: number, ledger: number): void {
    const last = this.#lastTaken
    if (ledger > last.ledger || (ledger === last.ledger && bid < last.bid)) {
      this.#lastTaken = { bid, ledger }
    }
  }

  async first(resourceFee: number): Promise<number> {
    const [room, { bid, floor }] = [this.#maxFee - resourceFee, await this.#ledger.fees.read()]
    const least = Math.min(BUMP_OPERATIONS * floor, this.#enough)
    if (least <= room) return Math.min(BUMP_OPERATIONS * bid, this.#enough, room)
    const message = `The network fee of ${inXlm(resourceFee + least)} is over the sponsor's cap of ${inXlm(this.#maxFee)}.`
    throw new UnavailableError('fee-over-cap', message)
  }

  /** The bid to follow one that was passed over. It is no higher if there is no call for that. */
  async next(sent: number, resourceFee: number, isBanned: boolean): Promise<number> {
    const room = this.#maxFee - resourceFee
    // A dropped envelope is banned for some ledgers, and one stroop more makes it another.
    if (sent >= this.#enough) return Math.min(sent + Number(isBanned), room)
    const market = (await this.#ledger.fees.read()).bid * BUMP_OPERATIONS
    return Math.min(Math.max(sent * REPLACEMENT_FACTOR, market), room)
  }

  /** While our own bids are being taken, a higher one would only raise what all of them pay. */
  get #enough(): number {
    const { bid, ledger } = this.#lastTaken
    const isRecent = this.#ledger.rpc.latestLedger - ledger < RESEND_AFTER_LEDGERS
    return isRecent ? bid : Number.POSITIVE_INFINITY
  }
}
