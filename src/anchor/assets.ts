import { type Asset, StrKey } from '@stellar/stellar-sdk/base'
import * as z from 'zod/mini'
import { callback, integer, invalidOption, line } from '../options.ts'
import { type CustodySigner, payoutSignerOf } from '../payouts/custody.ts'
import type { PayoutSigner } from '../payouts/sender.ts'
import {
  amountOrZero,
  positiveAmount,
  positiveRatio,
  RATIO_ONE,
  ratio,
  unitsOf,
} from '../sep/common/amounts.ts'
import { decimalsOfFiat, fiatAssetId, stellarAssetId } from '../sep/common/assets.ts'
import { isAddress } from '../stellar/address.ts'
import type { SecretKey } from '../stellar/keys.ts'
import type { Network } from '../stellar/network.ts'
import { ASSET_DECIMALS, resolveCurrency } from '../stellar/tokens/currency.ts'

/** What a user can do with an asset. `receive` is a SEP-31 remittance. */
export type Direction = 'deposit' | 'withdrawal' | 'receive'

/** What the fee and rate hooks are told. */
export type PriceContext = {
  direction: Direction
  /** The token's code, such as `USDC`. */
  currency: string
  fiat: string
  /** Absent if the price was asked for without signing in. */
  user: string | undefined
  fundingMethod: string | undefined
}

/** Gives the fee in tokens, for an `amount` in tokens. */
export type FeeHook = (request: PriceContext & { amount: string }) => string | Promise<string>

/** Fees and limits are in tokens, as SEP-6 and SEP-24 publish them. */
export type TermsOptions = {
  /** @default no fee */
  fee?: { fixed?: string; percent?: string } | FeeHook
  /** Adds the fee to the amount that the user names, instead of taking it out. @default false */
  feeAdded?: boolean
  min?: string
  max?: string
  /** The ways that money moves outside Stellar. @default ['bank_account'] */
  methods?: string[]
}

export type AssetOptions = {
  /** `'USDC'`, `'XLM'` or `'CODE:ISSUER'`. */
  currency: string
  /**
   * The account that is paid withdrawals and pays deposits: its secret key, or a signer for custody
   * or multisig. A bare address (G…) is only watched, and the business pays from it by itself.
   */
  distribution: SecretKey | CustodySigner
  /** The ISO 4217 code of the money that it is exchanged for, such as `MXN`. */
  fiat: string
  /** @default the currency's own, such as 2 for `MXN` */
  fiatDecimals?: number
  /**
   * A fixed price of one token in `fiat`.
   * @default '1' if the token's code starts with `fiat`, and otherwise asked of `rates`
   */
  rate?: string
  /** Where it is offered, as two-letter codes such as `MX`. */
  countries?: string[]
  description?: string
  deposit?: TermsOptions & {
    /** The XLM to give an account that does not exist yet, or `false` to wait for it. @default '2' */
    createAccount?: string | false
  }
  withdraw?: TermsOptions
  receive?: TermsOptions & {
    /** The accounts of the sending anchors that you have an agreement with, or `'any'`. */
    senders: string[] | 'any'
  }
}

const formula = z.strictObject({
  fixed: z.prefault(amountOrZero, '0'),
  percent: z.prefault(
    ratio.check(z.refine((percent) => percent < 100n * RATIO_ONE, 'must be less than 100')),
    '0',
  ),
})

const startingBalance = positiveAmount.check(
  z.refine((xlm) => unitsOf(xlm) >= unitsOf('1'), 'must be at least 1, which a new account needs'),
)

const terms = {
  fee: z.prefault(
    z.union(
      [callback<FeeHook>(), formula],
      'must be { fixed, percent } as decimal strings, with a percent under 100, or a function',
    ),
    {},
  ),
  feeAdded: z._default(z.boolean(), false),
  min: z.optional(positiveAmount),
  max: z.optional(positiveAmount),
  methods: z._default(z.array(line(64)).check(z.minLength(1)), ['bank_account']),
}

