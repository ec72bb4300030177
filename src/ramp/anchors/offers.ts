// Reads from an anchor's information how it can move one asset in one direction.

import { codeOf, currencyOf, fiatAssetId, isStellarAsset } from '../../sep/common/assets.ts'
import type { Sep } from '../../sep/common/statuses.ts'
import type { Sep6Offer } from '../../sep/sep6.ts'
import type { AnchorInfo } from './info.ts'

/** `send` is a SEP-31 remittance. */
export type TransferKind = 'top-up' | 'cash-out' | 'send'

export type Offer = {
  sep: Sep
  /** What the anchor calls the asset, such as `USDC` or `native`. */
  code: string
  /** The limits, fees and funding methods that it publishes. */
  terms: Sep6Offer
  /** Whether it takes an amount in tokens with no quote, and whether it takes a quote. */
  plain: boolean
  exchange: boolean
  /** Whether the server has a `/fee` call. */
  hasFeeCall: boolean
}

/**
 * Whether the anchor deals in this very asset. Its `/info` names only codes, so the issuer has to
 * come from its stellar.toml or SEP-38, and no other issuer may be listed for the same code.
 */
export function dealsIn({ currencies, sep38 }: AnchorInfo, asset: string): boolean {
  if (asset === 'stellar:native') return true
  const listed = [...currencies, ...(sep38?.assets ?? [])].map((each) => each.asset)
  const sameCode = listed.filter((id) => isStellarAsset(id) && codeOf(id) === codeOf(asset))
  return sameCode.length > 0 && sameCode.every((id) => id === asset)
}

/** The protocols by which the anchor offers a transfer. */
export function offersFor(info: AnchorInfo, kind: TransferKind, asset: string): Offer[] {
  if (!dealsIn(info, asset)) return []
  const { sep6, sep24, sep31 } = info
  const isQuoted = info.sep38?.assets.some((each) => each.asset === asset) ?? false
  const codes = asset === 'stellar:native' ? ['native', 'XLM'] : [codeOf(asset)]
  return codes.flatMap((code): Offer[] => {
    // The SEPs key an `/info` by the code alone, and some anchors add the issuer or `*`.
    const keys = asset === 'stellar:native' ? [code] : [currencyOf(asset), code, `${code}:*`]
    function listedIn<Terms extends { enabled?: boolean | undefined }>(
      offers: Record<string, Terms> = {},
    ) {
      const key = keys.find((each) => Object.hasOwn(offers, each))
      const terms = key === undefined ? undefined : offers[key]
      // The SEPs say that `enabled` defaults to false, but anchors that leave it out do take transfers.
      return terms?.enabled === false ? undefined : terms
    }
    if (kind === 'send') {
      const terms = listedIn(sep31?.receive)
      if (!terms) return []
      const { fields, quotes_required: required, quotes_supported: supported, ...rest } = terms
      const exchange = isQuoted && Boolean(required || supported)
      return [
        {
          sep: 31,
          code,
          terms: { ...rest, fields: fields?.transaction },
          plain: !required,
          exchange,
          hasFeeCall: false,
        },
      ]
    }
    const name = kind === 'top-up' ? 'deposit' : 'withdraw'
    const [plain, exchanged] = [
      listedIn(sep6?.[name]),
      isQuoted && listedIn(sep6?.[`${name}-exchange`]),
    ]
    const [byApi, byPages] = [plain || exchanged, listedIn(sep24?.[name])]
    const offers: Offer[] = []
    if (byApi)
      offers.push({
        sep: 6,
        code,
        terms: byApi,
        plain: Boolean(plain),
        exchange: Boolean(exchanged),
        hasFeeCall: Boolean(sep6?.fee?.enabled),
      })
    if (byPages)
      offers.push({
        sep: 24,
        code,
        terms: byPages,
        plain: true,
        exchange: isQuoted,
        hasFeeCall: Boolean(sep24?.fee?.enabled),
      })
    return offers
  })
}

/** The money that the anchor quotes for, such as `iso4217:MXN`. */
export const quotedFiats = ({ sep38 }: AnchorInfo): string[] =>
  (sep38?.assets ?? []).map(({ asset }) => asset).filter((asset) => asset.startsWith('iso4217:'))

/** The money that one token is worth one unit of, if the anchor's stellar.toml says so. */
export function backingOf({ currencies }: AnchorInfo, asset: string): string | undefined {
  const fiat = currencies.find((each) => each.asset === asset)?.fiat
  // Some anchors name the money that they exchange a token for, which is not worth the same.
  return fiat && codeOf(asset).toUpperCase().includes(fiat) ? fiatAssetId(fiat) : undefined
}
