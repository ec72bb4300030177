import type { Context } from '../../payments/context.ts'
import { isLeased } from '../../payments/deliver/delivery.ts'
import type { ChargeCredential } from '../../protocol/credential.ts'
import { fingerprint, fromBase64, toBase64 } from '../../stellar/crypto.ts'
import type { PaymentRecord } from '../../store/payments/record.ts'
import type { StoredResponse } from '../../store/payments/responses.ts'
import { type Bytes, concat, discard, readUpTo } from '../../traffic/body.ts'
import { type Clock, within } from '../../traffic/clock.ts'
import { beingDelivered, responseNotKept } from './answers.ts'

// A buyer whose response was lost gets it again, by the same credential and `Idempotency-Key`.

const MAX_KEPT_BYTES = 1024 * 1024
/** A body that is complete by then is stored in the same commit as its delivery. */
const HOLD_MS = 25
/** A slower one streams to the buyer, and is copied on the way for this long at most. */
const COPY_MS = 60_000

export function deliveryKeyOf({ headers }: { headers: Headers }, credential?: ChargeCredential) {
  const key = headers.get('Idempotency-Key') ?? credential?.idempotencyKey
  return key ? fingerprint(key) : undefined
}

/** The response to send, and its copy if it can be kept: now, or once it has ended. */
export type Capture = {
  response: Response
  copy?: StoredResponse | undefined
  later?: Promise<StoredResponse | undefined>
}

/**
 * Throws if the body fails at once, which makes it the handler's failure. For a caller who has left,
 * the copy is all that there will be, so it is waited for, even of an event stream.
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

/** The answer to a request that repeats the one that a payment was delivered to; else nothing. */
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
