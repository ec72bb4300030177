// A buyer whose response was lost gets it again by sending the same credential and
// `Idempotency-Key`.

import type { Context } from '../../payments/context.ts'
import { isLeased } from '../../payments/deliver/delivery.ts'
import { fingerprint, fromBase64 } from '../../stellar/crypto.ts'
import type { PaymentRecord } from '../../store/payments/record.ts'
import type { StoredResponse } from '../../store/payments/responses.ts'
import { concat } from '../../traffic/body.ts'
import { beingDelivered, responseNotKept } from './answers.ts'

export function deliveryKeyOf(
  { headers }: { headers: Headers },
  credential?: { idempotencyKey?: unknown },
) {
  const key = headers.get('Idempotency-Key') ?? credential?.idempotencyKey
  return key && typeof key === 'string' ? fingerprint(key) : undefined
}

export const responseFrom = ({ status, headers, body }: StoredResponse) =>
  new Response(body ? concat([fromBase64(body)]) : null, { status, headers })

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
  return { response: responseFrom(kept) }
}
