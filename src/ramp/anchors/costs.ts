// Asks an anchor what one of its offers costs, for a transfer and for a comparison alike.

import { divideUp, unitsOf } from '../../sep/common/amounts.ts'
import { digitsOf } from '../../sep/common/values.ts'
import type { PriceAnswer } from '../../sep/sep38.ts'
import { ASSET_DECIMALS } from '../../stellar/tokens/currency.ts'
import type { Calls } from './calls.ts'
import { AnchorCallError } from './errors.ts'
import type { AnchorInfo } from './info.ts'
import type { Offer, TransferKind } from './offers.ts'
import type { PriceRequest } from './requests.ts'

type Ask = { kind: TransferKind; offer: Offer; method?: string | undefined }

/** Writes a figure of an `/info` as a decimal from 0 to 1e20, since it may be any JSON number. */
export const decimalIn = (value: number) => digitsOf(Math.min(Math.max(value, 0), 1e20))

const unitsIn = (value = 0) => unitsOf(decimalIn(value))

export const percentOf = (amount: bigint, percent: bigint) =>
  divideUp(amount * percent, unitsOf('100'))

/** Raises a fee in tokens to the least that the anchor's `/info` says it charges. */
export function atLeastMinimum({ terms }: Offer, fee: bigint): bigint {
  const least = unitsIn(terms.fee_minimum)
  return fee < least ? least : fee
}

/** The fee in tokens by the figures of an `/info`, if it has any. */
export function listedFee(offer: Offer, tokens: bigint): bigint | undefined {
  const { fee_fixed: fixed, fee_percent: percent } = offer.terms
  if (fixed === undefined && percent === undefined) return undefined
  return atLeastMinimum(offer, unitsIn(fixed) + percentOf(tokens, unitsIn(percent)))
}

/** The fee in tokens that the anchor's `/info` or `/fee` gives, if either does. */
export async function publishedFee(
  anchor: Calls,
  { kind, offer, method }: Ask,
  tokens: string,
): Promise<bigint | undefined> {
  const listed = listedFee(offer, unitsOf(tokens))
  if (listed !== undefined || !offer.hasFeeCall) return listed
  const operation = kind === 'top-up' ? 'deposit' : 'withdraw'
  const type = method ?? offer.terms.funding_methods?.[0]
  return anchor[offer.sep === 6 ? 'sep6' : 'sep24']
    .fee({ operation, asset_code: offer.code, amount: tokens, type })
    .then(unitsIn, (error) => {
      if (error instanceof AnchorCallError) return undefined
      throw error
    })
}

/** Names the published limit that an amount of tokens breaks, such as `at least 10`. */
export function brokenLimit({ terms }: Offer, tokens: bigint): string | undefined {
  const { min_amount: min, max_amount: max } = terms
  // The limits are JSON numbers, and a comparison checks thousands, so they are compared as such.
  const amount = Number(tokens) / 10 ** ASSET_DECIMALS
  if (min && amount < min) return `at least ${digitsOf(min)}`
  return max && max > 0 && amount > max ? `at most ${digitsOf(max)}` : undefined
}

/** A SEP-38 request without its amount. Its delivery method is the caller's, or the anchor's first. */
export function priceRequest(
  info: AnchorInfo,
  { kind, offer, method: wanted }: Ask,
  { asset, fiat }: { asset: string; fiat: string },
): PriceRequest {
  const listed = info.sep38?.assets.find((each) => each.asset === fiat)
  const methods = kind === 'top-up' ? listed?.sell_delivery_methods : listed?.buy_delivery_methods
  const method = (methods?.find(({ name }) => name === wanted) ?? methods?.[0])?.name
  const context = `sep${offer.sep}` as const
  return kind === 'top-up'
    ? { context, sell_asset: fiat, buy_asset: asset, sell_delivery_method: method }
    : { context, sell_asset: asset, buy_asset: fiat, buy_delivery_method: method }
}

/** The fee of a SEP-38 price, which is in the asset that is sold unless it says otherwise. */
export const feeIn = ({ fee }: PriceAnswer, { sell_asset, buy_asset }: PriceRequest) =>
  fee ? { amount: fee.total, asset: fee.asset === buy_asset ? buy_asset : sell_asset } : null

/**
 * SEP-38 had `fee` before SEP-24 had quotes. The pages of an anchor whose price has none would
 * ignore the quote, and take an amount of money for that many tokens.
 */
export const honoursPrice = (offer: Offer, fee: object | null) => offer.sep !== 24 || fee !== null
