import type { Ledger } from '../../stellar/ledger.ts'
import { discard } from '../../traffic/body.ts'
import { Budget } from '../budget/budget.ts'
import { CannotPayError, LimitError } from '../errors.ts'
import { tryToRecord } from '../journal.ts'
import type { ClientSettings } from '../options.ts'
import type { RepeatableRequest } from '../request/repeatable-request.ts'
import { AccountQueue } from '../signing/account-queue.ts'
import { type Charge, chargesIn, readCharge, sameTransferIn } from '../signing/terms.ts'
import { type Order, TransferSigner } from '../signing/transfer-signer.ts'
import { approve } from './approval.ts'
import { CredentialBuilder } from './credential-builder.ts'
import { PurchaseFinisher } from './finish.ts'
import { OpenPurchase } from './purchase.ts'
import { PurchaseSender } from './sender.ts'
import { Unfinished } from './unfinished.ts'

/** A call that has waited this long since its 402 asks for a new challenge before it signs. */
const RENEW_AFTER_MS = 60_000

/** Decides whether to pay a 402, reserves the price, and has the purchase signed and sent. */
export class PurchaseStarter {
  readonly sender: PurchaseSender
  readonly finisher: PurchaseFinisher
  readonly budget: Budget
  readonly #settings: ClientSettings
  readonly #ledger: Ledger
  readonly #signer: TransferSigner
  readonly #credentials: CredentialBuilder
  readonly #account: AccountQueue

  constructor(settings: ClientSettings, ledger: Ledger) {
    const { account, journal, limits } = settings
    this.#settings = settings
    this.#ledger = ledger
    this.budget = new Budget(limits, journal, ledger)
    this.#signer = new TransferSigner(account, ledger, { ...settings, maxFee: this.budget.maxFee })
    this.#account = new AccountQueue(journal, ledger.clock, account.knownAddress)
    this.#credentials = new CredentialBuilder(settings, ledger, this.#signer)
    const parts = {
      settings,
      ledger,
      signer: this.#signer,
      credentials: this.#credentials,
      spending: this.budget.spending,
      unfinished: new Unfinished(journal, ledger),
    }
    this.sender = new PurchaseSender(parts)
    this.finisher = new PurchaseFinisher(parts, this.sender)
  }

  /**
   * Answers a 402. If the request repeats an unfinished purchase, that purchase is resumed.
   * Otherwise the first charge that is within the limits is paid.
   */
  async buy(
    request: RepeatableRequest,
    charges: Charge[],
    challengedAt: number,
  ): Promise<Response> {
    const resumed = await this.finisher.resumeIfRepeated(request)
    return resumed ?? this.#start(request, (id) => this.#choose(request, id, charges), challengedAt)
  }

  /** Pays the charge for a prepaid deposit, which the caller has checked to be the one it asked for. */
  deposit(
    request: RepeatableRequest,
    { terms, pushes }: Pick<Order, 'terms' | 'pushes'>,
  ): Promise<Response> {
    const reserve = async (id: string) => {
      const reserved = await this.budget.reserve(
        id,
        { ...terms, isDeposit: true },
        request.url.origin,
      )
      return { ...reserved, terms, pushes }
    }
    return this.#start(request, reserve, this.#ledger.clock.now())
  }

  async #start(
    request: RepeatableRequest,
    reserve: (id: string) => Promise<Order>,
    challengedAt: number,
  ) {
    const id = crypto.randomUUID()
    const unlock = this.#settings.journal.tryLock(id)
    try {
      return await this.#purchase(request, id, await reserve(id), challengedAt)
    } finally {
      unlock?.()
    }
  }

  async #choose({ url, signal }: RepeatableRequest, id: string, charges: Charge[]): Promise<Order> {
    const failures: unknown[] = []
    for (const charge of charges) {
      try {
        const { terms, pushes } = readCharge(charge, this.#settings)
        return {
          ...(await this.budget.reserve(id, terms, url.origin, signal)),
          terms,
          pushes,
          signal,
        }
      } catch (error) {
        signal?.throwIfAborted()
        failures.push(error)
      }
    }
    // Why a price in one of the client's own currencies was refused is the more useful reason.
    const isOtherCurrency = (error: unknown) =>
      error instanceof LimitError && error.limit === 'currencies'
    throw failures.find((error) => !isOtherCurrency(error)) ?? failures[0]
  }

  async #purchase(
    request: RepeatableRequest,
    id: string,
    chosen: Order,
    challengedAt: number,
  ): Promise<Response> {
    const { journal } = this.#settings
    let order = chosen
    let leaveAccount = () => {}
    let purchase: OpenPurchase | undefined
    let paid: Promise<Response> | undefined
    try {
      const snapshot = await request.snapshot()
      await approve(this.#settings, request, order.price, order.terms)
      if (!order.terms.sponsored) {
        leaveAccount = await this.#account.enter(request.signal)
        await this.#signer.waitForAccount(request.signal)
      }
      if (this.#ledger.clock.now() - challengedAt > RENEW_AFTER_MS) {
        const response = await request.sendUnpaid()
        if (chargesIn(response, this.#settings).length === 0 || request.url.href !== snapshot.url) {
          return request.followRedirects(response)
        }
        discard(response)
        order = { ...order, ...sameTransferIn(response, order.terms, this.#settings) }
      }
      const { credential, submission } = await this.#credentials.sign(request, id, order)
      const data = {
        id,
        network: this.#ledger.network.id,
        price: order.price,
        pushed: order.pushes,
      }
      purchase = new OpenPurchase(
        { ...data, request: snapshot, credential, signed: [submission] },
        this.#ledger,
      )
      await this.sender.record(request, purchase)
      paid = this.sender.pay(request, purchase)
      // The account is free once the server has answered, before any redirect is followed.
      await paid.catch(
        (error) => error instanceof CannotPayError || this.#signer.abandoned(submission),
      )
    } finally {
      leaveAccount()
      if (!paid) tryToRecord(journal, () => this.sender.cancel(id))
    }
    return this.finisher.finish(request, purchase, paid)
  }
}
