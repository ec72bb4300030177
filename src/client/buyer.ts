import { notify } from '../emitter.ts'
import type { Offered } from '../protocol/authenticate.ts'
import { receiptOf } from '../protocol/receipt.ts'
import type { Ledger } from '../stellar/ledger.ts'
import type { Backoff } from '../traffic/backoff.ts'
import { discard } from '../traffic/body.ts'
import { Turns } from '../traffic/turns.ts'
import type { Call } from './call.ts'
import { CannotPayError } from './errors.ts'
import { Budget } from './limits.ts'
import type { ClientSettings, ProgressEvent } from './options.ts'
import { type Order, Payer, type Signed } from './payer.ts'
import { Presentation } from './presentation.ts'
import { assertAccepts, chargesIn, parseChallenge, type Terms, termsOf } from './terms.ts'

export const OWN_FEE_QUEUE = {
  max: 1000,
  whenFull: () =>
    new CannotPayError('too-many-payments', "1000 payments are waiting for the payer's account."),
}

const LOOPBACK = /^(localhost|.+\.localhost|127(\.\d+){3}|\[::1\])$/

/** Makes one purchase for each 402, and never lets a purchase cost twice. */
export class Buyer {
  readonly #settings: ClientSettings
  readonly #backoff: Backoff
  readonly #budget: Budget
  readonly #payer: Payer
  /** An account sends one transaction at a time. */
  readonly #account = new Turns(1, OWN_FEE_QUEUE)

  constructor(settings: ClientSettings, ledger: Ledger, backoff: Backoff) {
    this.#settings = settings
    this.#backoff = backoff
    this.#budget = new Budget(settings.limits, ledger)
    this.#payer = new Payer(settings.key, ledger, { ...settings, maxFee: this.#budget.maxFee })
  }

  /** Pays the first of a 402's charges that can be paid, and gives the server's answer. */
  async buy(call: Call, charges: Offered[]): Promise<Response> {
    const { protocol, hostname, origin } = call.url
    if (protocol !== 'https:' && !LOOPBACK.test(hostname) && !this.#settings.allowHttp) {
      const message = `Anyone on the way to ${origin} could take the payment. Use HTTPS, or set \`allowHttp\`.`
      throw new CannotPayError('insecure-url', message)
    }
    await call.keptBody()
    const { giveBack, ...order } = await this.#choose(charges, call.signal)
    const { sponsored, description } = order.terms
    this.#tell({ type: 'challenge', ...order.price, description, sponsored })

    let leave = () => {}
    let signed: Signed | undefined
    try {
      if (!sponsored) leave = await this.#account.enter(call.signal)
      signed = await this.#sign(order)
      return await this.#pay(call, order, signed)
    } catch (error) {
      if (!signed || error instanceof CannotPayError) giveBack()
      throw error
    } finally {
      leave()
    }
  }

  async #choose(charges: Offered[], signal: AbortSignal | undefined) {
    const failures: unknown[] = []
    for (const charge of charges) {
      try {
        const terms = this.#termsOf(charge)
        const pushes = this.#pushes(terms)
        return { ...(await this.#budget.reserve(terms, signal)), terms, pushes, signal }
      } catch (error) {
        failures.push(error)
      }
    }
    throw failures[0]
  }

  #termsOf(charge: Offered): Terms {
    const { network, clock } = this.#settings
    const terms = termsOf(parseChallenge(charge), network, clock.now())
    assertAccepts(terms, this.#pushes(terms))
    return terms
  }

  async #sign(order: Order, serial?: bigint): Promise<Signed> {
    this.#tell({ type: 'signing' })
    const signed = await this.#payer.sign(order, serial)
    order.signal?.throwIfAborted()
    this.#tell({ type: 'signed' })
    return signed
  }

  async #pay(call: Call, order: Order, signed: Signed): Promise<Response> {
    this.#tell({ type: 'paying' })
    if (this.#pushes(order.terms) && signed.hash) {
      this.#tell({ type: 'confirming', hash: signed.hash })
      await this.#payer.push(signed, order)
    }
    let response = await this.#present(call, order.terms, signed)

    // Refused with a new challenge: once more, in a way that cannot land beside the first.
    const second = await this.#signAgain(response, order, signed)
    if (second) {
      discard(response)
      response = await this.#present(call, second.terms, second.signed)
    }
    const receipt = receiptOf(response)
    if (receipt) {
      this.#payer.landed(signed)
      this.#tell({ type: 'paid', hash: receipt.reference })
    }
    return response
  }

  async #present(call: Call, terms: Terms, signed: Signed): Promise<Response> {
    const value = this.#pushes(terms)
      ? await this.#payer.pushCredential(signed, terms)
      : this.#payer.pullCredential(signed, terms)
    const credential = { header: terms.header, value, transaction: signed.hash }
    return new Presentation(call, credential, {
      ...this.#settings,
      backoff: this.#backoff,
    }).answer()
  }

  /** Only for the same transfer, which the limits have already allowed. */
  async #signAgain(refusal: Response, order: Order, first: Signed) {
    for (const charge of chargesIn(refusal)) {
      try {
        const terms = this.#termsOf(charge)
        const keys = ['token', 'to', 'amount', 'sponsored'] as const
        if (keys.some((key) => terms[key] !== order.terms[key])) continue
        const pushed = this.#pushes(terms)
        return {
          terms,
          signed: pushed ? first : await this.#sign({ ...order, terms }, first.serial),
        }
      } catch {
        // The server's refusal says more than our failure to answer it.
        order.signal?.throwIfAborted()
      }
    }
    return undefined
  }

  #pushes({ sponsored }: Terms): boolean {
    return this.#settings.mode === 'push' && !sponsored
  }

  #tell(event: ProgressEvent) {
    notify(this.#settings.onProgress, event)
  }
}
