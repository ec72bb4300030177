// Prices an offer that has no SEP-38 price: by its published fee or an estimate, and by a rate if
// one is known. Such fees are in tokens, so money is turned into tokens first.

import { RATIO_ONE, unitsOf } from '../../sep/common/amounts.ts'
import { decimalsOfFiat } from '../../sep/common/assets.ts'
import { ASSET_DECIMALS } from '../../stellar/tokens/currency.ts'
import { atLeastMinimum, listedFee, percentOf } from '../anchors/costs.ts'
import type { Offer } from '../anchors/offers.ts'
import { type Ask, type Price, pairOf } from './ask.ts'
import { asPercent, figureOf, leastSure, rateOf } from './figures.ts'
import type { KnownRate } from './rates.ts'
import type { Source } from './route.ts'

/** The fee that is assumed of an anchor that publishes none. */
const ESTIMATED_PERCENT = unitsOf('1.5')

type Fee = { units: bigint; source: Source }

/** `askFee` gives the fee that the anchor publishes for a number of tokens, if it does. */
export async function publishedPrice(
  ask: Ask,
  rate: KnownRate | undefined,
  askFee: (tokens: bigint) => Promise<bigint | undefined>,
): Promise<Omit<Price, 'takesMoney'>> {
  const { offer, amount, inTokens } = ask
  const tokens = inTokens ? amount : rate && ((amount ?? 0n) * RATIO_ONE) / rate.ratio
  const figures =
    tokens === undefined
      ? withoutTokens(ask)
      : withTokens(ask, tokens, feeOrEstimate(offer.offer, tokens, await askFee(tokens)), rate)
  const value = rate && Number(rate.ratio) / Number(RATIO_ONE)
  return { ...figures, tokens, rate: rateOf(value, pairOf(offer), rate?.source ?? 'unknown') }
}

function withTokens(ask: Ask, tokens: bigint, fee: Fee, rate: KnownRate | undefined) {
  const { offer, amount, inTokens } = ask
  const { of: token, in: money } = pairOf(offer)
  const byRate = rate?.source ?? 'unknown'
  const inMoney = (units: bigint, source: Source) =>
    figureOf(moneyFor(units, rate, offer.currency), money, leastSure(source, byRate))

  const source = inTokens ? fee.source : leastSure(fee.source, byRate)
  const net = tokens > fee.units ? tokens - fee.units : 0n
  const fees = {
    fee: figureOf(fee.units, token, source),
    feePercent: asPercent(Number(fee.units) / Number(tokens)),
  }
  if (offer.direction === 'off-ramp') {
    return { ...fees, send: figureOf(tokens, token, 'published'), receive: inMoney(net, source) }
  }
  const send = inTokens ? inMoney(tokens, 'published') : figureOf(amount, money, 'published')
  return { ...fees, send, receive: figureOf(net, token, source) }
}

/** Without the number of tokens, a fee is known only if it is a plain percentage of what is sent. */
function withoutTokens({ offer: stored, amount }: Ask) {
  const { of: token, in: money } = pairOf(stored)
  const [sent, received] = stored.direction === 'on-ramp' ? [money, token] : [token, money]
  const { offer } = stored
  const feeOn = (units: bigint | undefined) =>
    units && isPercentage(offer) ? feeOrEstimate(offer, units, listedFee(offer, units)) : undefined
  const fee = feeOn(amount)
  const onOne = feeOn(unitsOf('1'))
  return {
    send: figureOf(amount, sent, 'published'),
    receive: figureOf(undefined, received, 'unknown'),
    fee: figureOf(fee?.units, sent, fee?.source ?? 'unknown'),
    feePercent: onOne ? asPercent(Number(onOne.units) / 10 ** ASSET_DECIMALS) : null,
  }
}

const isPercentage = ({ terms, hasFeeCall }: Offer) =>
  !terms.fee_fixed &&
  !terms.fee_minimum &&
  (!hasFeeCall || (terms.fee_percent ?? terms.fee_fixed) !== undefined)

const feeOrEstimate = (offer: Offer, tokens: bigint, published: bigint | undefined): Fee =>
  published === undefined
    ? { units: atLeastMinimum(offer, percentOf(tokens, ESTIMATED_PERCENT)), source: 'estimated' }
    : { units: published, source: 'published' }

/** Rounds down to the currency's smallest unit. Zero tokens give zero, even if the rate is unknown. */
function moneyFor(tokens: bigint, rate: KnownRate | undefined, currency: string) {
  if (tokens === 0n) return 0n
  const cent = 10n ** BigInt(ASSET_DECIMALS - decimalsOfFiat(currency))
  return rate && ((tokens * rate.ratio) / RATIO_ONE / cent) * cent
}
