import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Request as ExpressRequest, NextFunction } from 'express'
import { withPrice } from '../../gate/discovery.ts'
import type { Flow } from '../../gate/flow.ts'
import { flowFor, type Gate } from '../../gate/gate.ts'
import type { Price } from '../../gate/price.ts'
import type { Payment } from '../../payments/payment.ts'
import { watchErrors } from './errors.ts'
import { HeldResponse } from './held-response.ts'
import { Outlet } from './outlet.ts'
import { webRequestOf } from './request.ts'

declare global {
  namespace Express {
    interface Request {
      /** What the request was paid with. Set only behind `charge`. */
      payment: Payment
    }
  }
}

/** In Node's types, so that Express still infers a route's parameters for the handlers after it. */
type Middleware = (req: IncomingMessage, res: ServerResponse, next: NextFunction) => Promise<void>

/** Apart from `req.payment`, which the app can write to. */
const payments = new WeakMap<ExpressRequest, Payment>()

/**
 * Middleware that lets a request through once it is paid for. A price function is given the web
 * `Request`, and Express's `req` after it.
 *
 * @example
 * app.get('/weather', charge(gate, { amount: '0.01' }), (req, res) => {
 *   res.json({ for: req.payment.payer })
 * })
 */
export function charge(gate: Gate, price: Price<ExpressRequest>): Middleware {
  const flow = flowFor(gate, price)
  return withPrice<Middleware>(flow.route, (req, res, next) =>
    answer(flow, req as ExpressRequest, res, next),
  )
}

async function answer(
  flow: Flow<ExpressRequest>,
  req: ExpressRequest,
  res: ServerResponse,
  next: NextFunction,
): Promise<void> {
  const { request, putBodyBack } = webRequestOf(req, res, flow.route.bodyLimit)
  const outlet = new Outlet(request, res)
  const paid = payments.get(req)
  let hasRun = false

  function run(payment: Payment) {
    hasRun = true
    // A timeout, say. The handler would use the payment up on a response that nobody gets.
    if (!paid && res.headersSent) throw new Error('Earlier middleware answered the request.')
    putBodyBack()
    payments.set(req, payment)
    req.payment = payment
    if (paid) {
      next()
      // The first `charge` holds the real one.
      return new Response()
    }
    const held = new HeldResponse(res, outlet)
    watchErrors(req, held)
    next()
    return held.outcome
  }

  const address = () => req.socket.remoteAddress
  const answered = await flow
    .answer({ request, address, context: req, paid, run })
    .catch((error) => {
      if (!hasRun) throw error
      // `res` is the handler's by now, so no error handler can answer on it.
      const headers = { 'Cache-Control': 'no-store' }
      return { response: new Response(null, { status: 500, headers }) }
    })
    .finally(putBodyBack)
  if (!(paid && hasRun)) await outlet.send(answered)
}
