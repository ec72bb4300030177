import { first, type Work } from '../sql.ts'
import { fromRow, type PaymentRecord, type PaymentRow, SELECT_PAYMENTS } from './record.ts'

// A claim is a unique key, such as a challenge's id or a transfer's hash, that one payment holds.

export function* claimHolder(claim: string): Work<PaymentRecord | undefined> {
  const row = yield* first<PaymentRow>(
    `${SELECT_PAYMENTS} WHERE id = (SELECT payment FROM tollgate_claims WHERE claim = ?)`,
    claim,
  )
  return row && fromRow(row)
}

export type Claimant = Pick<PaymentRecord, 'id' | 'credentialHash'>

/**
 * The payment that keeps `claimant` from taking a claim, if any. A failed payment gives up its
 * claims, except to its own credential: the buyer was told that this credential failed, so it must
 * not be charged later.
 */
export function* conflictingPayment(
  claim: string,
  claimant: Claimant,
): Work<PaymentRecord | undefined> {
  const held = yield* first<{ payment: string }>(
    'SELECT payment FROM tollgate_claims WHERE claim = ?',
    claim,
  )
  if (!held || held.payment === claimant.id) return undefined
  const holder = yield* claimHolder(claim)
  const givesWay = holder?.state === 'failed' && holder.credentialHash !== claimant.credentialHash
  return givesWay ? undefined : holder
}

/**
 * Gives a claim to a payment. Returns false if the payment already held it. The caller must list a
 * new claim in its audit entry.
 */
export function* takeClaim(claim: string, claimant: string): Work<boolean> {
  const taken = yield* first(
    `INSERT INTO tollgate_claims (claim, payment) VALUES (?, ?)
     ON CONFLICT (claim) DO UPDATE SET payment = excluded.payment
     WHERE tollgate_claims.payment <> excluded.payment RETURNING claim`,
    ...[claim, claimant],
  )
  return taken !== undefined
}
