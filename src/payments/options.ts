import * as z from 'zod/mini'
import type { Checkpoint } from '../audit/checkpoint.ts'
import { callback, clockOption, integer, invalidOption } from '../options.ts'
import { MAX_CHANNELS } from '../stellar/accounts/channel-keys.ts'
import { toBaseUnits, XLM_DECIMALS } from '../stellar/amount.ts'
import { Key, type SecretKey } from '../stellar/keys.ts'
import { type NetworkOption, networkOption } from '../stellar/network.ts'
import { type RpcUrlOption, rpcNodesFor, rpcUrlOption } from '../stellar/rpc/nodes.ts'
import { ASSET_DECIMALS, resolveCurrency } from '../stellar/tokens/currency.ts'
import { MAX_DECIMALS } from '../stellar/tokens/token.ts'
import { isOpenStore, type OpenStore, type Store } from '../store/store.ts'
import { type RetryOptions, retryOption } from '../traffic/backoff.ts'
import type { Clock } from '../traffic/clock.ts'
import { type PaceOptions, paceOption } from '../traffic/pace.ts'
import { assertRecipient } from './payee.ts'

export type SponsorOptions = {
  /** The account that pays the fees. */
  signer: SecretKey
  /**
   * The accounts that send the payments, one per ledger each: their keys, or how many to derive
   * from `signer`. Create them with `tollgate channels create`.
   * @default the sponsor's own account
   */
  channels?: number | SecretKey[]
  /**
   * The most XLM to offer for one payment. The default has room for the rent on a contract
   * recipient's first balance. If the recipient is an account, `'0.02'` is ample outside a fee
   * spike.
   * @default '0.1'
   */
  maxFee?: string
  /**
   * The most XLM that checking a multisig or contract account's authorisation may add to a fee. One
   * signature adds 0.001 to 0.002 XLM, and the default has room for 20. With `'0.0000001'`, only
   * accounts that sign with one key are sponsored.
   * @default '0.005'
   */
  maxAuthFee?: string
  /** The most XLM to offer in any hour, over all processes. @default '100' */
  budgetPerHour?: string
  /** Below this much spendable XLM, the gate emits `sponsorLow`. @default '20' */
  lowBalance?: string
  /** How many buyers may wait for a channel in this process. @default 1000 */
  queue?: number
  /** How many payments one payer may have settling at once. @default 20 */
  perPayer?: number
}

export type PaymentOptions = {
  network: NetworkOption
  /** Who is paid: a G…, M… or C… address. */
  recipient: string
  /** `'USDC'`, `'XLM'`, `'CODE:ISSUER'`, or a SEP-41 contract id. @default 'USDC' */
  currency?: string
  /** The decimals of a `currency` given as a contract id. @default asked of the contract */
  decimals?: number
  store: Store
  /** A URL or `{ url, headers }`, or several in order of preference. Only testnet has a default. */
  rpcUrl?: RpcUrlOption | undefined
  /** Pays the network's fees, so that payers need no XLM. */
  sponsor?: SponsorOptions | undefined
  /** The account that pays refunds. With `automatic`, the default, all that is owed is refunded. */
  refunds?: { signer: SecretKey; automatic?: boolean } | undefined
  /** Signs an attestation into each receipt, and checkpoints of the audit log. */
  attestor?: SecretKey | undefined
  /**
   * Gives the newest checkpoint that you have kept outside the store, from the `checkpoint` event.
   * The gate signs a new one only if the log still matches it, also after a restart.
   */
  lastCheckpoint?: (() => Checkpoint | undefined | Promise<Checkpoint | undefined>) | undefined
  /**
   * Accepts a bare transaction hash as a credential. Whoever sees that hash on the ledger first can
   * spend it, so turn this on only for clients that cannot send `signedHash`.
   * @default false
   */
  allowUnsignedPush?: boolean
  /** How long a request waits for the ledger before it is told to come back. @default 30000 */
  waitMs?: number
  /** How RPC calls are retried. */
  retry?: RetryOptions
  /** Holds RPC calls back to a rate, for each node. @default no limit */
  pace?: PaceOptions | undefined
  /** The `fetch` for RPC calls. @default `node:http` on Node, and elsewhere the global `fetch` */
  fetch?: typeof fetch
  clock?: Clock
}

