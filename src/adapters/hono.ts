import type { Context, MiddlewareHandler } from 'hono'
import { exposeHeaders } from '../gate/cors.ts'
import { flowFor, type Gate } from '../gate/gate.ts'
import type { Price } from '../gate/price.ts'
import type { Payment } from '../payments/payment.ts'

/** What `charge` adds to Hono's context. */
export type PaymentEnv = { Variables: { payment: Payment } }

/**
 * Middleware that lets a request through once it is paid for. A price function is given the
 * `Request`, and Hono's context after it.
 *
 * @example
 * app.get('/weather', charge(gate, { amount: '0.01' }), (c) => c.json({ for: c.var.payment.payer }))
 */
export function charge(gate: Gate, price: Price<Context>): MiddlewareHandler<PaymentEnv> {
  const flow = flowFor(gate, price)
  return async (c, next) => {
    const request = hasReadBody(c) ? await withBodyAgain(c) : c.req.raw
    const answer = await flow.answer({
      request,
      context: c,
      async run(payment) {
        c.set('payment', payment)
        await next()
        if (!c.finalized) throw new Error('The handler gave no response.')
        const response = c.res
        // Hono would otherwise put this response's headers over those of the one that we send.
        c.res = undefined
        return response
      },
    })
    c.res = 'response' in answer ? answer.response : c.newResponse(answer.body, answer)
    exposeHeaders(request, c.res)
  }
}

const hasReadBody = ({ req }: Context) => req.method !== 'GET' && req.raw.bodyUsed

/** Hono keeps a body that earlier middleware has read. */
async function withBodyAgain({ req }: Context): Promise<Request> {
  const { url, method, headers, signal } = req.raw
  return new Request(url, { method, headers, signal, body: await req.arrayBuffer() })
}
