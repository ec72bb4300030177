// Works out what a user sends and receives. The fee is taken in tokens, the rest is exchanged at the
// rate, and each rounding is in the anchor's favour by less than one unit.

import { decimalOf, divideUp, positiveRatio, RATIO_ONE, unitsOf } from '../../sep/common/amounts.ts'
import type { Amount, Fee } from '../../sep/common/assets.ts'
import { ASSET_DECIMALS } from '../../stellar/tokens/currency.ts'
import type { AnchoredAsset, Direction, PriceContext, Terms } from '../assets.ts'
import type { Context } from '../context.ts'
import { AnchorError, invalidRequest } from '../errors.ts'
import { callHook } from '../hooks.ts'
import { feeFor, type Known } from './fees.ts'

/**
 * The amount that a price is asked for. `tokens` is the plain `amount` of SEP-6 and SEP-24, from
 * which the fee is taken out or to which it is added.
 */
export type Ask = { amountIn: string } | { amountOut: string } | { tokens: string }

export type PriceRequest = {
  asset: AnchoredAsset
  direction: Direction
  ask: Ask
  /** Set for a transaction that its user did not ask for as an exchange. */
  plain?: boolean | undefined
  /** Set for a firm quote, with the time until which the user wants it to hold, if they said. */
  firm?: { until?: number | undefined } | undefined
  user?: string | undefined
  clientDomain?: string | undefined
  fundingMethod?: string | undefined
  country?: string | undefined
}

export type Price = {
  amountIn: Amount
  amountOut: Amount
  fee: Fee
  /** Set by a business's server for a price that it does not promise. */
  isEstimate?: boolean | undefined
  /** Set by a business's server that keeps its own record of a firm quote. */
  quote?: { id: string; expiresAt: number } | undefined
}

/** Throws `too-small` or `too-large` for an amount outside the asset's limits. */
export type Pricer = (request: PriceRequest) => Promise<Price>

export function termsOf({ asset, direction }: Pick<PriceRequest, 'asset' | 'direction'>): Terms {
  const terms = asset[direction]
  if (!terms) throw invalidRequest(`The anchor does not offer ${direction} for ${asset.code}.`)
  return terms
}

export function assertWithinLimits(
  request: Pick<PriceRequest, 'asset' | 'direction'>,
  tokens: bigint,
) {
  const { min, max } = termsOf(request)
  const { code } = request.asset.asset
  if (min && tokens < unitsOf(min))
    throw new AnchorError('too-small', `The minimum is ${min} ${code}.`)
  if (max && tokens > unitsOf(max))
    throw new AnchorError('too-large', `The maximum is ${max} ${code}.`)
}

/** Prices by the asset's own fee, and by its fixed rate or the `rates` hook. */
export const pricerFor =
  ({ settings, clock }: Context): Pricer =>
  async (request) => {
    const { asset, direction, ask, user, fundingMethod } = request
    const terms = termsOf(request)
    const { fiat } = asset
    const told: PriceContext = { direction, currency: asset.asset.code, fiat, user, fundingMethod }
    const askRate = () => settings.rates?.price({ ...told, firm: request.firm !== undefined })
    const rate = asset.rate ?? (await callHook(clock, 'rates.price', positiveRatio, askRate))

    const isDeposit = direction === 'deposit'
    const known = tokensFor(ask, { isDeposit, rate, feeAdded: terms.feeAdded })
    const fee = await feeFor(terms, known, told, clock)
    const gross = 'gross' in known ? known.gross : known.net + fee
    const net = gross - fee
    assertWithinLimits(request, terms.feeAdded ? net : gross)

    const cent = 10n ** BigInt(ASSET_DECIMALS - asset.fiatDecimals)
    const [sent, received] = isDeposit
      ? [divideUp(gross * rate, RATIO_ONE * cent) * cent, net]
      : [gross, ((net * rate) / (RATIO_ONE * cent)) * cent]
    if (received <= 0n) throw new AnchorError('too-small', 'The amount does not cover the fee.')
    const [assetIn, assetOut] = isDeposit ? [asset.fiatId, asset.id] : [asset.id, asset.fiatId]
    return {
      amountIn: { amount: 'amountIn' in ask ? ask.amountIn : decimalOf(sent), asset: assetIn },
      amountOut: {
        amount: 'amountOut' in ask ? ask.amountOut : decimalOf(received),
        asset: assetOut,
      },
      fee: { total: decimalOf(fee), asset: asset.id },
    }
  }

function tokensFor(ask: Ask, by: { isDeposit: boolean; rate: bigint; feeAdded: boolean }): Known {
  const { isDeposit, rate, feeAdded } = by
  if ('tokens' in ask)
    return feeAdded ? { net: unitsOf(ask.tokens) } : { gross: unitsOf(ask.tokens) }
  if ('amountIn' in ask) {
    const sent = unitsOf(ask.amountIn)
    return { gross: isDeposit ? (sent * RATIO_ONE) / rate : sent }
  }
  const received = unitsOf(ask.amountOut)
  return { net: isDeposit ? received : divideUp(received * RATIO_ONE, rate) }
}
