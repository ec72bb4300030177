// This folder reads and writes the wire format of the Machine Payments Protocol (MPP): challenges,
// credentials, receipts and problem responses. This file defines the `stellar` method's `charge`
// intent.

import * as z from 'zod/mini'

export const METHOD = 'stellar'
export const INTENT = 'charge'

/** How long a challenge lasts when nothing says otherwise. */
export const DEFAULT_EXPIRY_MS = 5 * 60_000

export const chargeRequest = z.object({
  /** In the token's base units. */
  amount: z.string(),
  currency: z.string(),
  recipient: z.string(),
  description: z.optional(z.string()),
  externalId: z.optional(z.string()),
  methodDetails: z.optional(
    z.object({
      network: z.string(),
      feePayer: z.optional(z.boolean()),
      /** Not in the specification: deployed servers list the payload types that they take. */
      credentialTypes: z.optional(z.array(z.string())),
    }),
  ),
})

const hash = z.string().check(z.regex(/^[0-9a-f]{64}$/i))

export const chargePayload = z.discriminatedUnion('type', [
  z.object({ type: z.literal('transaction'), transaction: z.string() }),
  z.object({
    type: z.literal('signedHash'),
    hash,
    sourceSignature: z.string().check(z.regex(/^[0-9a-f]{128}$/i)),
  }),
  z.object({ type: z.literal('hash'), hash }),
])

export type ChargeRequest = z.output<typeof chargeRequest>
export type ChargePayload = z.output<typeof chargePayload>

/** What a payer signs in push mode, so that nobody who sees the hash on the ledger can use it. */
export const pushMessage = (challengeId: string, hash: string) =>
  `${challengeId}:${hash.toLowerCase()}`

/**
 * A Unix time in 2001. Any `minTime` before it restricts nothing, so its value can carry a mark.
 */
const LONG_PAST = 1_000_000_000
const PUSH_MARK = 402

/**
 * The `minTime` for our client's transactions. It is random, so that two purchases at one price
 * never sign the same transaction. For a push it ends in 402, which tells a gate to refuse the
 * transaction as a pull credential from someone who saw it on the network.
 */
export function minTimeFor(pushes: boolean, random: number, lastCloseTime: number): number {
  const thousands = Math.max(1, Math.floor(Math.min(lastCloseTime, LONG_PAST) / 1000))
  return (random % thousands) * 1000 + (pushes ? PUSH_MARK : 0)
}

export const isMarkedForPush = (minTime: number) =>
  minTime < LONG_PAST && minTime % 1000 === PUSH_MARK

export const sourceOf = (network: string, payer: string) => `did:pkh:${network}:${payer}`

/** The request headers in which a credential may travel. */
export const CREDENTIAL_HEADERS = ['Authorization', 'Payment-Authorization'] as const
export type CredentialHeader = (typeof CREDENTIAL_HEADERS)[number]

/** The header that a challenge wants its credential in, or `undefined` if it names another. */
export const credentialHeaderOf = ({ header }: { header?: string | undefined }) =>
  CREDENTIAL_HEADERS.find(
    (name) => name.toLowerCase() === (header ?? 'Authorization').toLowerCase(),
  )
