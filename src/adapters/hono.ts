// The Hono adapter: `charge` middleware and an OpenAPI handler. Each adapter in this folder fits
// the gate to one framework or platform.

import type { Context, MiddlewareHandler } from 'hono'
import { type DiscoveryOptions, discovery, withPrice } from '../gate/discovery.ts'
import { flowFor, type Gate } from '../gate/gate.ts'
import type { Answer } from '../gate/parts.ts'
import { socketAddress } from '../gate/rate-limit/address.ts'
import type { Charged, PaymentFor, PriceResult, Pricing } from '../gate/request/price.ts'
import { setCaching } from '../gate/response/caching.ts'
import { exposeHeaders, isPreflight } from '../gate/response/cors.ts'
import { Caught } from '../gate/response/serve.ts'
import { invalidOption } from '../options.ts'
import type { HandlerPayment } from '../payments/payment.ts'
import { pricedOperations, type Routed } from './hono-routes.ts'

/** What `charge` adds to Hono's context. With `free`, it is `PaymentEnv<HandlerPayment | undefined>`. */
export type PaymentEnv<Paid = HandlerPayment> = { Variables: { payment: Paid } }

/** Each request's payment. It is kept here because the app can overwrite `c.var.payment`. */
const payments = new WeakMap<Context, HandlerPayment | undefined>()

/**
 * Middleware that lets a request through once it is paid for. A price function is given the
 * `Request`, and Hono's context after it. If it returns `free`, `c.var.payment` is `undefined`.
 *
 * @example
 * app.get('/weather', charge(gate, { amount: '0.01' }), (c) => c.json(c.var.payment.payer))
 */
export function charge<Result extends PriceResult = Charged>(
  gate: Gate,
  price: Pricing<Context, Result>,
): MiddlewareHandler<PaymentEnv<PaymentFor<Result>>> {
  const flow = flowFor(gate, price)
  return withPrice<MiddlewareHandler>(flow.route, async (c, next) => {
    const request = hasReadBody(c) ? await withBodyAgain(c) : c.req.raw
    const answer = await flow.answer({
      request,
      address: () => socketAddress(c.req.raw, c.env),
      context: c,
      paid: payments.get(c),
      async run(payment) {
        payments.set(c, payment)
        c.set('payment', payment)
        await next()
        if (!c.finalized) throw new Error('The handler gave no response.')
        const response = c.res
        // Hono would otherwise put this response's headers over those of the one that we send.
        c.res = undefined
        return c.error ? new Caught(c.error, response) : response
      },
    })
    respond(c, answer)
    exposeHeaders(request, c.res)
  })
}

/**
 * The handler for `GET /openapi.json`. It lists every route of `app` that `charge` has priced. Give
 * it the outermost app, which knows the full paths. A `charge` that is wrapped in other middleware
 * is not found.
 *
 * @example
 * app.get('/openapi.json', openapi(app, { info: { title: 'Weather', version: '1.0.0' } }))
 */
export function openapi(app: Routed, options: DiscoveryOptions): () => Promise<Response> {
  if (!Array.isArray(app?.routes)) throw invalidOption('app', 'must be a Hono app')
  return discovery(options, () => pricedOperations(app))
}

function respond(c: Context, answer: Answer): void {
  // This is the fast path for 402s, which are most responses: headers that stay a plain object are
  // written much faster.
  if (!('response' in answer) && !hasEarlierHeaders(c)) {
    c.res = new Response(answer.body, answer)
    return
  }
  if (isPreflight(c.req.raw)) {
    c.res = c.body(null, 204)
    return
  }
  const response = 'response' in answer ? answer.response : c.newResponse(answer.body, answer)
  const caching = response.headers.get('Cache-Control')
  c.res = response
  // Setting `c.res` lets earlier middleware's headers override ours, so caching is set again.
  if (caching) setCaching(c.res.headers, caching)
}

const hasEarlierHeaders = (c: Context) => !c.newResponse(null).headers.keys().next().done

const hasReadBody = ({ req }: Context) => req.method !== 'GET' && req.raw.bodyUsed

/** Rebuilds a request whose body earlier middleware has read, from Hono's cached copy. */
async function withBodyAgain({ req }: Context): Promise<Request> {
  const { url, method, headers, signal } = req.raw
  return new Request(url, { method, headers, signal, body: await req.arrayBuffer() })
}
