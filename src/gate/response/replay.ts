import type { Context } from '../../payments/context.ts'
import { isLeased } from '../../payments/deliver/delivery.ts'
import type { ChargeCredential } from '../../protocol/credential.ts'
import { fingerprint, fromBase64, toBase64 } from '../../stellar/crypto.ts'
import type { PaymentRecord } from '../../store/payments/record.ts'
import type { StoredResponse } from '../../store/payments/responses.ts'
import { type Bytes, concat, discard, readUpTo } from '../../traffic/body.ts'
import { type Clock, within } from '../../traffic/clock.ts'
import { beingDelivered, responseNotKept } from './answers.ts'

// Stores paid responses and replays them. A buyer whose response was lost gets it again by sending
// the same credential and `Idempotency-Key`.

const MAX_KEPT_BYTES = 1024 * 1024
/** A body that ends within this time is stored in the commit that marks its payment delivered. */
const HOLD_MS = 25
/** A slower body is streamed to the buyer, and copied as it goes for at most this long. */
const COPY_MS = 60_000

export function deliveryKeyOf({ headers }: { headers: Headers }, credential?: ChargeCredential) {
  const key = headers.get('Idempotency-Key') ?? credential?.idempotencyKey
  return key ? fingerprint(key) : undefined
}

/**
 * The response to send, and a copy to store if one can be made: `copy` if the body has already
 * ended, or `later` if it is still streaming.
 */
export type Capture = {
  response: Response
  copy?: StoredResponse | undefined
  later?: Promise<StoredResponse | undefined>
}

/**
 * Copies a response for replay. Throws if its body fails at once, which counts as the handler's
 * failure. If the caller has disconnected, it can only ever get the copy, so the whole body is
 * awaited, even that of an event stream.
 */
export async function capture(
  response: Response,
  clock: Clock,
  hasLeft: boolean,
): Promise<Capture> {
  const { status, statusText, headers, body } = response
  const stored = (bytes: Bytes | undefined) =>
    bytes && { status, headers: [...headers], body: toBase64(bytes) }
  if (!body) return { response, copy: stored(new Uint8Array()) }
  if (!hasLeft && /^text\/event-stream/i.test(headers.get('content-type') ?? ''))
    return { response }

  const [live, spare] = body.tee()
  const overdue = new AbortController()
  const cancel = clock.after(COPY_MS, () => overdue.abort(), { background: true })
  const reading = readUpTo(spare, MAX_KEPT_BYTES, overdue.signal).finally(cancel)
  if (hasLeft) {
    const copy = await reading.then(stored, () => undefined)
    discard({ body: live })
    return { response: new Response(null, { status, statusText, headers }), copy }
  }
  const early = await within(
    clock,
    HOLD_MS,
    reading.then((bytes) => ({ bytes })),
  )
  const sent = new Response(early?.bytes ?? live, { status, statusText, headers })
  if (early) return { response: sent, copy: stored(early.bytes) }
  return { response: sent, later: reading.then(stored, () => undefined) }
}

/**
 * Returns the stored response of a delivered payment, or an error if none is stored. Returns
 * `undefined` if the payment is not delivered, or was delivered under another idempotency key.
 */
export async function replay(
  { store, clock }: Context,
  payment: PaymentRecord,
  key: string | undefined,
) {
  if (payment.state !== 'delivered' || payment.deliveryKey !== key) return
  const now = clock.now()
  const kept = await store.getResponse({ payment: payment.id, now })
  if (!kept) return isLeased(payment, now) ? beingDelivered(payment) : responseNotKept(payment)
  const body = kept.body ? concat([fromBase64(kept.body)]) : null
  return { response: new Response(body, { status: kept.status, headers: kept.headers }) }
}
