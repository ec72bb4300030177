import { attestPayment } from '../../audit/payment-attestation.ts'
import type { PaymentRecord } from '../../store/payments/record.ts'
import type { Context } from '../context.ts'
import { toPayment } from '../payment.ts'

/** The details of a payment that its attestation covers. */
export function attestedFactsOf(paid: PaymentRecord) {
  const { id, payer, recipient, route: request, amount, currency, transaction } = toPayment(paid)
  return { id, payer, recipient, request, amount, currency, transaction: `${transaction}` }
}

/**
 * Signs the attestation for a receipt with the gate's `attestor` key. It depends only on the
 * payment, so a retried delivery gets the same one. `booked` is the copy to store, without the
 * payment's details.
 */
export async function signPaymentAttestation({ settings }: Context, paid: PaymentRecord) {
  if (!settings.attestor) return undefined
  const forReceipt = await attestPayment(
    settings.attestor,
    attestedFactsOf(paid),
    paid.network,
    paid.paidAt ?? paid.createdAt,
  )
  const { payment: _, ...booked } = forReceipt
  return { forReceipt, booked }
}
