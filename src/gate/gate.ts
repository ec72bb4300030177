// The seller's side. `createGate` puts prices on HTTP routes and gives the operator access to the
// payments and the audit log. `flow.ts` takes each request from challenge to receipt.

import * as z from 'zod/mini'
import { Emitter } from '../emitter.ts'
import { invalidOption, parseOptions } from '../options.ts'
import { Engine } from '../payments/engine.ts'
import type { EngineEvents } from '../payments/events.ts'
import type { HandlerPayment } from '../payments/payment.ts'
import type { PrepaidEvents } from '../prepaid/balance.ts'
import { Prepaid } from '../prepaid/prepaid.ts'
import type { RateStanding } from '../traffic/rate.ts'
import { type DiscoveryOptions, discovery, listedIn, withPrice } from './discovery.ts'
import { Flow } from './flow.ts'
import { Metrics } from './observe/metrics.ts'
import { type Auditing, auditingOf } from './operator/auditing.ts'
import { type Balances, balancesOf } from './operator/balances.ts'
import { type Operator, operatorOf } from './operator/operator.ts'
import { type GateOptions, readGateOptions } from './options.ts'
import type { GateParts } from './parts.ts'
import { BalanceKeys } from './prepaid/keys.ts'
import { PrepaidOffers } from './prepaid/offers.ts'
import { socketAddress } from './rate-limit/address.ts'
import { RateLimiter } from './rate-limit/rate-limiter.ts'
import { Challenges } from './request/challenges.ts'
import type { Charged, PaymentFor, PriceResult, Pricing } from './request/price.ts'
import { PricedRoute } from './request/priced-route.ts'
import { exposeHeaders } from './response/cors.ts'
import { X402 } from './x402/x402.ts'

export type GateEvents = EngineEvents & PrepaidEvents

export interface Gate extends Operator, Auditing {
  /** Buyers' prepaid balances. */
  balances: Balances
  /**
   * Puts a price on a `fetch`-style handler. Further arguments, such as a Worker's `env`, reach the
   * handler after the payment, which is `undefined` if the price function returned `free`.
   *
   * @example
   * const handler = gate.protect({ amount: '0.01' }, (request, payment) => Response.json({}))
   */
  protect<Rest extends unknown[] = [], Result extends PriceResult = Charged>(
    price: Pricing<void, Result>,
    handler: (
      request: Request,
      payment: PaymentFor<Result>,
      ...rest: Rest
    ) => Response | Promise<Response>,
  ): (request: Request, ...rest: Rest) => Promise<Response>
  /**
   * Gives the handler for `GET /openapi.json`, which lists the prices of handlers from `protect`.
   *
   * @example
   * gate.openapi({ 'GET /weather': handler }, { info: { title: 'Weather', version: '1.0.0' } })
   */
  openapi(routes: Record<string, object>, options: DiscoveryOptions): () => Promise<Response>
  /**
   * How much of `rateLimit` is left for a caller's key or a payer's address, or `undefined` if no
   * limit applies. Asking does not count against the limit.
   *
   * @example
   * await gate.standing({ caller: '203.0.113.7' })
   */
  standing(of: { caller: string } | { payer: string }): Promise<RateStanding | undefined>
  /** This process's counters and the store's gauges, in Prometheus's text format. */
  metrics(): Promise<string>
  /**
   * Adds a listener, and returns the function that removes it. A listener that throws does not
   * affect the gate.
   */
  on<Name extends keyof GateEvents>(
    name: Name,
    listener: (event: GateEvents[Name]) => unknown,
  ): () => void
  /**
   * Refuses new payments, and waits up to `waitMs` for those in progress. Leaves the store open.
   */
  close(): Promise<void>
}

const parts = new WeakMap<Gate, GateParts>()

const standingQuery = z.union(
  [z.strictObject({ caller: z.string() }), z.strictObject({ payer: z.string() })],
  'must be { caller } or { payer }',
)

/**
 * Creates a gate. Its recipient and currency are the defaults for every price. It checks its
 * options at once, and makes no network call until there is a payment to deal with.
 *
 * @example
 * const gate = createGate({
 *   network: 'testnet',
 *   recipient: 'G…',
 *   currency: 'USDC',
 *   secretKey: process.env.MPP_SECRET_KEY,
 *   store: sqliteStore('tollgate.db'),
 * })
 */
export function createGate(options: GateOptions): Gate {
  return openGate(options, { recovers: true })
}

/**
 * Like `createGate`, but background recovery can be turned off. Most CLI commands use this, so that
 * looking at the books does not start work on unfinished payments.
 */
export function openGate(options: GateOptions, running: { recovers: boolean }): Gate {
  const settings = readGateOptions(options)
  const pageFor = settings.paywall?.attach(settings.payments)
  const events = new Emitter<GateEvents>()
  const extend = ({ context }: Engine) => new Prepaid(context, events)
  const engine = new Engine(settings.payments, { ...running, extend })
  engine.context.events.forwardTo(events)
  const challenges = new Challenges(settings.challenges, engine.context)
  const limiter = settings.rateLimit && new RateLimiter(settings.rateLimit, engine, challenges)
  const offers = new PrepaidOffers(settings.prepaid, engine, settings.challenges)
  const metrics = new Metrics(engine, challenges, events)
  const gate: Gate = {
    ...operatorOf(engine),
    ...auditingOf(engine),
    balances: balancesOf(engine),
    metrics: () => metrics.render(),
    protect(price, handler) {
      if (typeof handler !== 'function') throw invalidOption('handler', 'must be a function')
      const flow = flowFor(gate, price)
      return withPrice(flow.route, async (request, ...rest) => {
        const run = (payment: HandlerPayment | undefined) =>
          handler(request, payment as Parameters<typeof handler>[1], ...rest)
        const address = () => socketAddress(request, rest[0])
        const answer = await flow.answer({ request, address, context: undefined, run })
        const response = 'response' in answer ? answer.response : new Response(answer.body, answer)
        return exposeHeaders(request, response)
      })
    },
    openapi(routes, options) {
      const listed = listedIn(routes)
      return discovery(options, () => listed)
    },
    async standing(of) {
      const query = parseOptions(standingQuery, of)
      return 'caller' in query
        ? limiter?.standing('caller', query.caller)
        : limiter?.standing('payer', query.payer)
    },
    on: (name, listener) => events.on(name, listener),
    close: () => engine.close(),
  }
  parts.set(gate, {
    engine,
    challenges,
    limiter,
    pageFor,
    prepaid: { offers, keys: new BalanceKeys(settings.payments) },
    x402: settings.challenges.x402 ? new X402(settings.challenges, engine.context) : undefined,
  })
  return gate
}

/** Returns a gate's internals, for the adapters, the dashboard and the CLI. */
export function partsOf(gate: Gate): GateParts {
  const shared = parts.get(gate)
  if (!shared) throw invalidOption('gate', 'must come from `createGate`')
  return shared
}

export function flowFor<Context>(gate: Gate, price: Pricing<Context>): Flow<Context> {
  const shared = partsOf(gate)
  return new Flow(shared, new PricedRoute(shared.engine, price))
}
