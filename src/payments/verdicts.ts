import type { Fate, Landing } from '../stellar/inquiry.ts'
import type { Submission } from '../stellar/submission.ts'
import type { PaymentRecord } from '../store/record.ts'
import type { Move } from './books.ts'
import { releaseOf } from './channel-pool.ts'
import { transferClaim } from './claims.ts'
import { closedEarlier, wasOnLedgerAlready } from './precedence.ts'
import { COLLECT_WITHIN_MS, RECOVER_AFTER_MS } from './states.ts'

/** What the ledger has said of a transfer, once it has said something. */
export type Verdict = Exclude<Fate, { is: 'pending' }>

/** How long after a failed refund the next automatic one is tried. */
export const REFUND_AGAIN_MS = 10 * 60_000

const CAME_FIRST =
  'The transfer was already on the ledger, so it buys nothing in pull mode. Unless it is presented as a push, it is owed back after an hour.'

const DONE = { submission: null, dueAt: null } as const

/** What a verdict means for a payment, whether it is settling, failed but watched, or refunding. */
export function moveFor(payment: PaymentRecord, verdict: Verdict, now: number): Move | undefined {
  const { submission } = payment
  if (!submission) return undefined
  const releaseChannel = releaseOf(payment, wasApplied(submission, verdict))

  if (verdict.is === 'unknowable') {
    if (payment.flagged) return undefined
    const reason =
      "The RPC node's history does not reach back to the transfer, so its fate is unknown."
    const patch = { flagged: true, reason, dueAt: null, submission: withoutXdr(submission) }
    return { step: 'flagged', patch, releaseChannel }
  }
  const decide = { settling: settle, failed: watch, refunding: refund }
  const move = payment.state in decide ? decide[payment.state as keyof typeof decide] : undefined
  const decided = move?.(payment, submission, verdict, now)
  if (decided && payment.flagged) decided.patch = { reason: null, ...decided.patch, flagged: false }
  return decided && { ...decided, releaseChannel }
}

/** Whether our own envelope used its sequence number, as it does by failing too. */
const wasApplied = ({ envelope }: Submission, verdict: Verdict) =>
  verdict.is === 'landed'
    ? verdict.landing.innerHash === envelope?.innerHash
    : verdict.is === 'rejected' && verdict.costly === true

type Known = Exclude<Verdict, { is: 'unknowable' }>
type Decide = (
  payment: PaymentRecord,
  sent: Submission,
  verdict: Known,
  now: number,
) => Move | undefined

const settle: Decide = (payment, submission, verdict, now) => {
  const strikeAt = payment.mode === 'sponsored' ? now : null
  if (verdict.is === 'landed') {
    const { landing } = verdict
    return wasOnLedgerAlready(submission, landing)
      ? {
          step: 'failed',
          patch: { ...leftForItsPayer(submission, landing), reason: CAME_FIRST, strikeAt },
        }
      : arrival('paid', payment, landing, now + COLLECT_WITHIN_MS)
  }
  // One node's refusal proves nothing once another gate's send may have been taken.
  const isOneNodesWord = verdict.is === 'rejected' && !verdict.costly
  if (isOneNodesWord && submission.precedence?.takenLater) return undefined
  const patch = { reason: verdict.reason, ...DONE, strikeAt: verdict.costly ? strikeAt : null }
  if (verdict.is === 'dead') return { step: 'failed', patch }
  // What was signed can still land in someone else's hands, so it stays under watch.
  const watched = { submission: withoutXdr(submission), dueAt: now + RECOVER_AFTER_MS }
  return { step: 'failed', patch: { ...patch, ...watched } }
}

/** Holds a transfer that someone else sent for as long as its payer can present it as a push. */
function leftForItsPayer(submission: Submission, { at }: Landing) {
  // An operator's finding is dated when it is made, which must not start the hour again.
  const receivedAt = submission.precedence?.receivedAt ?? at
  const precedence = { receivedAt, landedFirst: true } as const
  const dueAt = Math.min(at, receivedAt) + COLLECT_WITHIN_MS
  return { submission: { ...withoutXdr(submission), precedence }, dueAt }
}

const watch: Decide = (payment, submission, verdict, now) => {
  const cleared = payment.flagged && ({ step: 'cleared' } as const)
  if (verdict.is === 'landed') {
    const { landing } = verdict
    // The clock alone will do here, since a wrong one only puts a refund off.
    const cameFirst = submission.precedence?.landedFirst || closedEarlier(submission, landing)
    const held = leftForItsPayer(submission, landing)
    // The payer cannot push a transfer that no node shows, so there is nothing to hold it for.
    if (cameFirst && now < held.dueAt && !landing.isHearsay) {
      return { ...cleared, patch: { ...held, ...(cleared && { reason: CAME_FIRST }) } }
    }
    const reason = cameFirst
      ? 'The transfer was on the ledger before it was presented, and was never collected on.'
      : payment.mode === 'push'
        ? 'The transfer was presented only as a bare hash, which this gate does not accept.'
        : 'The transfer landed after it was refused.'
    const move = arrival('landed-late', payment, landing, now)
    return { ...move, patch: { ...move.patch, reason } }
  }
  if (verdict.is !== 'dead') return undefined
  return { ...cleared, patch: { ...DONE } }
}

const refund: Decide = (payment, { transfer }, verdict, now) => {
  const owed = payment.resumeState === 'owed'
  if (verdict.is !== 'landed') {
    const reason = `The refund failed. ${verdict.reason}`
    const dueAt = owed ? now + REFUND_AGAIN_MS : null
    return { step: 'refund-failed', patch: { ...DONE, reason, dueAt } }
  }
  const refunded = BigInt(payment.refunded) + BigInt(transfer.amount)
  const whole = refunded === BigInt(payment.amount)
  const patch = { ...DONE, refunded: `${refunded}`, refundHash: verdict.landing.hash }
  const detail = { refundAmount: transfer.amount, refundLedger: verdict.landing.ledger }
  return whole
    ? { step: 'refunded', patch, detail }
    : { step: 'partly-refunded', patch: { ...patch, dueAt: owed ? now : null }, detail }
}

function arrival(
  step: 'paid' | 'landed-late',
  payment: PaymentRecord,
  landing: Landing,
  dueAt: number,
): Move {
  const { hash, innerHash, ledger, at, positions } = landing
  return {
    step,
    patch: { submission: null, hash, ledger, paidAt: at, dueAt },
    claimOneOf: positions.map((position) => transferClaim(innerHash, payment.payer, position)),
  }
}

function withoutXdr({ envelope, ...submission }: Submission): Submission {
  return { ...submission, envelope: envelope && { ...envelope, xdr: undefined } }
}
