import { DEFAULT_EXPIRY_MS } from '../../protocol/charge.ts'
import { requirements, type X402Offer } from '../../protocol/x402.ts'
import type { Network } from '../../stellar/network.ts'
import { CannotPayError } from '../errors.ts'
import { type Asked, checkTransfer, invalidChallenge } from './asked.ts'
import { MIN_VALIDITY_MS } from './validity.ts'

export type X402Terms = Asked & { x402: X402Offer }

/**
 * A facilitator turns `maxTimeoutSeconds` into ledgers by the period that it measures, and refuses
 * a signature that lasts longer. We count 5 seconds a ledger, so we use only this share of the
 * time, which is safe for a measured period of up to 7 seconds.
 */
const SHARE_OF_TIMEOUT = 5 / 7

/** Checks an x402 offer. It is paid as a sponsored charge is. */
export function x402TermsOf(x402: X402Offer, network: Network): X402Terms {
  const offer = requirements.safeParse(x402.accepted).data
  if (!offer) throw invalidChallenge('is an x402 offer with a member missing or malformed')
  const { amount, asset: currency, payTo: recipient, maxTimeoutSeconds, extra } = offer
  const transfer = checkTransfer({ amount, currency, recipient }, offer.network, network)
  if (extra?.areFeesSponsored !== true) {
    const message = 'The x402 offer does not sponsor the fee, which x402 on Stellar requires.'
    throw new CannotPayError('mode-not-accepted', message)
  }
  const { description } = Object(x402.resource)
  const allowedMs = Math.floor(maxTimeoutSeconds * 1000 * SHARE_OF_TIMEOUT)
  return {
    x402,
    ...transfer,
    description: typeof description === 'string' ? description : undefined,
    sponsored: true,
    accepts: ['transaction'],
    expiresAt: undefined,
    lifetimeMs: Math.max(MIN_VALIDITY_MS, Math.min(allowedMs, DEFAULT_EXPIRY_MS)),
  }
}
