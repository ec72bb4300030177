import { StrKey } from '@stellar/stellar-sdk/base'
import { invalidOption } from '../options.ts'
import { isAddress } from '../stellar/address.ts'
import type { PaymentRecord } from '../store/payments/record.ts'

/** Who is paid, and in which token. A gate has one of its own, and a price may name another. */
export type Payee = { recipient: string; currency: string }

export const isSamePayee = (a: Payee, b: Payee) =>
  a.recipient === b.recipient && a.currency === b.currency

/**
 * The default payee of the gate that took a payment, which tells apart gates that share a store.
 */
export const gateOf = (payment: PaymentRecord): Payee => ({
  recipient: payment.gateRecipient ?? payment.recipient,
  currency: payment.gateCurrency ?? payment.currency,
})

export function assertRecipient(recipient: string): void {
  if (isAddress(recipient)) return
  if (StrKey.isValidEd25519SecretSeed(recipient.trim())) {
    throw invalidOption('recipient', 'is a secret key. Give the public address (G…) instead')
  }
  throw invalidOption('recipient', 'must be a G…, M… or C… address')
}
