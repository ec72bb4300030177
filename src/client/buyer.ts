import { notify } from '../emitter.ts'
import type { Offered } from '../protocol/authenticate.ts'
import { sourceOf } from '../protocol/charge.ts'
import { writeCredential } from '../protocol/credential.ts'
import type { Ledger } from '../stellar/ledger.ts'
import type { Backoff } from '../traffic/backoff.ts'
import { discard } from '../traffic/body.ts'
import { abortable } from '../traffic/clock.ts'
import { Turns } from '../traffic/turns.ts'
import type { Call } from './call.ts'
import { CannotPayError, LimitError } from './errors.ts'
import { Budget } from './limits.ts'
import type { ClientSettings, ProgressEvent } from './options.ts'
import { type Order, Payer, type Signed } from './payer.ts'
import { Presentation } from './presentation.ts'
import { OpenPurchase } from './purchase.ts'
import { standingOf } from './standing.ts'
import { assertAccepts, chargesIn, parseChallenge, type Terms, termsOf } from './terms.ts'
import { Unfinished } from './unfinished.ts'

export const OWN_FEE_QUEUE = {
  max: 1000,
  whenFull: () =>
    new CannotPayError('too-many-payments', "1000 payments are waiting for the payer's account."),
}

const LOOPBACK = /^(localhost|.+\.localhost|127(\.\d+){3}|\[::1\])$/

/** A call that has waited this long for the account asks for a new challenge before it signs. */
const RENEW_AFTER_MS = 60_000

/** The server's last word on a purchase. */
export type Bought = { purchase: OpenPurchase; response: Response }

/** Sends a call unpaid, with the retries that its method allows. */
export const ask = (call: Call, backoff: Backoff) =>
  backoff.run(call.url.origin, () => call.send(), {
    signal: call.signal,
    idempotent: call.isIdempotent,
  })

/** Makes one purchase for each 402, and never lets a purchase cost twice. */
export class Buyer {
  readonly unfinished = new Unfinished()
  readonly #settings: ClientSettings & { backoff: Backoff }
  readonly #ledger: Ledger
  readonly #budget: Budget
  readonly #payer: Payer
  /** An account sends one transaction at a time. */
  readonly #account = new Turns(1, OWN_FEE_QUEUE)

  constructor(settings: ClientSettings, ledger: Ledger, backoff: Backoff) {
    this.#settings = { ...settings, backoff }
    this.#ledger = ledger
    this.#budget = new Budget(settings.limits, ledger)
    this.#payer = new Payer(settings.account, ledger, { ...settings, maxFee: this.#budget.maxFee })
  }

