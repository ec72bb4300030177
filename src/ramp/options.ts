import * as z from 'zod/mini'
import { callback, clockOption, invalidOption, parseOptions } from '../options.ts'
import { amountOrZero, positiveRatio, unitsOf } from '../sep/common/amounts.ts'
import { domainOption, pastedDomain } from '../sep/common/domains.ts'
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

/**
 * Gives the price of one token of `asset`, such as `stellar:USDC:G…`, in a currency such as `MXN`,
 * or `undefined` if it has none.
 */
export type RateSource = (pair: {
  asset: string
  currency: string
}) => string | undefined | Promise<string | undefined>

/** A fee in tokens. It stays in the ramp's account, and the rest goes on. */
export type OperatorFee = { percent?: string | undefined; fixed?: string | undefined }

export type RampOptions = {
  /**
   * A secret key, a `Keypair`, a SEP-43 wallet or a contract account. Without one, only the calls
   * that need no sign-in work.
   */
  signer?: Signer | undefined
  network: NetworkOption
  /** Keeps transfers across restarts, and between processes. @default in memory */
  journal?: Journal | undefined
  /** The domains of anchors that you trust. They are added to the catalogue. */
  anchors?: string[] | undefined
  /**
   * Estimates the rate of an anchor that quotes none. An object, such as `{ MXN: '17.9' }`, has the
   * prices of the network's USDC.
   */
  rates?: RateSource | Record<string, string> | undefined
  /** Your own fee on a route. */
  operatorFee?: OperatorFee | undefined
  /** An id memo in decimal, which names one user of a shared account to the anchor. */
  memo?: string | undefined
  /** Your wallet's domain, and a signer for the `SIGNING_KEY` in its stellar.toml. */
  clientDomain?: { domain: string; signer: SignInSigner } | undefined
  /** Pays the network's fees. A contract account needs one to cash out. */
  sponsor?: SecretKey | undefined
  /** A URL or `{ url, headers }`, or several in order of preference. Only testnet has a default. */
  rpcUrl?: RpcUrlOption | undefined
  /**
   * Lets an anchor's servers be on a private network, unless it was only discovered.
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

/** A bare word, such as half of an anchor's name, is a valid host's name but never meant as one. */
const isAnchorDomain = (text: string) => /[.:]|^localhost$/.test(pastedDomain(text) ?? '')

const pasted = z.pipe(
  z.string().check(z.refine(isAnchorDomain, 'must be a domain, such as anchor.example.com')),
  z.transform((text) => pastedDomain(text) ?? text),
)

/** One domain or a list of them, as they are pasted. */
export const domainsOption = z.pipe(
  z.pipe(
    z.transform((given: unknown): unknown => (typeof given === 'string' ? [given] : given)),
    z.array(pasted),
  ),
  z.transform((domains) => [...new Set(domains)]),
)

const percent = amountOrZero.check(
  z.refine((it) => unitsOf(it) < unitsOf('100'), 'must be under 100'),
)

const rates = z.union(
  [
    callback<RateSource>(),
    z.record(
      z.string().check(z.regex(/^[A-Z]{3}$/)),
      z.string().check(z.refine((rate) => positiveRatio.safeParse(rate).success)),
    ),
  ],
  "must be a function, or prices such as { MXN: '17.9' }",
)

const rampOptions = z.strictObject({
  anchors: z._default(domainsOption, []),
  rates: z.optional(rates),
  operatorFee: z.optional(
    z.strictObject({ percent: z.optional(percent), fixed: z.optional(amountOrZero) }),
  ),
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
