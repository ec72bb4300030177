import * as z from 'zod/mini'
import { callback, clockOption, integer, parseOptions } from '../options.ts'
import type { AuthVersion } from '../stellar/auth.ts'
import { Key, type SecretKey } from '../stellar/keys.ts'
import { type NetworkName, networkOption, rpcUrlOption, rpcUrlsFor } from '../stellar/network.ts'
import { type RetryOptions, retryOption, type TrafficEvent } from '../traffic/backoff.ts'
import type { Clock } from '../traffic/clock.ts'
import type { AskedPrice } from './errors.ts'
import { type Limits, limitsOption } from './limits.ts'

/** `pull`: the server sends the transaction. `push`: the client does, and presents its hash. */
export type Mode = 'pull' | 'push'

export type ProgressEvent =
  | ({ type: 'challenge'; description: string | undefined; sponsored: boolean } & AskedPrice)
  | { type: 'signing' | 'signed' | 'paying' }
  /** Push mode only: the transaction has been sent to the network. */
  | { type: 'confirming'; hash: string }
  | { type: 'paid'; hash: string }

export type ClientOptions = {
  signer: SecretKey | undefined
  /** Only challenges for this network are paid. */
  network: NetworkName
  /** @default at most 1 USDC a request, and no other currency */
  limits?: Limits
  /** A URL, or several in order of preference. Has a default on testnet only. */
  rpcUrl?: string | string[] | undefined
  /** A server that sponsors the fee is paid in pull mode either way. @default 'pull' */
  mode?: Mode
  /** The kind of auth entry for sponsored payments. Many servers refuse V2. @default 'ADDRESS' */
  authVersion?: AuthVersion
  /** How long the same credential is sent again after a network error, a 429 or a 5xx. @default 120000 */
  resendMs?: number
  /** Sends credentials over plain HTTP to hosts other than this machine. @default false */
  allowHttp?: boolean
  /** How unpaid requests and RPC calls are retried. */
  retry?: RetryOptions
  onProgress?: (event: ProgressEvent) => void
  /** Told of rate limits and retries. */
  onTraffic?: (event: TrafficEvent) => void
  /** What reaches the API. @default the global `fetch` */
  fetch?: typeof fetch
  /** What reaches the RPC node. @default the global `fetch` */
  rpcFetch?: typeof fetch
  clock?: Clock
}

export const modeOption = z._default(z.enum(['pull', 'push']), 'pull')
export const authVersionOption = z._default(z.enum(['ADDRESS', 'ADDRESS_V2']), 'ADDRESS')

const clientOptions = z.strictObject({
  signer: z.optional(z.unknown()),
  network: networkOption,
  limits: limitsOption,
  rpcUrl: rpcUrlOption,
  mode: modeOption,
  authVersion: authVersionOption,
  resendMs: z._default(integer(0), 120_000),
  allowHttp: z._default(z.boolean(), false),
  retry: retryOption,
  onProgress: z.optional(callback<(event: ProgressEvent) => void>()),
  onTraffic: z.optional(callback<(event: TrafficEvent) => void>()),
  fetch: z.optional(callback<typeof fetch>()),
  rpcFetch: z.optional(callback<typeof fetch>()),
  clock: clockOption,
})

export function readClientOptions(options: ClientOptions) {
  const { signer, rpcUrl, ...parsed } = parseOptions(clientOptions, options)
  return { ...parsed, key: Key.from(signer, 'signer'), urls: rpcUrlsFor(parsed.network, rpcUrl) }
}

export type ClientSettings = ReturnType<typeof readClientOptions>
