import { StrKey } from '@stellar/stellar-sdk/base'
import { challengesOffered, type Offered, readChallenge } from '../../protocol/authenticate.ts'
import {
  CREDENTIAL_HEADERS,
  type CredentialHeader,
  chargeRequest,
  DEFAULT_EXPIRY_MS,
} from '../../protocol/charge.ts'
import type { Challenge } from '../../protocol/wire.ts'
import { isAddress } from '../../stellar/address.ts'
import { MAX_I128 } from '../../stellar/amount.ts'
import type { Network } from '../../stellar/network.ts'
import { CannotPayError } from '../errors.ts'

/** What a challenge asks for, checked. */
export type Terms = {
  challenge: Challenge
  token: string
  to: string
  amount: bigint
  description: string | undefined
  sponsored: boolean
  /** The payload types that the server takes. */
  accepts: string[]
  expiresAt: number | undefined
  /** How long the signature is valid if the challenge has no expiry. */
  lifetimeMs: number
  header: CredentialHeader
  /** Set by the client for a prepaid deposit that it has asked to make. */
  isDeposit?: boolean
}

const invalid = (problem: string) =>
  new CannotPayError('invalid-challenge', `The server's challenge ${problem}.`)

/** The Stellar charges that a 402 offers. */
export const chargesIn = ({ status, headers }: Response): Offered[] =>
  status === 402 ? challengesOffered(headers.get('WWW-Authenticate') ?? '') : []

export function parseChallenge(offered: Offered): Challenge {
  const challenge = readChallenge(offered)
  if (challenge) return challenge
  throw invalid('cannot be read: its `request`, `expires` or another parameter is malformed')
}

export function termsOf(challenge: Challenge, network: Network): Terms {
  const parsed = chargeRequest.safeParse(challenge.request)
  if (!parsed.success) throw invalid('is not a Stellar charge')
  const { amount, currency, recipient, description, methodDetails } = parsed.data
  if (methodDetails?.network !== network.id) {
    const asked = methodDetails?.network.slice(0, 50) ?? 'no network'
    const message = `The server charges on ${asked}, and this client pays on ${network.id}.`
    throw new CannotPayError('wrong-network', message)
  }
  if (!/^[1-9]\d{0,38}$/.test(amount) || BigInt(amount) > MAX_I128) {
    throw invalid('has an amount that is not a positive whole number of base units')
  }
  if (!StrKey.isValidContract(currency)) throw invalid('has a currency that is not a contract id')
  if (!isAddress(recipient)) throw invalid('has a recipient that is not a Stellar address')
  const expiresAt = challenge.expires === undefined ? undefined : Date.parse(challenge.expires)
  if (Number.isNaN(expiresAt)) throw invalid('has an `expires` that cannot be read')

  const asked = (challenge.header ?? 'Authorization').toLowerCase()
  const header = CREDENTIAL_HEADERS.find((name) => name.toLowerCase() === asked)
  if (!header)
    throw invalid(`wants the credential in a header other than ${CREDENTIAL_HEADERS.join(' or ')}`)

  return {
    challenge,
    token: currency,
    to: recipient,
    amount: BigInt(amount),
    // The request's description is preferred. The challenge's `description` parameter is not
    // covered by its id, and loses line breaks.
    description: description ?? challenge.description,
    sponsored: methodDetails.feePayer === true,
    accepts: methodDetails.credentialTypes ?? ['transaction'],
    expiresAt,
    lifetimeMs: DEFAULT_EXPIRY_MS,
    header,
  }
}

type Paying = { network: Network; mode: 'pull' | 'push' }

/** Reads a charge, and whether to push it. A server that sponsors the fee is never paid by push. */
export function readCharge(offered: Offered, { network, mode }: Paying) {
  const terms = termsOf(parseChallenge(offered), network)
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
  for (const offered of chargesIn(response)) {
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
