import { Inquiry } from '../stellar/inquiry.ts'
import type { Ledger } from '../stellar/ledger.ts'
import type { Submission } from '../stellar/submission.ts'
import { tipOf } from '../stellar/watcher.ts'

/** What the ledger says of a purchase's money. */
export type Standing =
  /** `at` is in milliseconds since the epoch. */
  | { state: 'paid'; transaction: string; at: number }
  /** It has not landed, and still can. */
  | { state: 'pending' }
  /** It has not landed, and never can. */
  | { state: 'unpaid' }
  /** The RPC node's history does not reach back to it. */
  | { state: 'unknown' }

/** `signed` is everything that was signed for one purchase. At most one of them can land. */
export async function standingOf(ledger: Ledger, signed: Submission[]): Promise<Standing> {
  const [inquiry, tip] = [new Inquiry(ledger), tipOf(await ledger.rpc.tip())]
  const fates = await Promise.all(signed.map((submission) => inquiry.fate(submission, tip)))
  const { landing } = fates.find((fate) => fate.is === 'landed') ?? {}
  if (landing) return { state: 'paid', transaction: landing.hash, at: landing.at }
  if (fates.some(({ is }) => is === 'pending')) return { state: 'pending' }
  return { state: fates.some(({ is }) => is === 'unknowable') ? 'unknown' : 'unpaid' }
}
