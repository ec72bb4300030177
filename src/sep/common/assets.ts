import type { Asset } from '@stellar/stellar-sdk/base'
import type { Network } from '../../stellar/network.ts'

// The names that SEP-38 gives to assets, which SEP-6, 24 and 31 use too.

/** A decimal amount of an asset such as `iso4217:MXN` or `stellar:USDC:G…`. */
export type Amount = { amount: string; asset: string }

/** What an anchor charges, and optionally what that is made of. */
export type Fee = {
  total: string
  asset: string
  details?: { name: string; description?: string | undefined; amount: string }[] | undefined
}

export const stellarAssetId = (asset: Asset) =>
  asset.isNative() ? 'stellar:native' : `stellar:${asset.code}:${asset.issuer}`

export const usdcAssetId = ({ usdcIssuer }: Network) => `stellar:USDC:${usdcIssuer}`

export const fiatAssetId = (code: string) => `iso4217:${code}`

const fiatDecimals = new Map<string, number>()

/** How many decimals a currency such as `MXN` has. They are kept, since `Intl` is slow to ask. */
export function decimalsOfFiat(currency: string): number {
  const decimals =
    fiatDecimals.get(currency) ??
    new Intl.NumberFormat('en', { style: 'currency', currency }).resolvedOptions()
      .maximumFractionDigits ??
    2
  fiatDecimals.set(currency, decimals)
  return decimals
}

export const isStellarAsset = (id: string) => id.startsWith('stellar:')

/** A Stellar asset as the `currency` options name it: `XLM` or `CODE:ISSUER`. */
export const currencyOf = (id: string) =>
  id === 'stellar:native' ? 'XLM' : id.slice('stellar:'.length)

/** The short name to show for an asset, such as `USDC`, `XLM` or `MXN`. */
export const codeOf = (id: string) => (id === 'stellar:native' ? 'XLM' : (id.split(':')[1] ?? id))