  /**
   * Pays the first of a 402's charges that is within the limits. Gives a bare response if the
   * server, asked for a new challenge, answered with something else.
   */
  async buy(call: Call, charges: Offered[]): Promise<Bought | { response: Response }> {
    this.#assertSecure(call.url)
    const request = await call.snapshot()
    const { hold, ...chosen } = await this.#choose(call, charges)
    let order: Order = chosen
    let leaveAccount = () => {}
    let left: OpenPurchase | undefined
    try {
      await this.#approve(call, order)
      const queuedAt = this.#ledger.clock.now()
      if (!order.terms.sponsored) {
        leaveAccount = await this.#account.enter(call.signal)
        await this.#payer.waitForAccount(call.signal)
      }
      if (this.#ledger.clock.now() - queuedAt > RENEW_AFTER_MS) {
        const response = await ask(call, this.#settings.backoff)
        if (chargesIn(response).length === 0 || call.url.href !== request.url) return { response }
        discard(response)
        order = this.#renewed(order, response) ?? order
      }
      const id = crypto.randomUUID()
      const signed = await this.#sign(order)
      const credential = await this.#credentialFor(call, order, signed, id)
      const terms = {
        id,
        network: this.#ledger.network.id,
        price: order.price,
        pushed: order.pushes,
      }
      const facts = { ...terms, request, credential, signed: [signed.submission] }
      const purchase = new OpenPurchase(facts, this.#ledger)
      await this.#announce(purchase, call)
      left = purchase
      return await this.unfinished.attempt(purchase, () => this.#pay(call, order, signed, purchase))
    } catch (error) {
      const [submission] = left?.facts.signed ?? []
      if (submission && !(error instanceof CannotPayError)) this.#payer.abandoned(submission)
      throw error
    } finally {
      leaveAccount()
      if (!left) hold.giveBack()
      else if (left.receipt) hold.spend()
      else hold.doubt(standingOf.bind(undefined, this.#ledger, left.facts.signed))
    }
  }

  /** Sends a purchase's credential again. It signs nothing, so it cannot pay a second time. */
  async resume(call: Call, purchase: OpenPurchase): Promise<Bought> {
    this.#assertSecure(call.url)
    return this.unfinished.attempt(purchase, async () => {
      const [submission] = purchase.facts.pushed ? purchase.facts.signed : []
      if (submission && (await abortable(purchase.check(), call.signal)).state === 'pending') {
        await this.#payer.push(submission, call.signal)
      }
      return this.#conclude(purchase, await this.#present(call, purchase))
    })
  }

  #assertSecure({ protocol, hostname, origin }: URL) {
    if (protocol === 'https:' || LOOPBACK.test(hostname) || this.#settings.allowHttp) return
    const message = `Anyone on the way to ${origin} could take the payment. Use HTTPS, or set \`allowHttp\`.`
    throw new CannotPayError('insecure-url', message)
  }

  async #choose({ url, signal }: Call, charges: Offered[]) {
    const failures: unknown[] = []
    for (const charge of charges) {
      try {
        const { terms, pushes } = this.#read(charge)
        return { ...(await this.#budget.reserve(terms, url.origin, signal)), terms, pushes, signal }
      } catch (error) {
        signal?.throwIfAborted()
        failures.push(error)
      }
    }
    throw failures[0]
  }

  #read(charge: Offered): { terms: Terms; pushes: boolean } {
    const terms = termsOf(parseChallenge(charge), this.#settings.network)
    const pushes = this.#settings.mode === 'push' && !terms.sponsored
    assertAccepts(terms, pushes)
    return { terms, pushes }
  }

  async #approve({ url, method, signal }: Call, { price, terms }: Order) {
    const { approve } = this.#settings
    const asked = { ...price, description: terms.description, sponsored: terms.sponsored }
    this.#tell({ type: 'challenge', ...asked })
    if (!approve) return
    const answer = Promise.resolve(approve({ ...asked, url: url.href, method }))
    if ((await abortable(answer, signal)) === true) return
    throw new LimitError('approve', price, `The price of ${price.amount} was not approved.`)
  }

  async #sign(order: Order, earlier?: Signed): Promise<Signed> {
    this.#tell({ type: 'signing' })
    const signed = await this.#payer.sign(order, earlier?.submission)
    this.#tell({ type: 'signed' })
    return signed
  }

  async #credentialFor(call: Call, order: Order, signed: Signed, id: string) {
    const { challenge, header } = order.terms
    const value = writeCredential({
      challenge,
      payload: await this.#payer.payloadFor(signed, order),
      source: sourceOf(this.#ledger.network.id, signed.submission.transfer.from),
      idempotencyKey: call.isPreflighted ? id : undefined,
    })
    return { header, value }
  }

  /** Lets the caller save a credential before it leaves. */
  async #announce(purchase: OpenPurchase, { signal }: Call) {
    await abortable(Promise.resolve(this.#settings.onPurchase?.(purchase)), signal)
  }

  async #pay(call: Call, order: Order, signed: Signed, purchase: OpenPurchase): Promise<Bought> {
    this.#tell({ type: 'paying' })
    if (order.pushes) {
      this.#tell({ type: 'confirming', hash: purchase.transaction ?? '' })
      await this.#payer.push(signed.submission, call.signal)
    }
    const first = await this.#present(call, purchase)
    // Refused with a new challenge: once more, in a way that cannot land beside the first.
    const second =
      first.redirected && call.isInBrowser ? undefined : await this.#signAgain(first, order, signed)
    if (!second) return this.#conclude(purchase, first)

    discard(first)
    const credential = await this.#credentialFor(call, second.order, second.signed, purchase.id)
    purchase.replace(credential, second.signed.submission)
    await this.#announce(purchase, call)
    return this.#conclude(purchase, await this.#present(call, purchase))
  }

  #present(call: Call, purchase: OpenPurchase): Promise<Response> {
    return new Presentation(call, purchase, this.#settings).answer()
  }

  async #signAgain(refusal: Response, earlier: Order, first: Signed) {
    const order = this.#renewed(earlier, refusal)
    try {
      return order && { order, signed: order.pushes ? first : await this.#sign(order, first) }
    } catch {
      // The server's refusal says more than our failure to answer it.
      earlier.signal?.throwIfAborted()
      return undefined
    }
  }

  /** The order under a response's challenge for the same transfer, which the limits have allowed. */
  #renewed(earlier: Order, response: Response): Order | undefined {
    const keys = ['token', 'to', 'amount', 'sponsored'] as const
    for (const charge of chargesIn(response)) {
      try {
        const order = { ...earlier, ...this.#read(charge) }
        if (keys.every((key) => order.terms[key] === earlier.terms[key])) return order
      } catch {
        // Another of its charges may fit.
      }
    }
    return undefined
  }

  #conclude(purchase: OpenPurchase, response: Response): Bought {
    const [submission] = purchase.facts.signed
    if (purchase.receipt && submission) {
      this.#payer.landed(submission)
      this.#tell({ type: 'paid', hash: purchase.receipt.reference })
    }
    return { purchase, response }
  }

  #tell(event: ProgressEvent) {
    notify(this.#settings.onProgress, event)
  }
}
