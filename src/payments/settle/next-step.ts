import { isBlameless, releaseAfter, whyFailed } from '../../payouts/payout.ts'
import type { Landing, Outcome } from '../../stellar/transactions/outcome.ts'
import type { Submission } from '../../stellar/transactions/submission.ts'
import type { PaymentRecord } from '../../store/payments/record.ts'
import type { Move } from '../books.ts'
import { transferClaim } from '../claims.ts'
import { COLLECT_WITHIN_MS, RECOVER_AFTER_MS, REFUND_AGAIN_MS } from '../states.ts'
import { isWithin } from '../verify/terms.ts'

// Turns what the ledger says of a transfer into the step that its payment takes.

/** Any outcome of a transfer other than `pending`. */
export type FinalOutcome = Exclude<Outcome, { is: 'pending' }>

type Failure = Extract<FinalOutcome, { reason: string }>

const DONE = { submission: null, dueAt: null } as const

/** The step for a payment that is settling, failed but still watched, or refunding. */
export function moveFor(
  payment: PaymentRecord,
  outcome: FinalOutcome,
  now: number,
): Move | undefined {
  const { submission } = payment
  const move = submission && decide(payment, submission, outcome, now)
  if (!move) return undefined
  const isCleared = payment.flagged && outcome.is !== 'unknowable'
  const patch = isCleared ? { reason: null, ...move.patch, flagged: false } : move.patch
  return { ...move, patch, releaseChannel: releaseOf(payment, submission, outcome) }
}

function decide(
  payment: PaymentRecord,
  submission: Submission,
  outcome: FinalOutcome,
  now: number,
) {
  if (outcome.is === 'unknowable') return payment.flagged ? undefined : flagged(submission)
  if (payment.state === 'refunding') {
    return outcome.is === 'landed'
      ? refundLanded(payment, submission, outcome.landing, now)
      : refundFailed(payment, submission, outcome, now)
  }
  if (outcome.is === 'landed') return landed(payment, submission, outcome.landing, now)
  if (payment.state === 'settling') return failed(payment, submission, outcome, now)
  return outcome.is === 'dead' ? stopWatching(payment) : undefined
}

function flagged(submission: Submission): Move {
  const reason =
    "The RPC node's history does not reach back to the transfer, so its outcome is unknown."
  const patch = { flagged: true, reason, dueAt: null, submission: withoutXdr(submission) }
  return { step: 'flagged', patch }
}

/** A transfer that landed while its challenge was valid is paid. Any other is owed back. */
function landed(
  payment: PaymentRecord,
  { window }: Submission,
  landing: Landing,
  now: number,
): Move {
  const { hash, innerHash, ledger, at, positions } = landing
  const arrived = { submission: null, hash, ledger, paidAt: at }
  const claimOneOf = positions.map((position) => transferClaim(innerHash, payment.payer, position))
  if (window ? isWithin(window, at) : payment.state === 'settling') {
    const cleared = payment.reason !== null && { reason: null }
    const patch = { ...arrived, ...cleared, dueAt: now + COLLECT_WITHIN_MS }
    return { step: 'paid', patch, claimOneOf }
  }
  let reason = 'The transfer landed after it was refused.'
  if (window) reason = 'The transfer did not land while its challenge was valid.'
  if (payment.mode === 'push') reason = 'The transfer was presented only as a bare hash.'
  return { step: 'landed-late', patch: { ...arrived, reason, dueAt: now }, claimOneOf }
}

function failed(
  payment: PaymentRecord,
  submission: Submission,
  failure: Failure,
  now: number,
): Move {
  const strikeAt = payment.mode === 'sponsored' && failure.costly ? now : null
  // Unless it has expired, what was signed can still be submitted by anyone, so it stays watched.
  const watch =
    failure.is === 'dead'
      ? DONE
      : { submission: withoutXdr(submission), dueAt: now + RECOVER_AFTER_MS }
  return { step: 'failed', patch: { reason: failure.reason, strikeAt, ...watch } }
}

const stopWatching = ({ flagged }: PaymentRecord): Move =>
  flagged ? { step: 'cleared', patch: DONE } : { patch: DONE }

function refundLanded(
  payment: PaymentRecord,
  { transfer }: Submission,
  landing: Landing,
  now: number,
): Move {
  const refunded = BigInt(payment.refunded) + BigInt(transfer.amount)
  const patch = { ...DONE, refunded: `${refunded}`, refundHash: landing.hash }
  const detail = { refundAmount: transfer.amount, refundLedger: landing.ledger }
  if (refunded === BigInt(payment.amount)) return { step: 'refunded', patch, detail }
  const dueAt = payment.resumeState === 'owed' ? now : null
  return { step: 'partly-refunded', patch: { ...patch, dueAt }, detail }
}

/**
 * After a failed refund, an owed payment is retried later, or at once if it was not to blame.
 */
function refundFailed(
  payment: PaymentRecord,
  submission: Submission,
  failure: Failure,
  now: number,
): Move {
  const blameless = isBlameless(submission, failure)
  const reason = whyFailed('refund', submission, failure)
  const againAt = blameless ? now : now + REFUND_AGAIN_MS
  const dueAt = payment.resumeState === 'owed' ? againAt : null
  return { step: 'refund-failed', patch: { ...DONE, reason, dueAt } }
}

/** Says which of our sending accounts to release, and the sequence number that it used, if any. */
function releaseOf(
  { id, mode, state }: PaymentRecord,
  submission: Submission,
  outcome: FinalOutcome,
) {
  if (mode !== 'sponsored' && state !== 'refunding') return undefined
  return releaseAfter(submission, outcome, id)
}

function withoutXdr({ envelope, ...submission }: Submission): Submission {
  return { ...submission, envelope: envelope && { ...envelope, xdr: undefined } }
}
