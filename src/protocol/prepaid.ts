// The `stellar` method's `prepaid` intent, as it is on the wire. docs/reference/prepaid-wire.md
// specifies it.

import * as z from 'zod/mini'
import { fingerprint, toBase64Url } from '../stellar/crypto.ts'
import { type Binding, scopeOf } from './challenge.ts'
import { METHOD } from './charge.ts'
import type { CredentialJson } from './credential.ts'
import { Refusal } from './refusal.ts'
import { decodeJson } from './wire.ts'

export const PREPAID_INTENT = 'prepaid'
/** The `description` of the charge that pays a deposit. */
export const DEPOSIT_DESCRIPTION = 'Prepaid deposit'
/** The response header that carries a `BalanceStatus`. */
export const STATUS_HEADER = 'Prepaid-Status'

const matching = (pattern: RegExp) => z.string().check(z.regex(pattern))
const units = matching(/^(0|[1-9]\d{0,38})$/)
const positiveUnits = matching(/^[1-9]\d{0,38}$/)
const balanceId = matching(/^bal_[0-9a-f]{20}$/)
const gateId = matching(/^[\w-]{1,22}$/)
const bytes32 = matching(/^[\w-]{43}$/)
const signature = matching(/^[\w-]{86}$/)

export const prepaidRequest = z.object({
  /** The route's price in base units, which is the most that a spend can cost. */
  amount: positiveUnits,
  currency: z.string(),
  recipient: z.string(),
  methodDetails: z.object({
    network: z.string(),
    gate: gateId,
    minDeposit: positiveUnits,
    maxBalance: positiveUnits,
    idleMs: z.int(),
  }),
})

const prepaidPayload = z.discriminatedUnion('action', [
  z.object({
    action: z.literal('spend'),
    balance: balanceId,
    id: matching(/^[\w-]{16,32}$/),
    gate: gateId,
    request: bytes32,
    most: positiveUnits,
    signature,
  }),
  z.object({ action: z.literal('deposit'), key: bytes32, amount: positiveUnits, signature }),
  z.object({ action: z.literal('close'), balance: balanceId, signature }),
])

const balanceStatus = z.object({
  balance: balanceId,
  state: z.enum(['open', 'closing', 'returning', 'closed']),
  deposited: units,
  spent: units,
  held: units,
  returned: units,
  /** The hash of the transaction that returned what was unspent. */
  transaction: z.optional(matching(/^[0-9a-f]{64}$/)),
  /** True if the spend that is being answered has ended and cost nothing. */
  released: z.optional(z.boolean()),
})

export type PrepaidRequest = z.output<typeof prepaidRequest>
export type PrepaidPayload = z.output<typeof prepaidPayload>
/** A balance as the gate reports it to the holder of its key. Amounts are in base units. */
export type BalanceStatus = z.output<typeof balanceStatus>

/** The payload of a credential with the `prepaid` intent, or `undefined` for any other intent. */
export function prepaidPayloadIn({
  challenge,
  payload,
}: CredentialJson): PrepaidPayload | undefined {
  const { intent, method } = Object(challenge)
  if (intent !== PREPAID_INTENT || method !== METHOD) return undefined
  const parsed = prepaidPayload.safeParse(payload)
  if (parsed.success) return parsed.data
  const detail = "The credential's `payload` must be a signed `spend`, `deposit` or `close`."
  throw new Refusal('malformed-credential', detail)
}

/** The `request` of a spend. */
export const requestHashOf = ({ scope, digest = '' }: Binding) => fingerprint(`${scope} ${digest}`)

/** The scope of a deposit's challenge. No HTTP request has it, since a path starts with a slash. */
export const depositScopeOf = (key: string) => scopeOf('DEPOSIT', key)

export const writeStatus = (status: BalanceStatus) => toBase64Url(JSON.stringify(status))

export const statusIn = ({ headers }: { headers?: Headers }): BalanceStatus | undefined =>
  balanceStatus.safeParse(decodeJson(headers?.get(STATUS_HEADER))).data

/** Whether the gate says that the spend behind a response has ended and cost nothing. */
export const isReleased = (response: { headers?: Headers }) => statusIn(response)?.released === true