export const assetOption = z.strictObject({
  currency: z.string(),
  distribution: z.unknown(),
  fiat: z.string().check(z.regex(/^[A-Z]{3}$/, "must be an ISO 4217 code such as 'MXN'")),
  fiatDecimals: z.optional(integer(0, ASSET_DECIMALS)),
  rate: z.optional(positiveRatio),
  countries: z._default(
    z.array(z.string().check(z.regex(/^[A-Z]{2}$/, "must be a two-letter code such as 'MX'"))),
    [],
  ),
  description: z.optional(line(500)),
  deposit: z.optional(
    z.strictObject({
      ...terms,
      createAccount: z.prefault(
        z.union([z.literal(false), startingBalance], 'must be an amount of XLM, or false'),
        '2',
      ),
    }),
  ),
  withdraw: z.optional(z.strictObject(terms)),
  receive: z.optional(
    z.strictObject({
      ...terms,
      senders: z.union(
        [z.literal('any'), z.array(z.string().check(z.refine(isAddress)))],
        "must list the sending anchors' accounts, or be 'any'",
      ),
    }),
  ),
})

type Parsed = z.output<typeof assetOption>
export type Terms = NonNullable<Parsed['withdraw']>

/** An asset that the anchor deals in. */
export type AnchoredAsset = Pick<Parsed, 'fiat' | 'countries' | 'description'> & {
  /** Its SEP-38 name, and that of its fiat currency. */
  id: string
  fiatId: string
  /** What SEP-6 and SEP-24 call it: its code, or `native`. */
  code: string
  asset: Asset
  contractId: string
  fiatDecimals: number
  /** `undefined` if the rate has to be asked for. */
  rate: bigint | undefined
  account: string
  signer: PayoutSigner | undefined
  deposit: Parsed['deposit']
  withdrawal: Parsed['withdraw']
  receive: Parsed['receive']
}

/** `name` is the option's path, for errors. */
export function toAnchoredAsset(given: Parsed, network: Network, name: string): AnchoredAsset {
  const { currency, distribution, withdraw, fiat, ...rest } = given
  if (!given.deposit && !withdraw && !given.receive) {
    throw invalidOption(name, 'must have `deposit`, `withdraw` or `receive`, even if only as {}')
  }
  const { id: contractId, asset } = resolveCurrency(currency, network, `${name}.currency`)
  if (!asset) throw invalidOption(`${name}.currency`, "must be 'USDC', 'XLM' or 'CODE:ISSUER'")
  const isWatched = typeof distribution === 'string' && StrKey.isValidEd25519PublicKey(distribution)
  const signer = isWatched ? undefined : payoutSignerOf(distribution, `${name}.distribution`)
  const account = signer?.address ?? `${distribution}`
  if (account === asset.issuer && (withdraw || given.receive)) {
    const problem =
      "must not be the asset's issuer, since the ledger's events drop the memo of a payment to it"
    throw invalidOption(`${name}.distribution`, problem)
  }
  for (const key of ['deposit', 'withdraw', 'receive'] as const) {
    const { min, max } = given[key] ?? {}
    if (min && max && unitsOf(min) > unitsOf(max)) {
      throw invalidOption(`${name}.${key}.min`, 'must not be over `max`')
    }
  }
  return {
    ...rest,
    id: stellarAssetId(asset),
    fiat,
    fiatId: fiatAssetId(fiat),
    code: asset.isNative() ? 'native' : asset.code,
    asset,
    contractId,
    fiatDecimals: given.fiatDecimals ?? decimalsOfFiat(fiat),
    rate: given.rate ?? (asset.code.startsWith(fiat) ? RATIO_ONE : undefined),
    account,
    signer,
    deposit: given.deposit,
    withdrawal: withdraw,
    receive: given.receive,
  }
}
