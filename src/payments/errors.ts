import { TollgateError } from '../errors.ts'
import type { RateStanding } from '../traffic/rate.ts'

/** The payment cannot go ahead yet. The caller should send the same credential again later. */
export class RetryLater extends TollgateError<
  'settling' | 'payer-barred' | 'payer-busy' | 'balance-committed' | 'rate-limited'
> {
  override name = 'RetryLater'
  readonly retryAfterMs: number | undefined
  readonly transaction: string | undefined

  constructor(
    code: RetryLater['code'],
    message: string,
    facts: { retryAfterMs?: number; transaction?: string | undefined } = {},
  ) {
    super(code, message)
    this.retryAfterMs = facts.retryAfterMs
    this.transaction = facts.transaction
  }
}

const OVER_LIMIT = {
  caller: 'Too many requests from this caller. Wait, then send the same request again.',
  payer: 'Too many payments from this payer. Wait, then send the same credential again.',
}

export class RateLimited extends RetryLater {
  override name = 'RateLimited'
  readonly by: 'caller' | 'payer'
  readonly key: string
  readonly standing: RateStanding

  constructor(by: RateLimited['by'], key: string, standing: RateStanding) {
    super('rate-limited', OVER_LIMIT[by], { retryAfterMs: standing.waitMs })
    this.by = by
    this.key = key
    this.standing = standing
  }
}

export const stillSettling = (transaction: string | null) =>
  new RetryLater(
    'settling',
    'The transfer has not been seen on the ledger yet. Do not pay again: send the same credential again.',
    { transaction: transaction ?? undefined },
  )

/** An operator's request about a payment cannot be carried out. */
export class PaymentError extends TollgateError<
  | 'payment-not-found'
  | 'payment-not-flagged'
  | 'balance-not-found'
  | 'refunds-not-configured'
  | 'not-refundable'
  | 'refund-too-large'
  | 'refunds-busy'
  | 'refund-failed'
> {
  override name = 'PaymentError'
}
