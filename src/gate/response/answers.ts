import type { UnavailableCode, UnavailableError } from '../../errors.ts'
import { type RateLimited, type RetryLater, stillSettling } from '../../payments/errors.ts'
import { type Problem, withoutChallenge } from '../../protocol/problem.ts'
import { Refusal } from '../../protocol/refusal.ts'
import type { PaymentRecord } from '../../store/payments/record.ts'

// The gate's error responses. Only a `Refusal` leads to a 402 with a new challenge.

const SOON_MS = 1000
const NEXT_LEDGER_MS = 5000
const SEND_AGAIN = 'Do not pay again: send the same credential again.'

/** The response for a payment whose state does not allow the handler to run. */
export function answerFor(payment: PaymentRecord): Problem | Refusal {
  const { state, reason } = payment
  switch (state) {
    case 'settling':
      return retryLater(stillSettling(payment.hash), payment)
    case 'paid':
      return beingDelivered(payment)
    case 'failed':
      return new Refusal('settlement-failed', reason ?? 'The transfer failed.')
    case 'delivered':
      return new Refusal('invalid-challenge', 'The payment has been used. Pay the new challenge.')
    case 'owed':
      return gone(payment, 'The payment was received and not delivered on. It is owed back.')
    case 'refunding':
      return gone(payment, 'The payment is being refunded.')
    case 'refunded':
      return gone(payment, 'The payment has been refunded.')
  }
}

const about = ({ id, hash }: PaymentRecord) => ({ payment: id, transaction: hash ?? undefined })

const gone = (payment: PaymentRecord, detail: string) =>
  withoutChallenge(410, { code: payment.state, detail, ...about(payment) })

export function beingDelivered(payment: PaymentRecord): Problem {
  const detail = `Another request is collecting this payment. ${SEND_AGAIN}`
  return withoutChallenge(503, { code: 'delivering', detail, ...about(payment) }, SOON_MS)
}

export function responseNotKept(payment: PaymentRecord): Problem {
  const detail = 'The payment was delivered on, and its response has not been kept.'
  return withoutChallenge(409, { code: 'response-not-kept', detail, ...about(payment) })
}

export function priceChanged(payment: PaymentRecord): Problem {
  const detail =
    'The payment does not cover what this request costs now. Uncollected, it is owed back after an hour.'
  return withoutChallenge(409, { code: 'price-changed', detail, ...about(payment) })
}

export const callerLeft = () =>
  withoutChallenge(503, { code: 'aborted', detail: `The request ended. ${SEND_AGAIN}` }, SOON_MS)

export function retryLater(error: RetryLater, payment?: PaymentRecord): Problem {
  const { code, message: detail, transaction, retryAfterMs = NEXT_LEDGER_MS } = error
  const members = { code, detail, transaction, ...(payment && about(payment)) }
  return code === 'settling'
    ? withoutChallenge(503, members, SOON_MS)
    : withoutChallenge(429, members, retryAfterMs)
}

/**
 * A 429 with both the `RateLimit-*` and the `X-RateLimit-*` headers. Like `Retry-After`, the reset
 * says when the next request is allowed.
 */
export function rateLimited(error: RateLimited, now: number): Problem {
  const { limit, waitMs } = error.standing
  const problem = retryLater(error)
  const headers = {
    ...problem.headers,
    'RateLimit-Limit': `${limit}`,
    'RateLimit-Remaining': '0',
    'RateLimit-Reset': `${Math.ceil(waitMs / 1000)}`,
    'X-RateLimit-Limit': `${limit}`,
    'X-RateLimit-Remaining': '0',
    'X-RateLimit-Reset': `${Math.ceil((now + waitMs) / 1000)}`,
  }
  return { ...problem, headers }
}

/** What callers are told in place of error messages that name the operator's hosts and files. */
const PUBLIC_DETAILS: Partial<Record<UnavailableCode, string>> = {
  'rpc-unavailable': 'The server cannot reach the Stellar network.',
  'rpc-wrong-network': "The server's RPC node is on another network than the one it charges on.",
  'store-unavailable': 'The server cannot reach its store.',
}

const RETRY_AFTER_MS: Partial<Record<UnavailableCode, number>> = {
  'rpc-unavailable': SOON_MS,
  'store-unavailable': SOON_MS,
  'gate-closed': SOON_MS,
  'sponsor-busy': NEXT_LEDGER_MS,
  'fee-budget-spent': 60_000,
}

export function unavailable({ code, message }: UnavailableError): Problem {
  const detail = PUBLIC_DETAILS[code] ?? message
  return withoutChallenge(503, { code, detail }, RETRY_AFTER_MS[code] ?? 10_000)
}
