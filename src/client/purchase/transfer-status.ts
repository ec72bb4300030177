import type { Ledger } from '../../stellar/ledger.ts'
import { OutcomeChecker } from '../../stellar/transactions/outcome.ts'
import type { Submission } from '../../stellar/transactions/submission.ts'
import { tipOf } from '../../stellar/watcher/watcher.ts'

/** What the ledger says of a purchase's money. */
export type TransferStatus =
  /** `at` is in milliseconds since the epoch. */
  | { state: 'paid'; transaction: string; at: number }
  /** It has not landed, and still can. */
  | { state: 'pending' }
  /** It has not landed, and never can. */
  | { state: 'unpaid' }
  /** The RPC node's history does not reach back to it. */
  | { state: 'unknown' }

/** Asks the ledger about the transfers signed for one purchase, of which at most one can land. */
export async function transferStatusOf(
  ledger: Ledger,
  signed: Submission[],
): Promise<TransferStatus> {
  const [checker, tip] = [new OutcomeChecker(ledger), tipOf(await ledger.rpc.tip())]
  const outcomes = await Promise.all(signed.map((submission) => checker.outcome(submission, tip)))
  const { landing } = outcomes.find((outcome) => outcome.is === 'landed') ?? {}
  if (landing) return { state: 'paid', transaction: landing.hash, at: landing.at }
  if (outcomes.some(({ is }) => is === 'pending')) return { state: 'pending' }
  return { state: outcomes.some(({ is }) => is === 'unknowable') ? 'unknown' : 'unpaid' }
}
