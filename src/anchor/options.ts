import * as z from 'zod/mini'
import { callback, clockOption, explain, integer, invalidOption, parseOptions } from '../options.ts'
import { homeDomainOption } from '../sep/common/domains.ts'
import { type SignInTuning, signInShape } from '../signin/options.ts'
import { MAX_CHANNELS } from '../stellar/accounts/channel-keys.ts'
import { Key, type SecretKey, secretOf } from '../stellar/keys.ts'
import { type NetworkOption, networkOption } from '../stellar/network.ts'
import { type RpcUrlOption, rpcNodesFor, rpcUrlOption } from '../stellar/rpc/nodes.ts'
import { type Driver, isOpenStore, type OpenStore, type Store } from '../store/store.ts'
import { type RetryOptions, retryOption } from '../traffic/backoff.ts'
import type { Clock } from '../traffic/clock.ts'
import { type RateRule, rateRuleOption } from '../traffic/rate-rule.ts'
import { type AnchoredAsset, type AssetOptions, assetOption, toAnchoredAsset } from './assets.ts'
import { type CustomerOptions, customersChecks, customersShape } from './customers/options.ts'
import type { BankHooks, RateHooks } from './hooks.ts'
import { type PagesOptions, pagesOption } from './pages/options.ts'
import { type PlatformOptions, platformOption } from './platform/options.ts'
import { type OrganizationOptions, organizationOption, tomlOption } from './routes/sep1-options.ts'

export type AnchorOptions = {
  network: NetworkOption
  /** A URL or `{ url, headers }`, or several in order of preference. Only testnet has a default. */
  rpcUrl?: RpcUrlOption | undefined
  /** Where wallets find `stellar.toml`, such as `anchor.example.com`. */
  homeDomain: string
  /** Where this app is served. @default `https://` and the home domain, or `http://` on localhost */
  url?: string
  /** Signs sign-in challenges and callbacks. It needs no account, and should hold no money. */
  signingKey: SecretKey
  /**
   * Encrypts personal data: a secret of 32 characters or more. To rotate it, list the new one first.
   * @default the signing key
   */
  encryptionKey?: string | string[]
  /** One store holds one anchor, and may hold a gate's books too. */
  store: Store
  assets: AssetOptions[]
  /** Who runs the anchor, for `DOCUMENTATION` in stellar.toml. */
  organization?: OrganizationOptions | undefined
  /** More fields for stellar.toml, by their SEP-1 names. `CURRENCIES` are merged by `code`. */
  toml?: Record<string, unknown> | undefined
  /** Pays the fees of payouts. With `channels`, each ledger carries a batch of 100 from each. */
  sponsor?: { signer: SecretKey; channels?: number } | undefined
  /** What customers have to give, and who is accepted. Without it, everyone is. */
  customers?: CustomerOptions | undefined
  rates?: RateHooks | undefined
  /**
   * With these hooks, the anchor takes every step by itself. Without them, it books what arrives on
   * Stellar and waits for the business to take the other steps.
   */
  bank?: BankHooks | undefined
  /** The SEP-24 pages: their look, their languages and the business's own questions. */
  pages?: PagesOptions | undefined
  /** The Anchor Platform's API and callbacks, for a business server in any language. */
  platform?: PlatformOptions | undefined
  signIn?: SignInTuning
  /** How many transactions, quotes and customer updates one user may make. @default 600 a minute */
  rateLimit?: RateRule
  /** How long a transaction waits for its user. It needs `bank`. @default 3 days */
  expireMs?: number
  /** Lets a callback or `client_domain` that a user gives reach a private network. @default false */
  allowPrivateAddresses?: boolean
  /** How RPC calls are retried. */
  retry?: RetryOptions
  /** The `fetch` for every call that the anchor makes. @default `node:http` */
  fetch?: typeof fetch
  clock?: Clock
}

const secret = z.string().check(z.minLength(32, 'must have 32 characters or more'))

/** Checks that an object has these hooks, and keeps the object itself, since they may use `this`. */
export const hooksOption = <Hooks>(shape: z.core.$ZodShape) =>
  z.custom<Hooks>().check(({ value, issues }) => {
    // An instance of a class has fields of its own. In a plain object, another key is a misspelling.
    const isPlain = Object(value).constructor === Object
    const schema = isPlain ? z.strictObject(shape) : z.object(shape)
    const { error } = schema.safeParse(value, { error: explain })
    for (const issue of error?.issues ?? [])
      issues.push({ ...issue, input: value } as z.core.$ZodRawIssue)
  })

const optionalHook = z.optional(callback())

