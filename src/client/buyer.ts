import { notify } from '../emitter.ts'
import type { Offered } from '../protocol/authenticate.ts'
import type { Ledger } from '../stellar/ledger.ts'
import { discard } from '../traffic/body.ts'
import { abortable } from '../traffic/clock.ts'
import { AccountQueue } from './account-queue.ts'
import { Budget } from './budget.ts'
import type { Call } from './call.ts'
import { Collector } from './collector.ts'
import { CannotPayError, LimitError } from './errors.ts'
import { tryToRecord } from './journal.ts'
import type { ClientSettings } from './options.ts'
import { type Order, Payer } from './payer.ts'
import { OpenPurchase } from './purchase.ts'
import { chargesIn, readCharge, sameTransferIn } from './terms.ts'

/** A call that has waited this long since its 402 asks for a new challenge before it signs. */
const RENEW_AFTER_MS = 60_000

/** Decides whether a 402 is paid, and signs for it. `Collector` takes the purchase from there. */
export class Buyer {
  readonly collector: Collector
  readonly #settings: ClientSettings
  readonly #ledger: Ledger
  readonly #budget: Budget
  readonly #payer: Payer
  readonly #account: AccountQueue

  constructor(settings: ClientSettings, ledger: Ledger) {
    const { account, journal, limits } = settings
    this.#settings = settings
    this.#ledger = ledger
    this.#budget = new Budget(limits, journal, ledger)
    this.#payer = new Payer(account, ledger, { ...settings, maxFee: this.#budget.maxFee })
    this.#account = new AccountQueue(journal, ledger.clock, account.knownAddress)
    this.collector = new Collector(settings, ledger, this.#payer, this.#budget.spending)
  }

  /**
   * Answers a 402. A call that repeats an unfinished purchase resumes that. Any other pays the
   * first of the charges that is within the limits.
   */
  async buy(call: Call, charges: Offered[]): Promise<Response> {
    call.assertSecure(this.#settings.allowHttp)
    const challengedAt = this.#ledger.clock.now()
    const resumed = await this.collector.resumeIfRepeated(call)
    if (resumed) return resumed

    const id = crypto.randomUUID()
    const unlock = this.#settings.journal.tryLock(id)
    try {
      return await this.#purchase(call, id, await this.#choose(call, id, charges), challengedAt)
    } finally {
      unlock?.()
    }
  }

  async #choose({ url, signal }: Call, id: string, charges: Offered[]): Promise<Order> {
    const failures: unknown[] = []
    for (const charge of charges) {
      try {
        const { terms, pushes } = readCharge(charge, this.#settings)
        return {
          ...(await this.#budget.reserve(id, terms, url.origin, signal)),
          terms,
          pushes,
          signal,
        }
      } catch (error) {
        signal?.throwIfAborted()
        failures.push(error)
      }
    }
    throw failures[0]
  }

  async #purchase(call: Call, id: string, chosen: Order, challengedAt: number): Promise<Response> {
    const { journal } = this.#settings
    let order = chosen
    let leaveAccount = () => {}
    let purchase: OpenPurchase | undefined
    let paid: Promise<Response> | undefined
    try {
      const request = await call.snapshot()
      await this.#approve(call, order)
      if (!order.terms.sponsored) {
        leaveAccount = await this.#account.enter(call.signal)
        await this.#payer.waitForAccount(call.signal)
      }
      if (this.#ledger.clock.now() - challengedAt > RENEW_AFTER_MS) {
        const response = await call.sendUnpaid()
        if (chargesIn(response).length === 0 || call.url.href !== request.url) {
          return call.followRedirects(response)
        }
        discard(response)
        order = { ...order, ...sameTransferIn(response, order.terms, this.#settings) }
      }
      const { credential, submission } = await this.collector.sign(call, id, order)
      const facts = {
        id,
        network: this.#ledger.network.id,
        price: order.price,
        pushed: order.pushes,
      }
      purchase = new OpenPurchase(
        { ...facts, request, credential, signed: [submission] },
        this.#ledger,
      )
      await this.collector.record(call, purchase)
      paid = this.collector.pay(call, purchase)
      // The account is free once the server has answered, before any redirect is followed.
      await paid.catch(
        (error) => error instanceof CannotPayError || this.#payer.abandoned(submission),
      )
    } finally {
      leaveAccount()
      if (!paid) tryToRecord(journal, () => this.collector.cancel(id))
    }
    return this.collector.finish(call, purchase, paid)
  }

  async #approve({ url, method, signal }: Call, { price, terms }: Order) {
    const { approve, onProgress } = this.#settings
    const asked = { ...price, description: terms.description, sponsored: terms.sponsored }
    notify(onProgress, { type: 'challenge', ...asked })
    if (!approve) return
    const answer = Promise.resolve(approve({ ...asked, url: url.href, method }))
    if ((await abortable(answer, signal)) === true) return
    throw new LimitError('approve', price, `The price of ${price.amount} was not approved.`)
  }
}