const anything = z.optional(z.unknown())

export const paymentOptions = z.strictObject({
  network: networkOption,
  recipient: z.string(),
  currency: z._default(z.string(), 'USDC'),
  decimals: z.optional(integer(0, MAX_DECIMALS)),
  store: z.custom<OpenStore>(isOpenStore, "must be a store, such as sqliteStore('tollgate.db')"),
  rpcUrl: rpcUrlOption,
  sponsor: z.optional(
    z.strictObject({
      signer: anything,
      channels: z._default(
        z.union(
          [integer(0, MAX_CHANNELS), z.array(z.unknown()).check(z.maxLength(MAX_CHANNELS))],
          `must be a count up to ${MAX_CHANNELS}, or a list of signers`,
        ),
        0,
      ),
      maxFee: anything,
      maxAuthFee: anything,
      budgetPerHour: anything,
      lowBalance: anything,
      queue: z._default(integer(0), 1000),
      perPayer: z._default(integer(1), 20),
    }),
  ),
  refunds: z.optional(
    z.strictObject({ signer: anything, automatic: z._default(z.boolean(), true) }),
  ),
  attestor: anything,
  lastCheckpoint: z.optional(callback<() => unknown>()),
  allowUnsignedPush: z._default(z.boolean(), false),
  waitMs: z._default(integer(1), 30_000),
  retry: retryOption,
  pace: paceOption,
  fetch: z.optional(callback<typeof fetch>()),
  clock: clockOption,
})

type Parsed = z.output<typeof paymentOptions>

/**
 * Turns parsed options into settings. Checks keys, addresses, amounts and interdependent options.
 */
export function toSettings(options: Parsed) {
  const { network, recipient, sponsor, refunds, decimals } = options
  assertRecipient(recipient)
  const currency = resolveCurrency(options.currency, network)
  if (currency.asset && decimals !== undefined && decimals !== ASSET_DECIMALS) {
    throw invalidOption('decimals', `must be ${ASSET_DECIMALS} or left out for a Stellar asset`)
  }
  return {
    ...options,
    currency,
    nodes: rpcNodesFor(network, options.rpcUrl),
    attestor: options.attestor === undefined ? undefined : Key.from(options.attestor, 'attestor'),
    sponsor: sponsor && sponsorSettings(sponsor),
    refunds: refunds && { ...refunds, key: Key.from(refunds.signer, 'refunds.signer') },
  }
}

function sponsorSettings(sponsor: NonNullable<Parsed['sponsor']>) {
  const stroops = (
    name: 'maxFee' | 'maxAuthFee' | 'budgetPerHour' | 'lowBalance',
    fallback: string,
  ) => Number(toBaseUnits(sponsor[name] ?? fallback, XLM_DECIMALS, `sponsor.${name}`))
  const { channels } = sponsor
  const signers = Array.isArray(channels) ? channels : []
  const listed = signers.map((signer, i) => Key.from(signer, `sponsor.channels.${i}`))
  return {
    key: Key.from(sponsor.signer, 'sponsor.signer'),
    /**
     * The channel keys by address. Derived keys are added later, and every engine with these
     * settings shares them.
     */
    channelKeys: new Map(listed.map((key) => [key.address, key])),
    derivedChannels: Array.isArray(channels) ? 0 : channels,
    lowBalanceReported: { at: Number.NEGATIVE_INFINITY },
    maxFee: stroops('maxFee', '0.1'),
    maxAuthFee: stroops('maxAuthFee', '0.005'),
    budgetPerHour: stroops('budgetPerHour', '100'),
    lowBalance: stroops('lowBalance', '20'),
    queue: sponsor.queue,
    perPayer: sponsor.perPayer,
  }
}

export type Settings = ReturnType<typeof toSettings>
export type SponsorSettings = ReturnType<typeof sponsorSettings>
