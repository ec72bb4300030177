// What is written to the store for a credential that has been verified.

import type { Submission } from '../../stellar/transactions/submission.ts'
import type { NewPayment } from '../../store/payments/record.ts'
import { nonceClaim, transferClaim } from '../claims.ts'
import type { Context } from '../context.ts'
import { newPaymentId } from '../payment.ts'
import type { Verified } from '../verify/index.ts'
import type { Presented } from '../verify/terms.ts'

export function claimsOf({ transfer: { from }, envelope, auth }: Submission): string[] {
  return [
    envelope && transferClaim(envelope.innerHash, from),
    auth && nonceClaim(from, auth.nonce),
  ].filter((claim) => claim !== undefined)
}

export function draft(
  { ledger, clock, payee }: Context,
  { credential, route, texts = credential.request }: Presented,
  { mode, transfer }: Verified,
  decimals: number,
): NewPayment {
  const now = clock.now()
  return {
    id: newPaymentId(now),
    state: 'settling',
    mode,
    network: ledger.network.id,
    payer: transfer.from,
    recipient: transfer.to,
    currency: transfer.token,
    decimals,
    amount: `${transfer.amount}`,
    refunded: '0',
    route,
    description: texts.description ?? null,
    externalId: texts.externalId ?? null,
    hash: null,
    ledger: null,
    createdAt: now,
    paidAt: null,
    runs: 0,
    reason: null,
    flagged: false,
    refundHash: null,
    credentialHash: credential.fingerprint,
    submission: null,
    resumeState: null,
    dueAt: null,
    leaseUntil: null,
    deliveryKey: null,
    deliveredRun: null,
    strikeAt: null,
    gateRecipient: transfer.to === payee.recipient ? null : payee.recipient,
    gateCurrency: transfer.token === payee.currency ? null : payee.currency,
  }
}
