import type { Landing } from '../stellar/inquiry.ts'
import type { Submission } from '../stellar/submission.ts'

// What is on the ledger is public, and a pull credential proves nothing about who presents it. A
// node that lags lets such a copy through verification, so it is caught once the node has caught up.

/** Close times are rounded down to this. */
const SECOND_MS = 1000

/** Whether the transfer's ledger closed before we had its credential, if our clock is right. */
export const closedEarlier = ({ receivedAt }: Submission, { at }: Landing) =>
  receivedAt !== undefined && at + SECOND_MS <= receivedAt

/**
 * Whether the transfer was on the ledger before it was presented. One that our own first send may
 * have put there never was, so that a clock which is fast cannot cost an ordinary payer its goods.
 */
export function wasOnLedgerAlready(submission: Submission, landing: Landing): boolean {
  const { envelope, hashes, declinedAt, receivedAt = 0 } = submission
  const isOurBytes = hashes.includes(landing.hash)
  if (!isOurBytes && landing.innerHash !== envelope?.innerHash) {
    return closedEarlier(submission, landing)
  }
  if (declinedAt === undefined) return false
  // Within one second, only the ledger that the node named in declining can tell.
  const nodeHadIt = isOurBytes && landing.ledger <= declinedAt && landing.at <= receivedAt
  return nodeHadIt || closedEarlier(submission, landing)
}
