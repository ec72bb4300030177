import { UnavailableError } from '../errors.ts'
import { invalidOption } from '../options.ts'
import { Delivery } from '../payments/deliver/delivery.ts'
import type { Engine } from '../payments/engine.ts'
import { RateLimited, RetryLater } from '../payments/errors.ts'
import { gateOf, isSamePayee } from '../payments/payee.ts'
import type { HandlerPayment } from '../payments/payment.ts'
import type { Verified } from '../payments/verify/index.ts'
import type { Offer } from '../protocol/challenge.ts'
import {
  type ChargeCredential,
  chargeCredentialIn,
  decodeCredential,
} from '../protocol/credential.ts'
import { prepaidPayloadIn } from '../protocol/prepaid.ts'
import type { Problem } from '../protocol/problem.ts'
import { Refusal } from '../protocol/refusal.ts'
import { toBaseUnits } from '../stellar/amount.ts'
import type { PaymentRecord } from '../store/payments/record.ts'
import type { Answer, GateParts } from './parts.ts'
import { closeBalance, collectDeposit, depositIn, offerDeposit } from './prepaid/funding.ts'
import { type Priced, refuseSpend, SpendRefusal, serveSpend } from './prepaid/spend.ts'
import type { Caller, RateLimiter } from './rate-limit/rate-limiter.ts'
import { routeOf, type Target, targetOf } from './request/binding.ts'
import { type Challenges, covers } from './request/challenges.ts'
import type { PricedRoute } from './request/priced-route.ts'
import {
  answerFor,
  callerLeft,
  priceChanged,
  rateLimited,
  retryLater,
  unavailable,
} from './response/answers.ts'
import { isPreflight } from './response/cors.ts'
import { deliveryKeyOf, replay } from './response/replay.ts'
import { Caught, type Handling, serve, serveFree } from './response/serve.ts'
import { addSettlement } from './x402/x402.ts'

/** One request to a priced route, as an adapter hands it over. */
export type Exchange<Context> = Handling &
  Caller & {
    /** The second argument of the route's price function, such as Hono's context. */
    context: Context
    /** Set if an earlier `charge` middleware has already taken a payment for this request. */
    paid?: HandlerPayment | undefined
  }

/**
 * The limiter that has already counted a free request, keyed by the adapter's context for that
 * request. A later `charge` on the same request then does not count it again.
 */
const counted = new WeakMap<object, RateLimiter | undefined>()

const notCharged = () => new Refusal('invalid-challenge', 'The request is free.')

/** Takes the requests to one priced route from challenge to receipt. */
export class Flow<Context> {
  readonly route: PricedRoute<Context>
  readonly #parts: GateParts
  readonly #engine: Engine
  readonly #challenges: Challenges
  readonly #limiter: RateLimiter | undefined

  constructor(parts: GateParts, route: PricedRoute<Context>) {
    const { engine, challenges, limiter } = parts
    this.#parts = parts
    this.route = route
    this.#engine = engine
    this.#challenges = challenges
    this.#limiter = limiter
  }

