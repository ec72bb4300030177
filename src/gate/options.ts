import * as z from 'zod/mini'
import { integer, invalidOption, parseOptions } from '../options.ts'
import { type PaymentOptions, paymentOptions, toSettings } from '../payments/options.ts'
import { assertPrepaidFits, type PrepaidOptions, prepaidOption } from '../prepaid/options.ts'
import { CREDENTIAL_HEADERS, type CredentialHeader, DEFAULT_EXPIRY_MS } from '../protocol/charge.ts'
import { utf8 } from '../stellar/crypto.ts'
import { type RateLimitOptions, rateLimitOption } from './rate-limit/options.ts'
import { type Paywall, paywallOption } from './response/paywall.ts'

export type GateOptions = PaymentOptions & {
  /**
   * Signs challenges: at least 32 random bytes, the same in every process. To rotate it, give
   * `[current, ...previous]`.
   */
  secretKey: string | undefined | (string | undefined)[]
  /**
   * Names the API in challenges, and is checked in credentials. `mppx validate` passes only if it
   * is the server's host name or a parent domain.
   * @default the request's host, unchecked
   */
  realm?: string
  /** How long a challenge can be paid, from 30 seconds to 30 minutes. @default 300000 */
  challengeMs?: number
  /**
   * Where clients put the credential. `'Payment-Authorization'` leaves `Authorization` to your app.
   * @default 'Authorization'
   */
  credentialHeader?: CredentialHeader
  /** Answers 429 to callers and payers who exceed a rate. @default no limit */
  rateLimit?: RateLimitOptions | undefined
  /** Shows a browser the 402 as a page to pay on. Make it with `stellar-tollgate/paywall`. */
  paywall?: Paywall | undefined
  /**
   * Lets buyers deposit once and then spend request by request, with no wait for a ledger. You hold
   * their deposits, and `refunds.signer` returns what is unspent. `{}` takes the defaults.
   */
  prepaid?: PrepaidOptions | undefined
  /** Also takes payments by version 2 of x402, with no facilitator. Needs `sponsor`. @default false */
  x402?: boolean | undefined
}

const MIN_SECRET_BYTES = 32

const gateOptions = z.extend(paymentOptions, {
  secretKey: z.optional(z.unknown()),
  realm: z.optional(
    z.string().check(z.regex(/^[\x20-\x7b]{1,255}$/, 'must be up to 255 plain ASCII characters')),
  ),
  challengeMs: z._default(integer(30_000, 30 * 60_000), DEFAULT_EXPIRY_MS),
  credentialHeader: z._default(z.enum(CREDENTIAL_HEADERS), 'Authorization'),
  rateLimit: rateLimitOption,
  paywall: paywallOption,
  prepaid: prepaidOption,
  x402: z._default(z.boolean(), false),
})

export function readGateOptions(options: GateOptions) {
  const {
    secretKey,
    realm,
    challengeMs,
    credentialHeader,
    rateLimit,
    paywall,
    prepaid,
    x402,
    ...rest
  } = parseOptions(gateOptions, options)
  const payments = toSettings(rest)
  if (prepaid) assertPrepaidFits(prepaid, payments)
  if (x402 && !payments.sponsor) {
    throw invalidOption(
      'x402',
      "needs `sponsor`, because in x402 the seller pays the network's fee",
    )
  }
  return {
    payments,
    prepaid,
    challenges: { secrets: secretsIn(secretKey), realm, challengeMs, credentialHeader, x402 },
    rateLimit,
    paywall,
  }
}

export type ChallengeSettings = ReturnType<typeof readGateOptions>['challenges']

function secretsIn(secretKey: unknown): [Uint8Array, ...Uint8Array[]] {
  const [current, ...others] = [secretKey].flat()
  // Empty previous secrets are skipped, since their environment variables are usually unset.
  return [secretIn(current), ...others.filter(Boolean).map(secretIn)]
}

function secretIn(secret: unknown): Uint8Array {
  if (typeof secret === 'string' && utf8(secret).length >= MIN_SECRET_BYTES) return utf8(secret)
  const problem = secret ? `must be a string of at least ${MIN_SECRET_BYTES} bytes` : 'is required'
  throw invalidOption('secretKey', `${problem}. Make one with: openssl rand -base64 32`)
}
