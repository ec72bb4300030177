import type { Memo } from '../stellar/memo.ts'
import type { Token } from '../stellar/tokens/token.ts'
import type { Outcome } from '../stellar/transactions/outcome.ts'
import type { Submission } from '../stellar/transactions/submission.ts'
import type { ChannelLease, ChannelRelease } from '../store/sponsor/channels.ts'

/** Money to send: `amount` base units of a token, to a G, M or C address. */
export type Payout = {
  to: string
  token: Token
  amount: bigint
  /** Only a Stellar asset that goes to an account can carry one. */
  memo?: Memo | undefined
  /**
   * `create-account` funds a new account, and its token must be XLM. `claimable-balance` leaves the
   * amount for `to` to claim, and locks a reserve of the sender's until then. Neither operation can
   * name an M address, so they go to its base account.
   * @default 'payment'
   */
  method?: 'payment' | 'create-account' | 'claimable-balance' | undefined
}

/** Why a payout would fail, and whose side has to change. A sponsor is on the sender's side. */
export type Refusal = { side: 'sender' | 'payee'; reason: string }

/** A payout in a signed transaction, which it may share with others. */
export type SignedPayout<Item> = { payout: Item; submission: Submission }

/** The result of queueing a payout. Only a `recorded` one may be sent. */
export type PayoutStart<Item> =
  | ({ is: 'recorded' } & SignedPayout<Item>)
  /** The payout would fail on the ledger, for `reason`. Nothing was recorded. */
  | ({ is: 'refused'; payout: Item } & Refusal)
  /** `PayoutBook.prepare` found nothing to send. */
  | { is: 'unneeded' }
  /** The request's deadline passed, or the queue is full. Nothing was recorded. */
  | { is: 'busy' }

/** Where a user of payouts, such as refunds, keeps what it has to send and has sent. */
export interface PayoutBook<Request, Item extends Payout> {
  /** Gives the payout for a request from the current records. A throw fails only that request. */
  prepare(request: Request): Promise<Item | undefined>
  /**
   * Records a whole batch in one database transaction. Its first payout then holds the lease until
   * the outcome is recorded. If anything changed since `prepare`, records nothing and gives false.
   */
  record(batch: SignedPayout<Item>[], lease: ChannelLease): Promise<boolean>
}

/**
 * True if a payout failed only because another in its batch did, or because another transaction
 * used its sequence number. It can be resent at once.
 */
export const isBlameless = (
  { operation }: Submission,
  {
    failedOperations = [],
    sequenceTaken = false,
  }: { failedOperations?: number[] | undefined; sequenceTaken?: boolean },
) =>
  sequenceTaken ||
  (operation !== undefined && failedOperations.length > 0 && !failedOperations.includes(operation))

/** Frees the account that a transaction was sent from, once its outcome is known. */
export function releaseAfter(
  { envelope }: Submission,
  outcome: Outcome,
  holder: string,
): ChannelRelease | undefined {
  if (!envelope) return undefined
  // A transaction that fails on the ledger also uses up its sequence number.
  const wasApplied =
    outcome.is === 'landed'
      ? outcome.landing.innerHash === envelope.innerHash
      : 'reason' in outcome && outcome.failedOperations !== undefined
  const usedSequence = wasApplied ? envelope.sequence : undefined
  return { address: envelope.source, holder, usedSequence }
}

/** Says why a payout failed, for an operator. `kind` is what it is called, such as `refund`. */
export function whyFailed(
  kind: string,
  submission: Submission,
  failure: Extract<Outcome, { reason: string }>,
): string {
  const cause =
    isBlameless(submission, failure) && failure.failedOperations
      ? `It shared a transaction with another ${kind}, which could not be paid.`
      : failure.reason
  return `The ${kind} failed. ${cause}`
}