  async answer(exchange: Exchange<Context>): Promise<Answer> {
    const { request, context } = exchange
    // The gate answers a CORS preflight itself. Otherwise a handler for all methods would run
    // unpaid.
    if (isPreflight(request)) return { response: new Response(null, { status: 204 }) }
    try {
      const credential =
        this.#challenges.credentialIn(request) ?? this.#parts.x402?.credentialIn(request)
      const readable = credential instanceof Refusal ? undefined : credential
      const limiter = this.#limiterFor(exchange)
      const overLimit = limiter && (await limiter.screenCaller(exchange, readable))
      const target = await targetOf(request, this.route.bodyLimit)
      if ('status' in target) return target
      const offers = await this.route.offersFor(request, context)
      const isFree = offers.length === 0
      if (exchange.paid)
        return { response: await this.#serveAlreadyPaid(exchange.paid, offers, exchange) }
      if (!credential) {
        if (isFree) return await this.#serveFree(exchange)
        const problem = this.#challenge(request, offers, target)
        const { pageFor } = this.#parts
        return pageFor ? await pageFor(request, offers, problem, this.#engine.context) : problem
      }

      const answer = await this.#engine
        .track((engine) => this.#redeem(engine, credential, offers, target, exchange))
        .catch((error) => (error instanceof Refusal ? error : Promise.reject(error)))
      if (!(answer instanceof Refusal)) return answer
      if (overLimit) throw overLimit
      if (isFree) return await this.#serveFree(exchange)
      const { code, message: detail } = answer
      this.#engine.context.events.emit('refusal', { code, detail, route: target.route })
      if (answer instanceof SpendRefusal) return refuseSpend(this.#parts, answer, offers, target)
      return this.#challenge(request, offers, target, answer)
    } catch (error) {
      return this.#answerError(error, request)
    }
  }

  #challenge(request: Request, offers: Offer[], target: Target, refusal?: Refusal): Problem {
    const { prepaid, x402 } = this.#parts
    const code = refusal?.code ?? 'payment-required'
    const detail = refusal?.message ?? 'Payment is required.'
    const problem = this.#challenges.issue(
      offers,
      target,
      code,
      detail,
      prepaid.offers.beside(offers),
    )
    return x402?.addOffers(problem, offers, target, request.url, refusal?.message) ?? problem
  }

  /** The limiter to count this request with, or none if an earlier `charge` has counted it. */
  #limiterFor({ paid, context }: Exchange<Context>): RateLimiter | undefined {
    if (!this.#limiter || paid) return undefined
    return context && counted.get(context) === this.#limiter ? undefined : this.#limiter
  }

  async #serveFree(exchange: Exchange<Context>): Promise<Answer> {
    if (exchange.context) counted.set(exchange.context, this.#limiter)
    return { response: await serveFree(exchange) }
  }

  /**
   * Hands a credential to the code for its kind: a charge, a spend, a deposit or a close. One of MPP
   * is still text, and one of x402 has been translated into a charge's.
   */
  async #redeem(
    engine: Engine,
    given: string | ChargeCredential | Refusal,
    offers: Offer[],
    target: Target,
    { request, run }: Exchange<Context>,
  ): Promise<Answer | Refusal> {
    if (given instanceof Refusal) return given
    const { signal } = request
    const isHead = request.method === 'HEAD'
    const decoded = typeof given === 'string' ? decodeCredential(given) : {}
    const key = deliveryKeyOf(request, decoded)
    const priced = { offers, target, run, key, signal, isHead, delivered: this.route.delivered }
    if (typeof given !== 'string') return this.#collect(engine, given, priced, addSettlement)
    const prepaid = prepaidPayloadIn(decoded)
    switch (prepaid?.action) {
      case 'spend':
        return offers.length > 0 ? serveSpend(engine, this.#parts, prepaid, priced) : notCharged()
      case 'deposit':
        return offerDeposit(engine, this.#parts, prepaid, target)
      case 'close':
        return closeBalance(engine, this.#parts, prepaid, signal)
    }
    const credential = chargeCredentialIn(decoded)
    const deposit = depositIn(credential)
    if (deposit) return collectDeposit(engine, this.#parts, credential, { deposit, target, signal })
    return this.#collect(engine, credential, priced)
  }

  /**
   * Finds or records the credential's payment, waits for it to settle, and runs the handler. With
   * no `offers` the request is free: no new transfer is sent, but a payment that has landed or is
   * in flight is still served. A push that is booked then has no `session` label, and only the texts
   * that its challenge had room for.
   * `onServed` may add headers to the handler's response, or to its replay.
   */
  async #collect(
    engine: Engine,
    credential: ChargeCredential,
    priced: Priced,
    onServed?: (response: Response, payment: PaymentRecord) => void,
  ) {
    const { admission, settler, context } = engine
    const { offers, target, key, signal } = priced
    const wait = engine.wait(signal)
    this.#challenges.assertIsFor(credential, target)
    const screen = (verified: Verified) => this.#limiter?.screenPayer(verified, credential)
    const isFree = offers.length === 0
    const admit = () => {
      if (isFree && credential.payload.type === 'transaction') {
        return admission.paymentOrRethrow(notCharged(), credential, wait)
      }
      const presented = this.#challenges.accept(credential, offers, target)
      return admission.admit(presented, wait, undefined, screen)
    }

    // A known credential resumes its payment, even if its challenge has expired or the secret has
    // been rotated.
    const recorded = (await admission.find(credential)) ?? (await admit())
    // Another gate that shares the store may have taken this payment for a route that is not free.
    // A free request must not use it up.
    if (isFree && !isSamePayee(gateOf(recorded), context.payee)) throw notCharged()
    let payment = await settler.settled(recorded, wait)

    if (payment.state === 'paid') {
      const isEnough = isFree || offers.some((offer) => covers(credential.request, offer.request))
      if (!isEnough) return priceChanged(payment)
      signal.throwIfAborted()
      const delivery = await Delivery.begin(context, payment)
      if (delivery instanceof Delivery) {
        const response = await serve(engine, delivery, priced, priced.delivered)
        if (response) {
          onServed?.(response, payment)
          return { response }
        }
      }
      payment = delivery instanceof Delivery ? delivery.payment : delivery
    }
    const replayed = await replay(context, payment, key)
    if (replayed && 'response' in replayed) onServed?.(replayed.response, payment)
    return replayed ?? answerFor(payment)
  }

  /**
   * Runs the handler for a request that paid at an earlier `charge`, so that it pays only once.
   * Throws if that payment does not cover this price.
   */
  async #serveAlreadyPaid(
    paid: HandlerPayment,
    offers: Offer[],
    { run }: Handling,
  ): Promise<Response> {
    if (offers.length > 0 && !(await this.#paysForOneOf(offers, paid))) {
      const problem = `is the second on ${paid.route}, and the first does not cover it. Keep one`
      throw invalidOption('price', problem)
    }
    const outcome = await run(paid)
    return outcome instanceof Caught ? outcome.response : outcome
  }

  async #paysForOneOf(offers: Offer[], paid: HandlerPayment): Promise<boolean> {
    const alike = offers.filter(({ request }) => isSamePayee(request, paid))
    if (alike.length === 0) return false
    const decimals = await this.#engine.decimals(this.#engine.context.tokens.get(paid.currency))
    return alike.some(({ request }) => toBaseUnits(paid.amount, decimals) >= BigInt(request.amount))
  }

  /**
   * Turns an expected error into a response, and rethrows any other. The response is never a 402:
   * the payment's outcome may be unknown, and a new challenge could make the buyer pay twice.
   */
  #answerError(error: unknown, request: Request): Problem {
    const { events, clock } = this.#engine.context
    if (error instanceof RateLimited) {
      const { by, key, standing } = error
      const { limit, waitMs } = standing
      events.emit('rateLimited', { by, key, route: routeOf(request), limit, waitMs })
      return rateLimited(error, clock.now())
    }
    if (error instanceof RetryLater) return retryLater(error)
    if (request.signal.aborted && error === request.signal.reason) return callerLeft()
    if (!(error instanceof UnavailableError)) throw error
    events.emit('error', { error })
    return unavailable(error)
  }
}
