import { challengesOffered, type Offered, readChallenge } from '../../protocol/authenticate.ts'
import {
  CREDENTIAL_HEADERS,
  type CredentialHeader,
  chargeRequest,
  credentialHeaderOf,
  DEFAULT_EXPIRY_MS,
} from '../../protocol/charge.ts'
import type { Challenge } from '../../protocol/wire.ts'
import { stellarOffersIn, type X402Offer } from '../../protocol/x402.ts'
import type { Network } from '../../stellar/network.ts'
import { CannotPayError } from '../errors.ts'
import { type Asked, checkTransfer, invalidChallenge } from './asked.ts'
import { type X402Terms, x402TermsOf } from './x402-terms.ts'

export type MppTerms = Asked & { challenge: Challenge; header: CredentialHeader; x402?: undefined }
export type Terms = MppTerms | X402Terms

/** One price of a 402, unchecked: an MPP challenge or an x402 offer. */
export type Charge = Offered | X402Offer

/** The Stellar charges that a 402 offers. Those of MPP come first, so that they are preferred. */
export function chargesIn({ status, headers }: Response, { x402 = false } = {}): Charge[] {
  if (status !== 402) return []
  const challenges = challengesOffered(headers.get('WWW-Authenticate') ?? '')
  return x402 ? [...challenges, ...stellarOffersIn(headers)] : challenges
}

export function parseChallenge(offered: Offered): Challenge {
  const challenge = readChallenge(offered)
  if (challenge) return challenge
  throw invalidChallenge(
    'cannot be read: its `request`, `expires` or another parameter is malformed',
  )
}

export function termsOf(challenge: Challenge, network: Network): MppTerms {
  const parsed = chargeRequest.safeParse(challenge.request)
  if (!parsed.success) throw invalidChallenge('is not a Stellar charge')
  const { description, methodDetails } = parsed.data
  const transfer = checkTransfer(parsed.data, methodDetails?.network, network)
  const expiresAt = challenge.expires === undefined ? undefined : Date.parse(challenge.expires)
  if (Number.isNaN(expiresAt)) throw invalidChallenge('has an `expires` that cannot be read')

  const header = credentialHeaderOf(challenge)
  if (!header)
    throw invalidChallenge(
      `wants the credential in a header other than ${CREDENTIAL_HEADERS.join(' or ')}`,
    )

  return {
    challenge,
    ...transfer,
    // The request's description is preferred. The challenge's `description` parameter is not
    // covered by its id, and loses line breaks.
    description: description ?? challenge.description,
    sponsored: methodDetails?.feePayer === true,
    accepts: methodDetails?.credentialTypes ?? ['transaction'],
    expiresAt,
    lifetimeMs: DEFAULT_EXPIRY_MS,
    header,
  }
}

export const termsIn = (charge: Charge, network: Network): Terms =>
  Array.isArray(charge) ? termsOf(parseChallenge(charge), network) : x402TermsOf(charge, network)

type Paying = { network: Network; mode: 'pull' | 'push'; x402?: boolean }

/** Reads a charge, and whether to push it. A server that sponsors the fee is never paid by push. */
export function readCharge(charge: Charge, { network, mode }: Paying) {
  const terms = termsIn(charge, network)
  const pushes = mode === 'push' && !terms.sponsored
  assertAccepts(terms, pushes)
  return { terms, pushes }
}

const TRANSFER_TERMS = ['token', 'to', 'amount', 'sponsored'] as const

/**
 * Finds the charge in a 402 that asks for the same transfer as `earlier`, and so needs no new check
 * against the limits.
 */
export function sameTransferIn(
  response: Response,
  earlier: Pick<Terms, (typeof TRANSFER_TERMS)[number]>,
  paying: Paying,
) {
  for (const offered of chargesIn(response, paying)) {
    try {
      const charge = readCharge(offered, paying)
      if (TRANSFER_TERMS.every((key) => charge.terms[key] === earlier[key])) return charge
    } catch {
      // This charge cannot be paid, but another in the response may match.
    }
  }
  return undefined
}

export function assertAccepts({ accepts }: Terms, pushes: boolean): void {
  const type = pushes ? 'signedHash' : 'transaction'
  if (accepts.includes(type)) return
  const message = `The server takes no \`${type}\` credential. Use the other \`mode\`.`
  throw new CannotPayError('mode-not-accepted', message)
}
