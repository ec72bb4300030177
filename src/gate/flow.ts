import { UnavailableError } from '../errors.ts'
import { invalidOption } from '../options.ts'
import { Delivery } from '../payments/deliver/delivery.ts'
import type { Engine } from '../payments/engine.ts'
import { NotYet, RateLimited } from '../payments/errors.ts'
import { gateOf, isSamePayee } from '../payments/payee.ts'
import type { Payment } from '../payments/payment.ts'
import type { Verified } from '../payments/verify/index.ts'
import type { Offer } from '../protocol/challenge.ts'
import { parseCredential } from '../protocol/credential.ts'
import type { Problem } from '../protocol/problem.ts'
import { Refusal } from '../protocol/refusal.ts'
import { toBaseUnits } from '../stellar/amount.ts'
import type { Caller, RateLimiter } from './rate-limit/rate-limiter.ts'
import { routeOf, type Target, targetOf } from './request/binding.ts'
import { type Challenges, covers } from './request/challenges.ts'
import type { PricedRoute } from './request/priced-route.ts'
import {
  answerFor,
  callerLeft,
  notYet,
  priceChanged,
  rateLimited,
  unavailable,
} from './response/answers.ts'
import { isPreflight } from './response/cors.ts'
import { deliveryKeyOf, replay } from './response/replay.ts'
import { Caught, type Handling, serve, serveFree } from './response/serve.ts'

/** One request to a priced route, as an adapter hands it over. */
export type Exchange<Context> = Handling &
  Caller & {
    /** What the route's price function is given beside the request. */
    context: Context
    /** The payment that an earlier price on the same request has taken. */
    paid?: Payment | undefined
  }

/** The handler's response, or the parts of one of our own. */
export type Answer = { response: Response } | Problem

/** What the routes of one gate share. */
export type GateParts = { engine: Engine; challenges: Challenges; limiter: RateLimiter | undefined }

/** The limiter that has counted each free request, by the adapter's context for that request. */
const counted = new WeakMap<object, RateLimiter | undefined>()

const needless = () => new Refusal('invalid-challenge', 'The request is free.')

/** Takes the requests to one priced route from challenge to receipt. */
export class Flow<Context> {
  readonly route: PricedRoute<Context>
  readonly #engine: Engine
  readonly #challenges: Challenges
  readonly #limiter: RateLimiter | undefined

  constructor({ engine, challenges, limiter }: GateParts, route: PricedRoute<Context>) {
    this.route = route
    this.#engine = engine
    this.#challenges = challenges
    this.#limiter = limiter
  }

