import { TollgateError } from '../errors.ts'

/** Not yet, though nothing is wrong: the same credential should come again later. */
export class NotYet extends TollgateError<'settling' | 'payer-barred' | 'balance-committed'> {
  override name = 'NotYet'
  readonly retryAfterMs: number | undefined
  readonly transaction: string | undefined

  constructor(
    code: NotYet['code'],
    message: string,
    facts: { retryAfterMs?: number; transaction?: string | undefined } = {},
  ) {
    super(code, message)
    this.retryAfterMs = facts.retryAfterMs
    this.transaction = facts.transaction
  }
}

export const stillSettling = (transaction: string | null) =>
  new NotYet(
    'settling',
    'The transfer has not been seen on the ledger yet. Do not pay again: send the same credential again.',
    { transaction: transaction ?? undefined },
  )

/** An operator's request about a payment cannot be carried out. */
export class PaymentError extends TollgateError<
  | 'payment-not-found'
  | 'payment-not-flagged'
  | 'refunds-not-configured'
  | 'not-refundable'
  | 'refund-too-large'
  | 'refunds-busy'
  | 'refund-failed'
> {
  override name = 'PaymentError'
}
