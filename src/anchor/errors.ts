import { TollgateError } from '../errors.ts'

export type AnchorCode =
  | 'transaction-not-found'
  | 'customer-not-found'
  /** The action does not apply to the transaction's kind or status. */
  | 'wrong-status'
  /** A payout or refund is under way, and its outcome has to be known first. */
  | 'send-under-way'
  /** The transaction is no longer at the `version` that the caller gave. */
  | 'transaction-changed'
  | 'customer-changed'
  | 'invalid-request'
  | 'too-small'
  | 'too-large'
  | 'quote-unavailable'
  | 'not-on-ledger'
  /** A hook, or the business's server, threw or gave no usable answer in time. */
  | 'hook-failed'
  /** No `encryptionKey` opens some stored personal data. */
  | 'cannot-decrypt'
  | 'notification-failed'

/** An anchor refused something, or could not do it. The message never holds personal data. */
export class AnchorError extends TollgateError<AnchorCode> {
  override name = 'AnchorError'
}

export const invalidRequest = (message: string) => new AnchorError('invalid-request', message)
