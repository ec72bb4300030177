import type { Ledger } from '../../stellar/ledger.ts'
import type { Submission } from '../../stellar/transactions/submission.ts'
import type { OpenJournal, Table } from '../../store/journal/journal.ts'
import { isUnderWay, tryToRecord } from '../journal.ts'
import { transferStatusOf } from '../purchase/transfer-status.ts'

const MINUTE_MS = 60_000
export const HOUR_MS = 60 * MINUTE_MS
export const DAY_MS = 24 * HOUR_MS
/** Beyond this many reservations, the oldest is taken as spent. */
const MAX_RESERVATIONS = 1000
const TOTAL = 'total'

/** Money reserved for a purchase whose outcome is not known yet. It counts as spent meanwhile. */
type Reservation = {
  currency: string
  /** In base units. */
  amount: string
  at: number
  /** Every transfer signed for the purchase. While this is empty, no credential has been sent. */
  signed: Submission[]
}

/** A client's spending and reservations, kept in its journal. Reservations are by purchase id. */
export class Spending {
  readonly #journal: OpenJournal
  readonly #ledger: Ledger
  readonly #reservations: Table<Reservation>
  readonly #reviews = new Map<string, Promise<unknown>>()

  constructor(journal: OpenJournal, ledger: Ledger) {
    this.#journal = journal
    this.#ledger = ledger
    this.#reservations = journal.table(`reservations ${ledger.network.id}`)
  }

  /**
   * The amount that counts against a limit: all reservations, plus what was spent in the last
   * `windowMs`, or ever if there is no window.
   */
  counted(currency: string, windowMs?: number): bigint {
    const reserved = this.#reservedIn(currency).map(([, { amount }]) => amount)
    const sums = this.#sumsOf(currency)
    const start = this.#ledger.clock.now() - (windowMs ?? 0)
    const spent =
      windowMs === undefined
        ? [sums.get(TOTAL) ?? '0']
        : [...sums.entries()].flatMap(([minute, sum]) => (Number(minute) > start ? sum : []))
    return [...reserved, ...spent].reduce((total, amount) => total + BigInt(amount), 0n)
  }

  reserve(id: string, currency: string, amount: bigint): void {
    const [oldest, ...others] = this.#reservations.entries()
    if (oldest && others.length + 1 >= MAX_RESERVATIONS && !isUnderWay(this.#journal, oldest[0])) {
      this.spend(oldest[0], oldest[1].at)
    }
    const at = this.#ledger.clock.now()
    this.#reservations.set(id, { currency, amount: `${amount}`, at, signed: [] })
  }

  isReserved(id: string): boolean {
    return this.#reservations.get(id) !== undefined
  }

  /** Records the transfers that are about to be sent, so that `review` can look them up. */
  noteSigned(id: string, signed: Submission[]): void {
    const reservation = this.#reservations.get(id)
    if (reservation) this.#reservations.set(id, { ...reservation, signed })
  }

  /** Ends a reservation for which no money can move. */
  release(id: string): void {
    this.#reservations.delete(id)
  }

  /** Turns a reservation into spending. Call it inside a journal transaction. */
  spend(id: string, at = this.#ledger.clock.now()): void {
    const reservation = this.#reservations.get(id)
    if (!reservation) return
    this.release(id)
    const sums = this.#sumsOf(reservation.currency)
    for (const key of [TOTAL, `${Math.ceil(at / MINUTE_MS) * MINUTE_MS}`]) {
      sums.set(key, `${BigInt(sums.get(key) ?? 0) + BigInt(reservation.amount)}`)
    }
    const dayAgo = this.#ledger.clock.now() - DAY_MS
    for (const [minute] of sums.entries()) if (Number(minute) <= dayAgo) sums.delete(minute)
  }

  /**
   * Asks the ledger about the reservations that no call is working on. Each is spent or released,
   * unless its transfer is still pending.
   */
  async review(currency: string): Promise<void> {
    const review =
      this.#reviews.get(currency) ??
      Promise.allSettled(this.#reservedIn(currency).map(([id]) => this.#reviewOne(id))).finally(
        () => this.#reviews.delete(currency),
      )
    this.#reviews.set(currency, review)
    await review
  }

  async #reviewOne(id: string) {
    const journal = this.#journal
    const reservation = journal.atomically(
      () => !isUnderWay(journal, id) && this.#reservations.get(id),
    )
    if (!reservation) return
    const { signed, at } = reservation
    const status = signed.length > 0 ? await transferStatusOf(this.#ledger, signed) : undefined
    tryToRecord(journal, () => {
      // The purchase may have been resumed, and signed again, while the ledger was being asked.
      const isAsItWas = this.#reservations.get(id)?.signed.length === signed.length
      if (!isAsItWas || isUnderWay(journal, id)) return
      if (!status || status.state === 'unpaid') this.release(id)
      else if (status.state === 'paid') this.spend(id, Math.max(status.at, at))
      else if (status.state === 'unknown') this.spend(id, at)
    })
  }

  #reservedIn(currency: string) {
    return [...this.#reservations.entries()].filter(([, each]) => each.currency === currency)
  }

  /**
   * The base units spent in each minute, keyed by the minute's end, and in all under `TOTAL`. So a
   * payment leaves the `perHour` or `perDay` window up to a minute late. The sums are not kept by
   * signer, so all signers on one journal count towards the same limits.
   */
  #sumsOf(currency: string): Table<string> {
    return this.#journal.table(`spent ${currency}`)
  }
}
