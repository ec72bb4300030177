// Runs the handler for a paid or free request, and records whether it delivered. The other files in
// this folder replay stored responses, build error responses, and set caching and CORS headers.

import type { Delivery } from '../../payments/deliver/delivery.ts'
import type { Engine } from '../../payments/engine.ts'
import { type Payment, toPayment } from '../../payments/payment.ts'
import { toBase64Url } from '../../stellar/crypto.ts'
import { isTransient } from '../../traffic/backoff.ts'
import { discard } from '../../traffic/body.ts'
import { privateCaching, setCaching } from './caching.ts'
import { type Capture, capture } from './replay.ts'

/** An error that a handler threw, with the response that the framework's error handler made. */
export class Caught {
  readonly error: unknown
  readonly response: Response

  constructor(error: unknown, response: Response) {
    this.error = error
    this.response = response
  }
}

export type Handling = {
  /** Runs the route's handler, with no payment if the request is free. */
  run(payment: Payment | undefined): Response | Caught | Promise<Response | Caught>
}

/**
 * The reason that is recorded when a handler throws. The error's own message is not used, since it
 * may hold secrets and the audit log is permanent.
 */
const THREW = 'The handler threw an error.'

/**
 * Runs the handler and records the outcome. A delivery is committed before its response is sent.
 * Returns `undefined` if another run used the payment, if it became owed, or if the caller
 * disconnected and the response could not be stored.
 */
export async function serve(
  engine: Engine,
  delivery: Delivery,
  { run, key, signal }: Handling & { key: string | undefined; signal: AbortSignal },
  counts: (response: Response) => boolean,
): Promise<Response | undefined> {
  const { clock, events } = engine.context
  const report = (error: unknown) => events.emit('error', { error, payment: delivery.payment.id })
  const fail = (reason: string, mayRetry: boolean) =>
    delivery.fail(reason, { mayRetry }).catch(report)

  let captured: Capture
  try {
    const outcome = await run(toPayment(delivery.payment))
    const response = outcome instanceof Caught ? outcome.response : outcome
    // A throw that became a 4xx is taken as the handler's intended answer. Any other throw fails
    // the run, even if the error page has status 200.
    if (outcome instanceof Caught && Math.floor(response.status / 100) !== 4) {
      report(outcome.error)
      await fail(THREW, true)
      return forPayer(response)
    }
    assertResponse(response)
    if (!counts(response)) {
      await fail(`The handler answered ${response.status}.`, isTransient(response.status))
      return forPayer(response)
    }
    const served = forPayer(response, delivery.receipt)
    const hasLeft = signal.aborted
    captured = key ? await capture(served, clock, hasLeft) : { response: served }
    if (key && hasLeft && !captured.copy) {
      await fail('The caller left before the response, which could not be kept for it.', true)
      return undefined
    }
  } catch (error) {
    report(error)
    await fail(THREW, true)
    throw error
  }

  const { response, copy, later } = captured
  let delivered = false
  try {
    delivered = await delivery.succeed(key, later ? 'later' : copy)
  } finally {
    if (!delivered) discard(response)
  }
  if (delivered && later) engine.hold(later.then((copy) => delivery.keep(copy))).catch(report)
  return delivered ? response : undefined
}

/**
 * Runs the handler for a free request. The response is private, or a shared cache would serve it to
 * callers who have to pay. It keeps a receipt, which a later price on the request may have added.
 */
export async function serveFree({ run }: Handling): Promise<Response> {
  const outcome = await run(undefined)
  const response = outcome instanceof Caught ? outcome.response : outcome
  assertResponse(response)
  const { status, statusText } = response
  return new Response(response.body, { status, statusText, headers: privateHeaders(response) })
}

function assertResponse(response: Response): void {
  if (typeof response?.status !== 'number') throw new TypeError('A handler must give a Response.')
}

function privateHeaders(response: Response): Headers {
  const headers = new Headers(response.headers)
  setCaching(headers, privateCaching(headers.get('Cache-Control')))
  return headers
}

/**
 * Copies a response, makes it private and sets its receipt. The handler's own response is not
 * changed, since it may be immutable or shared between requests.
 */
function forPayer(original: Response, receipt?: object): Response {
  const headers = privateHeaders(original)
  const { status, statusText } = original
  // The specification allows no receipt on an error, even one that the route counts as delivered.
  if (receipt && status < 400) {
    headers.set('Payment-Receipt', toBase64Url(JSON.stringify(receipt)))
  } else {
    headers.delete('Payment-Receipt')
  }
  return new Response(original.body, { status, statusText, headers })
}
