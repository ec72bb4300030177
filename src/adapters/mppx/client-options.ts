import * as z from 'zod/mini'
import { type Limits, limitsOption } from '../../client/budget/limits.ts'
import { plainFetch } from '../../client/global-fetch.ts'
import { authVersionOption, type ClientOptions, modeOption } from '../../client/options.ts'
import type { AskedPrice } from '../../client/purchase/purchase.ts'
import { callback, clockOption, integer, invalidOption, parseOptions } from '../../options.ts'
import { Key, type SecretKey } from '../../stellar/keys.ts'
import { type NetworkOption, networkOption } from '../../stellar/network.ts'
import { rpcUrlOption } from '../../stellar/rpc/nodes.ts'
import { MAX_DECIMALS } from '../../stellar/tokens/token.ts'
import { journalOption } from '../../store/journal/option.ts'
import { retryOption } from '../../traffic/backoff.ts'

export type ProgressEvent =
  | ({ type: 'challenge' } & AskedPrice)
  | { type: 'signing' }
  /** `transaction` is the envelope, in base64 XDR. */
  | { type: 'signed'; transaction: string }
  /** `paying`, `confirming` and `paid` are emitted in push mode only. */
  | { type: 'paying' }
  | { type: 'confirming'; hash: string }
  | { type: 'paid'; hash: string }

type Shared = 'rpcUrl' | 'journal' | 'mode' | 'authVersion' | 'retry' | 'rpcFetch' | 'clock'

/** The options of @stellar/mpp 0.7, and those of `createClient` that bear on signing. */
export type ChargeOptions = Pick<ClientOptions, Shared> & {
  /** The payer. Give this or `secretKey`. */
  keypair?: SecretKey | undefined
  secretKey?: string | undefined
  /**
   * Only challenges for this network are paid. Any network but the two public ones must be named.
   * @default testnet or pubnet, as the challenge asks, if the node at `rpcUrl` is on it
   */
  network?: NetworkOption
  /** @default any price in any token, with a fee of at most 0.1 XLM */
  limits?: Omit<Limits, 'origins'>
  /**
   * The decimals for showing prices in a token other than USDC or XLM, if `limits` is not set.
   * @default asked of the contract
   */
  decimals?: number
  /** For how many seconds to sign if a challenge has no expiry, from 30 to 1800. @default 300 */
  timeout?: number
  onProgress?: (event: ProgressEvent) => void
} & {
  /** Accepted and not used: a pushed transaction is followed until the ledger has decided. */
  [Name in 'pollMaxAttempts' | 'pollDelayMs' | 'pollTimeoutMs' | 'simulationTimeoutMs']?: number
}

const unused = z.optional(z.number())

const chargeOptions = z.strictObject({
  keypair: z.optional(z.unknown()),
  secretKey: z.optional(z.unknown()),
  network: z.optional(networkOption),
  rpcUrl: rpcUrlOption,
  mode: modeOption,
  authVersion: authVersionOption,
  limits: limitsOption,
  journal: journalOption,
  decimals: z.optional(integer(0, MAX_DECIMALS)),
  timeout: z.optional(integer(30, 1800)),
  onProgress: z.optional(callback<(event: ProgressEvent) => void>()),
  retry: retryOption,
  // The default is the global `fetch` as it is now, before `Mppx.create` makes it pay.
  rpcFetch: z._default(callback<typeof fetch>(), plainFetch),
  clock: clockOption,
  pollMaxAttempts: unused,
  pollDelayMs: unused,
  pollTimeoutMs: unused,
  simulationTimeoutMs: unused,
})

export function readChargeOptions(options: ChargeOptions) {
  const { keypair, secretKey, ...parsed } = parseOptions(chargeOptions, options)
  if (keypair === undefined && secretKey === undefined) {
    throw invalidOption('keypair', 'or `secretKey` is required')
  }
  if (parsed.limits.origins) {
    throw invalidOption(
      'limits.origins',
      'cannot be kept here: mppx does not tell a method the URL',
    )
  }
  const key =
    keypair === undefined ? Key.from(secretKey, 'secretKey') : Key.from(keypair, 'keypair')
  return { ...parsed, key, limited: options.limits !== undefined }
}

export type SignerSettings = ReturnType<typeof readChargeOptions>