const anchorOptions = z.strictObject({
  network: networkOption,
  rpcUrl: rpcUrlOption,
  homeDomain: homeDomainOption,
  url: z.optional(z.url({ protocol: /^https?$/, error: 'must be an http or https URL' })),
  signingKey: z.unknown(),
  encryptionKey: z.optional(
    z.union(
      [secret, z.tuple([secret], secret)],
      'must have 32 characters or more, or be a list of such',
    ),
  ),
  store: z.custom<OpenStore & { driver: Driver }>(
    (store) => isOpenStore(store) && store.driver !== undefined,
    "must be sqliteStore('anchor.db') or postgresStore(url)",
  ),
  assets: z.array(assetOption).check(z.minLength(1, 'must list an asset')),
  organization: organizationOption,
  toml: tomlOption,
  sponsor: z.optional(
    z.strictObject({ signer: z.unknown(), channels: z._default(integer(0, MAX_CHANNELS), 0) }),
  ),
  customers: z.optional(hooksOption<CustomerOptions>(customersShape).check(...customersChecks)),
  rates: z.optional(
    hooksOption<RateHooks>({ price: callback(), quoteMs: z.optional(integer(1000)) }),
  ),
  bank: z.optional(
    hooksOption<BankHooks>({
      instructions: optionalHook,
      received: optionalHook,
      pay: optionalHook,
    }),
  ),
  pages: pagesOption,
  platform: platformOption,
  signIn: z.prefault(z.strictObject(signInShape), {}),
  rateLimit: z._default(rateRuleOption, { limit: 600, windowMs: 60_000 }),
  expireMs: z._default(integer(1000), 3 * 86_400_000),
  allowPrivateAddresses: z._default(z.boolean(), false),
  retry: retryOption,
  fetch: z.optional(callback<typeof fetch>()),
  clock: clockOption,
})

type Parsed = z.output<typeof anchorOptions>

export function readAnchorOptions(given: AnchorOptions) {
  const { signingKey, encryptionKey, ...options } = parseOptions(anchorOptions, given)
  const { network, homeDomain, sponsor } = options
  const key = Key.from(signingKey, 'signingKey')
  const assets = options.assets.map((asset, i) => toAnchoredAsset(asset, network, `assets.${i}`))
  for (const [i, asset] of assets.entries()) {
    if (assets.findIndex(({ code }) => code === asset.code) < i) {
      throw invalidOption(`assets.${i}.currency`, 'has the same code as an earlier asset')
    }
    assertHasHooks(asset, options, `assets.${i}`)
  }
  assertPlatformFits(options)
  const isLocal = /^(localhost|127\.0\.0\.1)(:|$)/.test(homeDomain)
  const secrets = encryptionKey ?? `${secretOf(signingKey)}`
  return {
    ...options,
    url: (options.url ?? `${isLocal ? 'http' : 'https'}://${homeDomain}`).replace(/\/+$/, ''),
    nodes: rpcNodesFor(network, options.rpcUrl),
    key,
    secrets: typeof secrets === 'string' ? ([secrets] as [string]) : secrets,
    assets,
    sponsor: sponsor && { ...sponsor, key: Key.from(sponsor.signer, 'sponsor.signer') },
  }
}

/** Finds a missing hook now, and not when a user's money has arrived. */
function assertHasHooks(
  asset: AnchoredAsset,
  hooks: Pick<Parsed, 'rates' | 'bank' | 'platform'>,
  name: string,
) {
  const { rates, bank, platform } = hooks
  if (asset.rate === undefined && !rates && !platform?.server?.rates) {
    throw invalidOption(
      'rates',
      `is required to price ${asset.code} in ${asset.fiat}, unless \`${name}.rate\` is set`,
    )
  }
  if (!bank) return
  if (asset.deposit && !bank.instructions)
    throw invalidOption('bank.instructions', 'is required for deposits')
  if ((asset.withdrawal || asset.receive) && !bank.pay) {
    throw invalidOption('bank.pay', 'is required for withdrawals and remittances')
  }
  if (asset.deposit && !asset.signer) {
    throw invalidOption(`${name}.distribution`, 'must be able to sign, to pay deposits')
  }
}

function assertPlatformFits({ platform, signIn, ...hooks }: Omit<Parsed, 'signingKey'>) {
  if (!platform) return
  for (const name of ['rates', 'customers'] as const) {
    if (platform.server?.[name] && hooks[name]) {
      throw invalidOption(name, `must be left out, since \`platform.server.${name}\` is set`)
    }
  }
  // A server pays when an event tells it that money has arrived, and so would `bank`.
  if (hooks.bank && platform.server?.events) {
    const problem =
      'must be left out, since the server that gets events would pay too. If it never pays, set `platform.server.events` to false'
    throw invalidOption('bank', problem)
  }
  // With one secret for both, every user's token would open the business's API.
  if ('jwtSecret' in platform.auth && platform.auth.jwtSecret === signIn.jwtSecret) {
    throw invalidOption('platform.auth.jwtSecret', 'must differ from `signIn.jwtSecret`')
  }
}

export type Settings = ReturnType<typeof readAnchorOptions>
