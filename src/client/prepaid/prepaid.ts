// This folder pays from prepaid balances. This file decides when to spend, when to deposit, and when
// to leave a request to be paid on the ledger. The seller is not trusted: a deposit is made only when
// the client's own count says that the balance is low.

import { fromBaseUnits, toBaseUnits } from '../../stellar/amount.ts'
import type { Ledger } from '../../stellar/ledger.ts'
import { abortable, sleep } from '../../traffic/clock.ts'
import { LruMap } from '../../traffic/lru-map.ts'
import { LimitError } from '../errors.ts'
import type { ClientSettings } from '../options.ts'
import { approve } from '../purchase/approval.ts'
import { type AskedPrice, receiptOf } from '../purchase/purchase.ts'
import type { PurchaseStarter } from '../purchase/start.ts'
import type { RepeatableRequest, Transport } from '../request/repeatable-request.ts'
import type { RequestSnapshot } from '../request/request-key.ts'
import { BalanceBook, type BalanceState, type OwnBalance, unspentOf } from './balance-book.ts'
import { BalanceCloser, type ClosedBalance } from './closer.ts'
import { Demand } from './demand.ts'
import { Depositor, type PrepaidParts } from './depositor.ts'
import { GateRequests } from './gate-requests.ts'
import { KnownOffers, type PrepaidOffer, prepaidOfferIn, routeOf } from './offer.ts'
import { Spends } from './spends.ts'

/** How many spends are signed for one call, while the gate takes none of them. */
const MAX_TRIES = 3
/** After this long, a call that other calls keep from the balance is paid by the request. */
const FUNDS_WAIT_MS = 60_000
const FUNDS_POLL_MS = 100
const MAX_SELLERS = 1000

/** A balance by the client's own record. Amounts are decimal strings. */
export type ClientBalance = {
  id: string
  origin: string
  recipient: string
  currency: string
  state: BalanceState
  deposited: string
  /** What the seller last said was left, which the client has checked against its receipts. */
  unspent: string
}

/** One call that a balance could pay for. `deposit` is the size of a deposit to its seller. */
type Call = {
  request: RepeatableRequest
  offer: PrepaidOffer
  snapshot: RequestSnapshot
  price: AskedPrice
  deposit: bigint
  decimals: number
  isLastTry: boolean
}

export class PrepaidPayer {
  readonly #parts: PrepaidParts
  readonly #offers = new KnownOffers()
  readonly #demands = new LruMap<Demand>(MAX_SELLERS)
  readonly #spends: Spends
  readonly #depositor: Depositor
  readonly #closer: BalanceCloser

  constructor(
    settings: ClientSettings,
    ledger: Ledger,
    starter: PurchaseStarter,
    transport: Transport,
  ) {
    const book = new BalanceBook(settings.journal, ledger, settings.account.knownAddress)
    const gateRequests = new GateRequests(settings.journal, transport)
    this.#parts = { settings, ledger, starter, book, gateRequests }
    this.#spends = new Spends(this.#parts)
    this.#depositor = new Depositor(this.#parts)
    this.#closer = new BalanceCloser(this.#parts, this.#depositor)
  }

  /** Pays a route whose price is known, with no unpaid request first. `undefined` if it has not. */
  async payKnownPrice(request: RepeatableRequest): Promise<Response | undefined> {
    const { book } = this.#parts
    const offer = await this.#offers.for(request)
    if (!offer || book.get(book.sellerOf(offer))?.state !== 'open') return undefined
    const route = routeOf(request)
    const response = await this.#pay(request, offer, 1)
    // The price has gone up, or the route may have become free. The next 402 will tell.
    if (!response || (response.ok && !receiptOf(response))) this.#offers.forget(route)
    return response
  }

  /** Pays a 402 from a balance. `undefined` if it is to be paid by the request. */
  async pay(request: RepeatableRequest, unpaid: Response): Promise<Response | undefined> {
    const { settings, ledger } = this.#parts
    const offer = settings.prepaid && prepaidOfferIn(unpaid, request.url.origin, ledger.network)
    if (!offer) return undefined
    await this.#offers.remember(request, offer)
    return this.#pay(request, offer, MAX_TRIES)
  }

