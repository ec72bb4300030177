// The Express adapter. The gate works on web `Request` and `Response` objects, so this folder
// converts `req` to the one, and captures what a handler writes to `res` as the other.

import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Request as ExpressRequest, NextFunction } from 'express'
import { withPrice } from '../../gate/discovery.ts'
import type { Flow } from '../../gate/flow.ts'
import { flowFor, type Gate } from '../../gate/gate.ts'
import type { Pricing } from '../../gate/request/price.ts'
import { invalidOption } from '../../options.ts'
import type { HandlerPayment } from '../../payments/payment.ts'
import { errorFrom, prepareRouter, watchErrors } from './errors.ts'
import { keepPrivate } from './free-response.ts'
import { HeldResponse } from './held-response.ts'
import { webRequestOf } from './request.ts'
import { ResponseWriter } from './response-writer.ts'

declare global {
  namespace Express {
    interface Request {
      /**
       * What the request was paid with. Express cannot type this by route: it is `undefined` unless
       * the request has passed `charge`, and also if the price function returned `free`.
       */
      payment: HandlerPayment
    }
  }
}

/**
 * Uses Node's types and not Express's, so that Express still infers a route's parameters for the
 * handlers that follow.
 */
type Middleware = (req: IncomingMessage, res: ServerResponse, next: NextFunction) => Promise<void>

/** Each request's payment. It is kept here because the app can overwrite `req.payment`. */
const payments = new WeakMap<ExpressRequest, HandlerPayment>()

/**
 * Middleware that lets a request through once it is paid for. A price function is given the web
 * `Request`, and Express's `req` after it. If it returns `free`, `req.payment` is `undefined`.
 *
 * With `compression` mounted before it, a replayed response is compressed to suit the request that
 * asks for it. With `compression` after it, the compressed bytes are kept and replayed. A challenge
 * is never bound to a GET's body, although `express.json()` parses one.
 *
 * @example
 * app.get('/weather', charge(gate, { amount: '0.01' }), (req, res) => {
 *   res.json({ for: req.payment.payer })
 * })
 */
export function charge(gate: Gate, price: Pricing<ExpressRequest>): Middleware {
  const flow = flowFor(gate, price)
  return withPrice<Middleware>(flow.route, (req, res, next) =>
    // Express 4 does nothing with a middleware's rejection.
    answer(flow, req as ExpressRequest, res, next).catch((reason) => next(errorFrom(reason))),
  )
}

/** Throws if this app could not serve a paid request. Called before any payment is taken. */
function assertCanServe(req: ExpressRequest, res: ServerResponse): void {
  prepareRouter(req)
  if (!Reflect.set(req, 'payment', req.payment)) {
    throw invalidOption('app', 'has made `req.payment` read-only, and `charge` must set it')
  }
  assertUnanswered(res)
}

function assertUnanswered(res: ServerResponse): void {
  if (res.headersSent) throw new Error('Earlier middleware answered the request.')
}

async function answer(
  flow: Flow<ExpressRequest>,
  req: ExpressRequest,
  res: ServerResponse,
  next: NextFunction,
): Promise<void> {
  const paid = payments.get(req)
  if (!paid) assertCanServe(req, res)
  const { request, putBodyBack } = webRequestOf(req, res, flow.route.bodyLimit)
  const writer = new ResponseWriter(request, res)
  let hasRun = false
  /** True if the request is free or already paid for, so this `charge` has nothing to send. */
  let isPassedOn = false

  function run(payment: HandlerPayment | undefined) {
    hasRun = true
    // A timeout may have answered while the payment settled, and nobody would get the response.
    if (!paid) assertUnanswered(res)
    putBodyBack()
    if (payment) payments.set(req, payment)
    Object.assign(req, { payment })
    if (payment && !paid) {
      const held = new HeldResponse(res, writer)
      watchErrors(req, held)
      next()
      return held.outcome
    }
    if (!payment) {
      keepPrivate(res)
      watchErrors(req)
    }
    isPassedOn = true
    next()
    return new Response()
  }

  const address = () => req.socket.remoteAddress
  const answered = await flow
    .answer({ request, address, context: req, paid, run })
    .catch((error) => {
      if (!hasRun) throw error
      // The handler has already been given `res`, so Express's error handlers cannot answer on it.
      const headers = { 'Cache-Control': 'no-store' }
      return { response: new Response(null, { status: 500, headers }) }
    })
    .finally(putBodyBack)
  if (!isPassedOn) await writer.send(answered)
}
