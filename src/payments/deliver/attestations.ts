import { attestPayment } from '../../audit/payment-attestation.ts'
import type { PaymentRecord } from '../../store/payments/record.ts'
import type { Context } from '../context.ts'
import { toPayment } from '../payment.ts'

/**
 * Signs the attestation for a receipt with the gate's `attestor` key. It depends only on the
 * payment, so a retried delivery gets the same one. `booked` is the copy to store, without the
 * payment's details.
 */
export async function signPaymentAttestation({ settings }: Context, paid: PaymentRecord) {
  if (!settings.attestor) return undefined
  const { id, payer, recipient, route, amount, currency, transaction } = toPayment(paid)
  const facts = {
    id,
    payer,
    recipient,
    request: route,
    amount,
    currency,
    transaction: `${transaction}`,
  }
  const forReceipt = await attestPayment(
    settings.attestor,
    facts,
    paid.network,
    paid.paidAt ?? paid.createdAt,
  )
  const { payment: _, ...booked } = forReceipt
  return { forReceipt, booked }
}