  async answer(exchange: Exchange<Context>): Promise<Answer> {
    const { request, context } = exchange
    // Answered here: passed on, it would reach a handler for all methods unpaid.
    if (isPreflight(request)) return { response: new Response(null, { status: 204 }) }
    try {
      const credential = this.#challenges.credentialIn(request)
      const limiter = this.#limiterFor(exchange)
      const overLimit = limiter && (await limiter.screenCaller(exchange, credential))
      const target = await targetOf(request, this.route.bodyLimit)
      if ('status' in target) return target
      const offers = await this.route.offersFor(request, context)
      const isFree = offers.length === 0
      if (exchange.paid) return { response: await this.#passOn(exchange.paid, offers, exchange) }
      if (!credential) {
        if (isFree) return await this.#letThrough(exchange)
        return this.#challenges.issue(offers, target, 'payment-required', 'Payment is required.')
      }

      const answer = await this.#engine
        .track((engine) => this.#collect(engine, credential, offers, target, exchange))
        .catch((error) => (error instanceof Refusal ? error : Promise.reject(error)))
      if (!(answer instanceof Refusal)) return answer
      if (overLimit) throw overLimit
      if (isFree) return await this.#letThrough(exchange)
      const { code, message: detail } = answer
      this.#engine.context.events.emit('refusal', { code, detail, route: target.route })
      return this.#challenges.issue(offers, target, code, detail)
    } catch (error) {
      return this.#explain(error, request)
    }
  }

  /** A request counts once against a limit, however many prices lie on its way. */
  #limiterFor({ paid, context }: Exchange<Context>): RateLimiter | undefined {
    if (!this.#limiter || paid) return undefined
    return context && counted.get(context) === this.#limiter ? undefined : this.#limiter
  }

  async #letThrough(exchange: Exchange<Context>): Promise<Answer> {
    if (exchange.context) counted.set(exchange.context, this.#limiter)
    return { response: await serveFree(exchange) }
  }

  /**
   * Delivers on the credential's payment. With no `offers` the request is free, so no new transfer is
   * sent, but money that has moved or is on its way is still delivered on.
   */
  async #collect(
    engine: Engine,
    text: string,
    offers: Offer[],
    target: Target,
    exchange: Exchange<Context>,
  ) {
    const { admission, settler, context } = engine
    const { request, run } = exchange
    const wait = engine.wait(request.signal)
    const credential = parseCredential(text)
    const key = deliveryKeyOf(request, credential)
    this.#challenges.assertIsFor(credential, target)
    const screen = (verified: Verified) => this.#limiter?.screenPayer(verified, credential)
    const isFree = offers.length === 0
    const admit = () => {
      if (isFree && credential.payload.type === 'transaction') {
        return admission.paymentDespite(needless(), credential, wait)
      }
      const presented = this.#challenges.accept(credential, offers, target)
      return admission.admit(presented, wait, undefined, screen)
    }

    // A known credential resumes its payment, whatever has become of its challenge or the secret.
    const recorded = (await admission.find(credential)) ?? (await admit())
    // A gate that shares the store may have taken it, for a route that is not free.
    if (isFree && !isSamePayee(gateOf(recorded), context.payee)) throw needless()
    let payment = await settler.settled(recorded, wait)

    if (payment.state === 'paid') {
      const isEnough = isFree || offers.some((offer) => covers(credential.request, offer.request))
      if (!isEnough) return priceChanged(payment)
      request.signal.throwIfAborted()
      const delivery = await Delivery.begin(context, payment)
      if (delivery instanceof Delivery) {
        const handling = { run, key, signal: request.signal }
        const response = await serve(engine, delivery, handling, this.route.delivered)
        if (response) return { response }
      }
      payment = delivery instanceof Delivery ? delivery.payment : delivery
    }
    return (await replay(context, payment, key)) ?? answerFor(payment)
  }

  /** A request pays once, however many prices lie on its way. */
  async #passOn(paid: Payment, offers: Offer[], { run }: Handling): Promise<Response> {
    if (offers.length > 0 && !(await this.#paysForOneOf(offers, paid))) {
      const problem = `is the second on ${paid.route}, and the first does not cover it. Keep one`
      throw invalidOption('price', problem)
    }
    const outcome = await run(paid)
    return outcome instanceof Caught ? outcome.response : outcome
  }

  async #paysForOneOf(offers: Offer[], paid: Payment): Promise<boolean> {
    const alike = offers.filter(({ request }) => isSamePayee(request, paid))
    if (alike.length === 0) return false
    const decimals = await this.#engine.decimals(this.#engine.context.tokens.get(paid.currency))
    return alike.some(({ request }) => toBaseUnits(paid.amount, decimals) >= BigInt(request.amount))
  }

  /** Nothing here may become a 402, since the payment's outcome may be unknown. */
  #explain(error: unknown, request: Request): Problem {
    const { events, clock } = this.#engine.context
    if (error instanceof RateLimited) {
      const { by, key, standing } = error
      const { limit, waitMs } = standing
      events.emit('rateLimited', { by, key, route: routeOf(request), limit, waitMs })
      return rateLimited(error, clock.now())
    }
    if (error instanceof NotYet) return notYet(error)
    if (request.signal.aborted && error === request.signal.reason) return callerLeft()
    if (!(error instanceof UnavailableError)) throw error
    events.emit('error', { error })
    return unavailable(error)
  }
}
