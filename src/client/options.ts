import * as z from 'zod/mini'
import { callback, clockOption, integer, invalidOption, parseOptions } from '../options.ts'
import { assertDecimal } from '../stellar/amount.ts'
import { type NetworkOption, networkOption } from '../stellar/network.ts'
import { type RpcUrlOption, rpcNodesFor, rpcUrlOption } from '../stellar/rpc/nodes.ts'
import { accountOf, type Signer } from '../stellar/signers.ts'
import type { AuthVersion } from '../stellar/transactions/auth.ts'
import type { Journal } from '../store/journal/journal.ts'
import { journalOption } from '../store/journal/option.ts'
import { type RetryOptions, retryOption, type TrafficEvent } from '../traffic/backoff.ts'
import type { Clock } from '../traffic/clock.ts'
import { type PaceOptions, paceOption } from '../traffic/pace.ts'
import { type Limits, limitsOption } from './budget/limits.ts'
import { signerFailed } from './errors.ts'
import type { AskedPrice, Purchase } from './purchase/purchase.ts'

/** `pull`: the server sends the transaction. `push`: the client does, and presents its hash. */
export type Mode = 'pull' | 'push'

type Asked = AskedPrice & { description: string | undefined; sponsored: boolean }

/** What `approve` is asked about. The description is the server's own text. */
export type Approval = Asked & { url: string; method: string }

export type ProgressEvent =
  | ({ type: 'challenge' } & Asked)
  | { type: 'signing' | 'signed' | 'paying' }
  /** Push mode only: the transaction has been sent to the network. */
  | { type: 'confirming'; hash: string }
  | { type: 'paid'; hash: string }

export type ClientOptions = {
  /** A secret key, a `Keypair`, a SEP-43 wallet, or a contract account. */
  signer: Signer | undefined
  /** Only challenges for this network are paid. */
  network: NetworkOption
  /** @default at most 1 USDC a request, and no other currency */
  limits?: Limits
  /**
   * Keeps spending and unfinished purchases across restarts, and between processes.
   * @default in memory, for this client alone
   */
  journal?: Journal | undefined
  /**
   * Where a server offers it, deposits this amount and pays from that balance, with no wait for a
   * ledger. The seller holds the deposit until `client.close()`. @default pay by the request
   */
  prepaid?: { deposit: string } | undefined
  /** Also pays x402 sellers on Stellar. MPP is preferred where both are offered. @default false */
  x402?: boolean | undefined
  /** Called before signing for each price that is within the limits. Only `true` pays. */
  approve?: (asked: Approval) => boolean | Promise<boolean>
  /**
   * Awaited before each credential is sent, so that you can save the purchase. If it throws, the
   * credential is not sent.
   */
  onPurchase?: (purchase: Purchase) => unknown
  /** A URL or `{ url, headers }`, or several in order of preference. Only testnet has a default. */
  rpcUrl?: RpcUrlOption | undefined
  /** A server that sponsors the fee is paid in pull mode either way. @default 'pull' */
  mode?: Mode
  /** The kind of auth entry for sponsored payments. Many servers refuse V2. @default 'ADDRESS' */
  authVersion?: AuthVersion
  /**
   * How long the same credential is sent again after a network error, a 429 or a 5xx.
   * @default 120000
   */
  resendMs?: number
  /** How long a paid request may wait for its response to begin. @default 300000 */
  responseMs?: number
  /** Sends credentials over plain HTTP to hosts other than this machine. @default false */
  allowHttp?: boolean
  /** How unpaid requests and RPC calls are retried. */
  retry?: RetryOptions
  /** Spaces out the calls to each origin, the RPC node's too. @default no limit */
  pace?: PaceOptions
  onProgress?: (event: ProgressEvent) => void
  /** Called for each rate limit and retry. */
  onTraffic?: (event: TrafficEvent) => void
  /** The `fetch` for requests to the API. @default the global `fetch` */
  fetch?: typeof fetch
  /** The `fetch` for calls to the RPC node. @default the global `fetch` */
  rpcFetch?: typeof fetch
  clock?: Clock
}

export const modeOption = z._default(z.enum(['pull', 'push']), 'pull')
export const authVersionOption = z._default(z.enum(['ADDRESS', 'ADDRESS_V2']), 'ADDRESS')

const clientOptions = z.strictObject({
  signer: z.optional(z.unknown()),
  network: networkOption,
  limits: limitsOption,
  journal: journalOption,
  prepaid: z.optional(z.strictObject({ deposit: z.custom<string>() })),
  x402: z._default(z.boolean(), false),
  approve: z.optional(callback<ClientOptions['approve']>()),
  onPurchase: z.optional(callback<ClientOptions['onPurchase']>()),
  rpcUrl: rpcUrlOption,
  mode: modeOption,
  authVersion: authVersionOption,
  resendMs: z._default(integer(0), 120_000),
  responseMs: z._default(integer(1), 300_000),
  allowHttp: z._default(z.boolean(), false),
  retry: retryOption,
  pace: paceOption,
  onProgress: z.optional(callback<(event: ProgressEvent) => void>()),
  onTraffic: z.optional(callback<(event: TrafficEvent) => void>()),
  fetch: z.optional(callback<typeof fetch>()),
  rpcFetch: z.optional(callback<typeof fetch>()),
  clock: clockOption,
})

export function readClientOptions(options: ClientOptions) {
  const { signer, rpcUrl, ...parsed } = parseOptions(clientOptions, options)
  const account = accountOf(signer, signerFailed)
  if (parsed.prepaid) assertDecimal(parsed.prepaid.deposit, 'prepaid.deposit')
  // Push mode needs a signature over a raw message. A wallet adds its own prefix to any message
  // that it signs, so no server would accept the signature.
  if (parsed.mode === 'push' && !account.signBytes) {
    throw invalidOption('mode', "can be 'push' only with a secret key or a Keypair as `signer`")
  }
  return { ...parsed, account, nodes: rpcNodesFor(parsed.network, rpcUrl) }
}

export type ClientSettings = ReturnType<typeof readClientOptions>