  balances(): ClientBalance[] {
    return this.#parts.book.list().map((balance) => {
      const { id, origin, recipient, currency, state, decimals } = balance
      const deposited = fromBaseUnits(balance.deposited, decimals)
      return {
        id,
        origin,
        recipient,
        currency,
        state,
        deposited,
        unspent: fromBaseUnits(unspentOf(balance), decimals),
      }
    })
  }

  /** Waits for the deposits that are under way, since a top-up outlives the call that started it. */
  async idle(): Promise<void> {
    await Promise.all(this.#parts.book.list().map(({ seller }) => this.#depositor.pending(seller)))
  }

  /** Closes every balance. One that fails does not stop the others. */
  async close(signal: AbortSignal | undefined): Promise<ClosedBalance[]> {
    const closing = this.#parts.book.list().map(async (balance) => {
      await abortable(Promise.resolve(this.#depositor.pending(balance.seller)), signal)
      return this.#closer.close(balance, signal)
    })
    await Promise.allSettled(closing)
    return Promise.all(closing)
  }

  async #pay(
    request: RepeatableRequest,
    offer: PrepaidOffer,
    tries: number,
  ): Promise<Response | undefined> {
    const { settings, starter } = this.#parts
    const resumed = await starter.finisher.resumeIfRepeated(request)
    if (resumed) return resumed
    // A price outside the limits is left to `starter`, which may find another or else says why not.
    const allowed = await starter.budget
      .check(offer, offer.origin, request.signal)
      .catch((error) => {
        if (!(error instanceof LimitError)) throw error
      })
    if (!allowed || !settings.prepaid) return undefined
    const { price, decimals } = allowed
    const deposit = least(
      toBaseUnits(settings.prepaid.deposit, decimals, 'prepaid.deposit'),
      offer.maxBalance,
    )
    if (deposit < offer.minDeposit || deposit < offer.amount) return undefined
    await approve(settings, request, price, { description: offer.description, sponsored: false })

    const call = { request, snapshot: await request.snapshot(), offer, deposit, decimals, price }
    for (let tried = 0; tried < tries; tried++) {
      const isLastTry = tried === MAX_TRIES - 1
      const response = await this.#spendOnce({ ...call, isLastTry }, tried > 0)
      if (response !== 'refused') return response
    }
    return undefined
  }

  /** Waits until the balance covers the price, and sends a spend. `undefined` if it never does. */
  async #spendOnce(call: Call, wasRefused: boolean): Promise<Response | 'refused' | undefined> {
    const {
      book,
      ledger: { clock },
    } = this.#parts
    const {
      request: { signal },
      offer,
    } = call
    const demand = this.#demandOn(book.sellerOf(offer))
    const deadline = clock.now() + FUNDS_WAIT_MS
    for (let hasWaited = false; clock.now() < deadline; hasWaited = true) {
      const balance = book.getOrCreate(offer, call.decimals)
      if (balance.state !== 'open') {
        if (await this.#closer.retire(balance, signal)) continue
        return undefined
      }
      if (balance.recipient !== offer.to) return undefined
      demand.noteSpent(BigInt(balance.spent))
      // The seller's figure also counts streams and other processes. It may be out of date, so it
      // can start a top-up, but holds a spend back only straight after a refusal.
      const held = greatest(demand.underWay, BigInt(balance.held))
      const reserved = wasRefused && !hasWaited ? held : demand.underWay
      const left = unspentOf(balance) - offer.amount
      const depositing = left - held < lowMark(call, demand) && this.#topUp(call, balance)
      if (left >= reserved) {
        const response = await this.#send(call, balance, demand)
        // Calls that queued for a deposit come in a burst, which says nothing about the rate.
        demand.isBurst = hasWaited
        return response ?? 'refused'
      }
      if (depositing && (await abortable(depositing, signal))) continue
      // Spends that are under way may give back what they do not use.
      if (demand.underWay === 0n) return undefined
      await sleep(clock, FUNDS_POLL_MS, { signal })
    }
    return undefined
  }

  async #send({ request, offer, price, isLastTry }: Call, balance: OwnBalance, demand: Demand) {
    demand.underWay += offer.amount
    try {
      return await this.#spends.send(request, balance, offer, price, isLastTry)
    } finally {
      demand.underWay -= offer.amount
    }
  }

  async #topUp({ request, snapshot, offer, deposit }: Call, balance: OwnBalance): Promise<boolean> {
    const amount = least(deposit, offer.maxBalance - unspentOf(balance))
    if (amount < offer.minDeposit) return this.#depositor.pending(balance.seller) ?? false
    const { challenge, header } = offer
    const via = { challenge, header, credentials: request.credentials, request: snapshot }
    return this.#depositor.deposit(balance, amount, via)
  }

  #demandOn(seller: string): Demand {
    const demand = this.#demands.get(seller) ?? new Demand(this.#parts.ledger.clock)
    this.#demands.set(seller, demand)
    return demand
  }
}

const least = (a: bigint, b: bigint) => (a < b ? a : b)
const greatest = (a: bigint, b: bigint) => (a > b ? a : b)

/** A balance is topped up below this: enough to last while a deposit lands, and at most a deposit. */
const lowMark = ({ deposit }: Call, { expected }: Demand) =>
  least(deposit, greatest(deposit / 4n, expected))
