import * as z from 'zod/mini'
import { callback, clockOption, invalidOption, parseOptions } from '../options.ts'
import { domainOption } from '../sep/common/domains.ts'
import { signerFailed } from '../sep/common/errors.ts'
import type { SignInSigner } from '../signin/wallet/options.ts'
import { Key, type SecretKey } from '../stellar/keys.ts'
import { parseMemo } from '../stellar/memo.ts'
import { type NetworkOption, networkOption } from '../stellar/network.ts'
import { type RpcUrlOption, rpcNodesFor, rpcUrlOption } from '../stellar/rpc/nodes.ts'
import { accountOf, type Signer } from '../stellar/signers.ts'
import type { Journal } from '../store/journal/journal.ts'
import { journalOption } from '../store/journal/option.ts'
import { type RetryOptions, retryOption } from '../traffic/backoff.ts'
import type { Clock } from '../traffic/clock.ts'

export type RampOptions = {
  /**
   * A secret key, a `Keypair`, a SEP-43 wallet or a contract account. Without one, only the calls
   * that need no sign-in work.
   */
  signer?: Signer | undefined
  network: NetworkOption
  /** Keeps transfers across restarts, and between processes. @default in memory */
  journal?: Journal | undefined
  /** An id memo in decimal, which names one user of a shared account to the anchor. */
  memo?: string | undefined
  /** Your wallet's domain, and a signer for the `SIGNING_KEY` in its stellar.toml. */
  clientDomain?: { domain: string; signer: SignInSigner } | undefined
  /** Pays the network's fees. A contract account needs one to cash out. */
  sponsor?: SecretKey | undefined
  /** A URL or `{ url, headers }`, or several in order of preference. Only testnet has a default. */
  rpcUrl?: RpcUrlOption | undefined
  /**
   * Lets an anchor's servers be on a private network.
   * @default true only for an anchor whose domain is this machine
   */
  allowPrivateAddresses?: boolean | undefined
  /** How calls to anchors and to the RPC node are retried. */
  retry?: RetryOptions
  /** The `fetch` for anchors. @default `node:http` on Node, and elsewhere the global `fetch` */
  fetch?: typeof fetch | undefined
  /** The `fetch` for RPC calls. @default the global `fetch` */
  rpcFetch?: typeof fetch | undefined
  clock?: Clock | undefined
}

const anything = z.optional(z.unknown())

const rampOptions = z.strictObject({
  signer: anything,
  network: networkOption,
  journal: journalOption,
  memo: z.optional(z.string()),
  clientDomain: z.optional(z.strictObject({ domain: domainOption, signer: anything })),
  sponsor: anything,
  rpcUrl: rpcUrlOption,
  allowPrivateAddresses: z.optional(z.boolean()),
  retry: retryOption,
  fetch: z.optional(callback<typeof fetch>()),
  rpcFetch: z.optional(callback<typeof fetch>()),
  clock: clockOption,
})

export function readRampOptions(options: RampOptions) {
  const { signer, clientDomain, sponsor, rpcUrl, ...parsed } = parseOptions(rampOptions, options)
  const memo = parsed.memo === undefined ? undefined : parseMemo('id', parsed.memo)?.value
  if (parsed.memo !== undefined && memo === undefined) {
    throw invalidOption('memo', 'must be a whole number of 64 bits, in decimal')
  }
  return {
    ...parsed,
    memo,
    account: signer === undefined ? undefined : accountOf(signer, signerFailed),
    clientDomain: clientDomain && {
      domain: clientDomain.domain,
      signer: accountOf(clientDomain.signer, signerFailed, 'clientDomain.signer'),
    },
    sponsor: sponsor === undefined ? undefined : Key.from(sponsor, 'sponsor'),
    nodes: rpcNodesFor(parsed.network, rpcUrl),
  }
}

export type Settings = ReturnType<typeof readRampOptions>
