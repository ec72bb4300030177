import { actionMessage } from '../../audit/spend.ts'
import { statusIn } from '../../protocol/prepaid.ts'
import { toBase64Url } from '../../stellar/crypto.ts'
import type { Ledger } from '../../stellar/ledger.ts'
import type { Submission } from '../../stellar/transactions/submission.ts'
import { discard } from '../../traffic/body.ts'
import { sleep } from '../../traffic/clock.ts'
import { LruMap } from '../../traffic/lru-map.ts'
import { NotServedError } from '../errors.ts'
import type { ClientSettings } from '../options.ts'
import { OpenPurchase, type Purchase, purchaseOf } from '../purchase/purchase.ts'
import type { PurchaseStarter } from '../purchase/start.ts'
import { transferStatusOf } from '../purchase/transfer-status.ts'
import type { RepeatableRequest } from '../request/repeatable-request.ts'
import { chargesIn, readCharge } from '../signing/terms.ts'
import type { BalanceBook, OwnBalance } from './balance-book.ts'
import type { GateRequest, GateRequests } from './gate-requests.ts'

/** After a deposit that did not go through, the client makes no other to that balance for this long. */
const PAUSE_MS = 60_000
const LOCK_POLL_MS = 250
/** How long to wait for another process's deposit before paying by the request. */
const LOCK_WAIT_MS = 60_000
const MAX_SELLERS = 1000

export type PrepaidParts = {
  settings: ClientSettings
  ledger: Ledger
  starter: PurchaseStarter
  book: BalanceBook
  gateRequests: GateRequests
}

/** Makes deposits: one at a time for each balance, over all calls and processes. */
export class Depositor {
  readonly #parts: PrepaidParts
  readonly #underWay = new Map<string, Promise<boolean>>()
  readonly #pausedUntil = new LruMap<number>(MAX_SELLERS)

  constructor(parts: PrepaidParts) {
    this.#parts = parts
  }

  /**
   * Deposits `amount`, or joins the deposit that is under way. Gives true if the balance has grown
   * since it was read. Never rejects, and outlives the call that started it.
   */
  deposit(balance: OwnBalance, amount: bigint, via: GateRequest): Promise<boolean> {
    const { seller } = balance
    const { clock } = this.#parts.ledger
    const known = this.#underWay.get(seller)
    if (known) return known
    if (clock.now() < (this.#pausedUntil.get(balance.id) ?? 0)) return Promise.resolve(false)
    const depositing = this.#underLock(balance, amount, via)
      // The call that is waiting then pays by the request, and reports what is wrong if that fails too.
      .catch(() => false)
      .then((hasGrown) => {
        this.#underWay.delete(seller)
        if (!hasGrown) this.#pausedUntil.set(balance.id, clock.now() + PAUSE_MS)
        return hasGrown
      })
    this.#underWay.set(seller, depositing)
    return depositing
  }

  pending(seller: string): Promise<boolean> | undefined {
    return this.#underWay.get(seller)
  }

  /**
   * Presents a deposit that was left unfinished, and starts no new one. Called before a balance is
   * closed, since a gate cannot return a pushed deposit that it has never heard of. Gives false if
   * another call or process is making the deposit.
   */
  async resume({ seller, id }: OwnBalance, signal: AbortSignal | undefined): Promise<boolean> {
    const { book, settings, starter } = this.#parts
    const balance = book.get(seller)
    if (balance?.id !== id || !balance.depositing) return true
    const unlock = settings.journal.tryLock(`deposit ${seller}`)
    if (!unlock) return false
    try {
      const amount = BigInt(balance.depositing.target) - BigInt(balance.deposited)
      const request = await this.#requestFor(balance, amount, signal)
      const response = request && (await starter.finisher.resumeIfRepeated(request))
      if (!response) return true
      discard(response)
      await this.conclude(balance, response)
      return true
    } finally {
      unlock()
    }
  }

  async #underLock(seen: OwnBalance, amount: bigint, via: GateRequest): Promise<boolean> {
    const { settings, ledger, book } = this.#parts
    const deadline = ledger.clock.now() + LOCK_WAIT_MS
    const hasGrown = () => BigInt(book.get(seen.seller)?.deposited ?? 0) > BigInt(seen.deposited)
    while (!hasGrown() && ledger.clock.now() < deadline) {
      const unlock = settings.journal.tryLock(`deposit ${seen.seller}`)
      if (!unlock) await sleep(ledger.clock, LOCK_POLL_MS)
      else if (hasGrown()) unlock()
      else return this.#run(seen, amount, via).finally(unlock).then(hasGrown)
    }
    return hasGrown()
  }

  /** An unfinished deposit keeps its amount and its request, so that it is resumed and not repeated. */
  async #run(seen: OwnBalance, wanted: bigint, via: GateRequest): Promise<void> {
    const { book, gateRequests } = this.#parts
    const balance = book.update(seen, ({ id, depositing, deposited }) => {
      if (!depositing) gateRequests.keep(id, via)
      return { depositing: depositing ?? { target: `${BigInt(deposited) + wanted}` } }
    })
    if (!balance?.depositing || balance.state !== 'open') return
    const amount = BigInt(balance.depositing.target) - BigInt(balance.deposited)
    const request = await this.#requestFor(balance, amount)
    if (!request) return

    try {
      const response = await this.#send(request, balance, amount)
      discard(response)
      await this.conclude(balance, response)
    } catch (error) {
      const signed = error instanceof NotServedError ? signedFor(error.purchase) : undefined
      book.update(balance, (stored) => {
        const earlier = stored.depositing?.signed
        if (!stored.depositing || !(signed ?? earlier)) return { depositing: undefined }
        return {
          depositing: { ...stored.depositing, signed: signed ?? earlier },
          ...fundedBy(stored, signed),
        }
      })
    }
  }

