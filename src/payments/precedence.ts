import type { Landing } from '../stellar/inquiry.ts'
import type { Precedence, Submission } from '../stellar/submission.ts'

// What is on the ledger is public, and a pull credential proves nothing about who presents it. A
// node that lags lets such a copy through verification, so it is caught once the node has caught up.

/** Close times are rounded down to this. */
const SECOND_MS = 1000

/** Whether the transfer's ledger closed before we had its credential, if our clock is right. */
export const closedEarlier = ({ precedence }: Submission, { at }: Landing) =>
  precedence !== undefined && at + SECOND_MS <= precedence.receivedAt

/**
 * Whether the transfer was on the ledger before it was presented. One that a send of ours may have
 * put there never was, so that a clock which is fast cannot cost an ordinary payer its goods.
 */
export function wasOnLedgerAlready(submission: Submission, landing: Landing): boolean {
  const { envelope, hashes, precedence } = submission
  const isOurBytes = hashes.includes(landing.hash)
  const isOurTransaction = isOurBytes || landing.innerHash === envelope?.innerHash
  if (!isOurTransaction) return closedEarlier(submission, landing)
  if (precedence?.declinedAtLedger === undefined || precedence.takenLater) return false
  // With no close time to go by, a refund wrongs nobody, and a delivery may go to an onlooker.
  if (landing.isHearsay) return true
  // Within one second, only the ledger that the node named in declining can tell.
  const { declinedAtLedger, receivedAt } = precedence
  const nodeHadIt = isOurBytes && landing.ledger <= declinedAtLedger && landing.at <= receivedAt
  return nodeHadIt || closedEarlier(submission, landing)
}

/** Whether the answers to our sends are known well enough for `wasOnLedgerAlready`. */
export const hasAnswer = ({ precedence }: Submission) =>
  precedence?.declinedAtLedger !== undefined || precedence?.takenLater === true

/** What a send of the client's envelope adds to the evidence. The usual one adds nothing. */
export function evidenceIn(
  declinedAtLedger: number | undefined,
  isFirst: boolean,
): Partial<Precedence> | undefined {
  const mayBeTaken = declinedAtLedger === undefined
  if (isFirst) return mayBeTaken ? undefined : { declinedAtLedger }
  return mayBeTaken ? { takenLater: true } : undefined
}
