import type { Token } from '../stellar/tokens/token.ts'
import type { Submission } from '../stellar/transactions/submission.ts'
import type { ChannelLease } from '../store/sponsor/channels.ts'

/** Money to send: `amount` base units of a token, to a G or C address. */
export type Payout = { to: string; token: Token; amount: bigint }

/** A payout in a signed transaction, which it may share with others. */
export type SignedPayout<Item> = { payout: Item; submission: Submission }

/** What became of a request, up to the moment at which its transaction may be sent. */
export type PayoutStart<Item> =
  | ({ is: 'recorded' } & SignedPayout<Item>)
  /** It could not land, for `reason`. Nothing was recorded. */
  | { is: 'refused'; payout: Item; reason: string }
  /** The book said that there is nothing to send. */
  | { is: 'unneeded' }
  /** Its deadline passed, or the queue is full. Nothing was recorded. */
  | { is: 'busy' }

/** Where a user of payouts, such as refunds, keeps what it has to send and has sent. */
export interface PayoutBook<Request, Item extends Payout> {
  /** Says what a request is to pay as the records stand now. A throw fails that request alone. */
  prepare(request: Request): Promise<Item | undefined>
  /**
   * Records a whole batch in one transaction, and hands the lease to its first payout until the
   * batch's outcome is booked. Records nothing and gives false if anything changed after `prepare`.
   */
  record(batch: SignedPayout<Item>[], lease: ChannelLease): Promise<boolean>
}

/** Whether a payout failed only because another in its batch did, so that it can be sent again now. */
export const isBlameless = (
  { operation }: Submission,
  { failedOperations = [] }: { failedOperations?: number[] | undefined },
) => operation !== undefined && failedOperations.length > 0 && !failedOperations.includes(operation)
