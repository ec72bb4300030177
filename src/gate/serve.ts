import type { Delivery } from '../payments/delivery.ts'
import type { Engine } from '../payments/engine.ts'
import { type Payment, receiptOf, toPayment } from '../payments/payment.ts'
import { toBase64Url } from '../stellar/crypto.ts'
import type { PaymentRecord } from '../store/record.ts'
import { isTransient } from '../traffic/backoff.ts'
import { discard } from '../traffic/body.ts'
import { type Capture, capture, deliveryKeyOf } from './replay.ts'

type Handling = { request: Request; run(payment: Payment): Response | Promise<Response> }

/**
 * Runs the handler and books the outcome. A delivery is committed before its response leaves.
 * Gives nothing if the payment went to another run, or became owed, in the meantime.
 */
export async function serve(
  engine: Engine,
  delivery: Delivery,
  { request, run }: Handling,
  counts: (response: Response) => boolean,
): Promise<Response | undefined> {
  const { clock, events } = engine.context
  const report = (error: unknown) => events.emit('error', { error, payment: delivery.payment.id })
  const fail = (reason: string, mayRetry: boolean) =>
    delivery.fail(reason, { mayRetry }).catch(report)
  const key = deliveryKeyOf(request)

  let captured: Capture
  try {
    const response = await run(toPayment(delivery.payment))
    if (typeof response?.status !== 'number') throw new TypeError('A handler must give a Response.')
    if (!counts(response)) {
      await fail(`The handler answered ${response.status}.`, isTransient(response.status))
      return forPayer(response)
    }
    const served = forPayer(response, delivery.payment)
    captured = key ? await capture(served, clock) : { response: served }
  } catch (error) {
    report(error)
    // Not the error's message, which may hold anything, and the audit log keeps for ever.
    await fail('The handler threw an error.', true)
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

const SHARED_CACHING = /^(public|private|s-maxage|proxy-revalidate)\b/i
/** CDNs obey these before `Cache-Control`. */
const CDN_HEADERS = /^(surrogate-control|(.+-)?cdn-cache-control)$/

/** A copy, since the handler's own may be immutable or shared, which no shared cache will keep. */
function forPayer(original: Response, payment?: PaymentRecord): Response {
  const headers = new Headers(original.headers)
  const directives = headers.get('Cache-Control')?.match(/(?:"[^"]*"|[^,])+/g) ?? []
  const kept = directives.map((text) => text.trim()).filter((text) => !SHARED_CACHING.test(text))
  headers.set('Cache-Control', ['private', ...kept].join(', '))
  for (const name of [...headers.keys()]) if (CDN_HEADERS.test(name)) headers.delete(name)

  const { status, statusText } = original
  // The specification allows no receipt on an error, even one that the route counts as delivered.
  if (payment && status < 400) {
    headers.set('Payment-Receipt', toBase64Url(JSON.stringify(receiptOf(payment))))
  } else {
    headers.delete('Payment-Receipt')
  }
  return new Response(original.body, { status, statusText, headers })
}
