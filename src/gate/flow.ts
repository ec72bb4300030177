import { UnavailableError } from '../errors.ts'
import { invalidOption } from '../options.ts'
import { Delivery } from '../payments/delivery.ts'
import type { Engine } from '../payments/engine.ts'
import { NotYet } from '../payments/errors.ts'
import type { Payment } from '../payments/payment.ts'
import type { Offer } from '../protocol/challenge.ts'
import { parseCredential } from '../protocol/credential.ts'
import type { Problem } from '../protocol/problem.ts'
import { Refusal } from '../protocol/refusal.ts'
import { toBaseUnits } from '../stellar/amount.ts'
import { answerFor, callerLeft, notYet, priceChanged, unavailable } from './answers.ts'
import { type Target, targetOf } from './binding.ts'
import { type Challenges, covers } from './challenges.ts'
import { isPreflight } from './cors.ts'
import type { PricedRoute } from './price.ts'
import { deliveryKeyOf, replay } from './replay.ts'
import { Caught, type Handling, serve } from './serve.ts'

/** One request to a priced route, as an adapter hands it over. */
export type Exchange<Context> = Handling & {
  request: Request
  /** What the route's price function is given beside the request. */
  context: Context
  /** The payment that an earlier price on the same request has taken. */
  paid?: Payment | undefined
}

/** The handler's response, or the parts of one of our own. */
export type Answer = { response: Response } | Problem

/** Takes the requests to one priced route from challenge to receipt. */
export class Flow<Context> {
  readonly route: PricedRoute<Context>
  readonly #engine: Engine
  readonly #challenges: Challenges

  constructor(engine: Engine, challenges: Challenges, route: PricedRoute<Context>) {
    this.route = route
    this.#engine = engine
    this.#challenges = challenges
  }

  async answer(exchange: Exchange<Context>): Promise<Answer> {
    const { request, context } = exchange
    // Answered here: passed on, it would reach a handler for all methods unpaid.
    if (isPreflight(request)) return { response: new Response(null, { status: 204 }) }
    try {
      const target = await targetOf(request, this.route.bodyLimit)
      if ('status' in target) return target
      const offer = await this.route.offerFor(request, context)
      if (exchange.paid) return { response: await this.#passOn(exchange.paid, offer, exchange) }
      const credential = this.#challenges.credentialIn(request)
      if (!credential) {
        return this.#challenges.issue(offer, target, 'payment-required', 'Payment is required.')
      }

      const answer = await this.#engine
        .track(() => this.#collect(credential, offer, target, exchange))
        .catch((error) => (error instanceof Refusal ? error : Promise.reject(error)))
      if (!(answer instanceof Refusal)) return answer
      const { code, message: detail } = answer
      this.#engine.context.events.emit('refusal', { code, detail, route: target.route })
      return this.#challenges.issue(offer, target, code, detail)
    } catch (error) {
      return this.#explain(error, request)
    }
  }

  async #collect(text: string, offer: Offer, target: Target, exchange: Exchange<Context>) {
    const { admission, settler, context } = this.#engine
    const { request, run } = exchange
    const patience = this.#engine.patience(request.signal)
    const credential = parseCredential(text)
    const key = deliveryKeyOf(request, credential)
    this.#challenges.assertIsFor(credential, target)

    // A known credential resumes its payment, whatever has become of its challenge or the secret.
    const recorded =
      (await admission.find(credential)) ??
      (await admission.admit(this.#challenges.accept(credential, offer, target), patience))
    let payment = await settler.settled(recorded, patience)

    if (payment.state === 'paid') {
      if (!covers(credential.request, offer.request)) return priceChanged(payment)
      request.signal.throwIfAborted()
      const delivery = await Delivery.begin(context, payment)
      if (delivery instanceof Delivery) {
        const response = await serve(this.#engine, delivery, { run, key }, this.route.delivered)
        if (response) return { response }
      }
      payment = delivery instanceof Delivery ? delivery.payment : delivery
    }
    return (await replay(context, payment, key)) ?? answerFor(payment)
  }

  /** A request pays once, however many prices lie on its way. */
  async #passOn(paid: Payment, { request: asked }: Offer, { run }: Handling): Promise<Response> {
    const units = toBaseUnits(paid.amount, await this.#engine.context.token.decimals())
    const sameAccount = paid.currency === asked.currency && paid.recipient === asked.recipient
    if (!sameAccount || units < BigInt(asked.amount)) {
      const problem = `is the second on ${paid.route}, and the first does not cover it. Keep one`
      throw invalidOption('price', problem)
    }
    const outcome = await run(paid)
    return outcome instanceof Caught ? outcome.response : outcome
  }

  /** Nothing here may become a 402, since the payment's fate may be unknown. */
  #explain(error: unknown, { signal }: Request): Problem {
    if (error instanceof NotYet) return notYet(error)
    if (signal.aborted && error === signal.reason) return callerLeft()
    if (!(error instanceof UnavailableError)) throw error
    this.#engine.context.events.emit('error', { error })
    return unavailable(error)
  }
}