  async #requestFor(balance: OwnBalance, amount: bigint, signal?: AbortSignal) {
    const { book, gateRequests } = this.#parts
    const key = book.keyOf(balance)
    const signature = toBase64Url(await key.sign(actionMessage('deposit', balance.id)))
    const asking = { key: toBase64Url(key.publicKey), amount: `${amount}`, signature }
    return gateRequests.requestFor(balance.id, { action: 'deposit', ...asking }, signal)
  }

  async #send(request: RepeatableRequest, balance: OwnBalance, amount: bigint): Promise<Response> {
    const { starter, settings, ledger } = this.#parts
    const resumed = await starter.finisher.resumeIfRepeated(request)
    if (resumed) return resumed
    const offered = await request.sendUnpaid()
    const [charge] = chargesIn(offered)
    const { signed } = balance.depositing ?? {}
    const mayHavePaid = signed && (await transferStatusOf(ledger, signed)).state !== 'unpaid'
    if (!charge || mayHavePaid || isCredited(balance, offered)) return offered

    const order = readCharge(charge, settings)
    const { token, to, amount: asked } = order.terms
    if (token !== balance.currency || to !== balance.recipient || asked !== amount) return offered
    discard(offered)
    return starter.deposit(request, order)
  }

  /**
   * Books an unfinished deposit by the gate's answer to it, or to a close. Money that has moved and
   * was not credited is a dispute.
   */
  async conclude(balance: OwnBalance, response: Response): Promise<void> {
    const { book, ledger } = this.#parts
    const status = statusIn(response)
    const signed = signedFor(purchaseOf(response)) ?? balance.depositing?.signed
    const credited = isCredited(balance, response)
    const moved = signed && !credited ? (await transferStatusOf(ledger, signed)).state : 'unpaid'
    book.update(balance, (stored) => {
      const target = stored.depositing?.target ?? stored.deposited
      if (moved === 'pending') return { depositing: { target, signed } }
      const ended = { depositing: undefined, ...fundedBy(stored, signed) }
      if (moved !== 'unpaid') return { ...ended, ...book.stopping(stored, 'disputed') }
      const told = status && book.afterStatus(stored, status, BigInt(stored.deposited))
      return { ...ended, ...(credited && { deposited: target }), ...told }
    })
  }
}

const signedFor = (purchase: Purchase | undefined) =>
  purchase instanceof OpenPurchase ? purchase.data.signed : undefined

function fundedBy({ funded }: OwnBalance, signed: Submission[] | undefined): Partial<OwnBalance> {
  const [first] = signed ?? []
  return first && !funded ? { funded: { payer: first.transfer.from, since: first.since } } : {}
}

function isCredited({ depositing }: OwnBalance, response: Response): boolean {
  const status = statusIn(response)
  return (
    status !== undefined &&
    depositing !== undefined &&
    BigInt(status.deposited) >= BigInt(depositing.target)
  )
}
