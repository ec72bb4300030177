// Prices an offer by the anchor's SEP-38 answer.

import { TollgateError } from '../../errors.ts'
import { decimalOf, unitsOf } from '../../sep/common/amounts.ts'
import type { PriceAnswer } from '../../sep/sep38.ts'
import { feeIn } from '../anchors/costs.ts'
import type { PriceRequest } from '../anchors/requests.ts'
import { spellingIn } from '../catalogue/countries.ts'
import { type Ask, type Price, pairOf } from './ask.ts'
import { asPercent, figureOf, rateOf } from './figures.ts'

/** How far an answer's figures may differ from each other, since anchors round them. */
const ROUNDING = 0.01

const namesWhatIsBought = ({ offer, inTokens }: Ask) => offer.direction === 'on-ramp' && inTokens

export function queryFor(ask: Ask, request: PriceRequest, amount: bigint): PriceRequest {
  const { country, offer } = ask
  const isAsked = country !== null && offer.sep38Countries !== undefined
  return {
    ...request,
    [namesWhatIsBought(ask) ? 'buy_amount' : 'sell_amount']: decimalOf(amount),
    country_code: isAsked ? spellingIn(offer.sep38Countries, country) : undefined,
  }
}

/** Throws if the answer is for another amount, or cannot be true. */
export function quotedPrice(ask: Ask, request: PriceRequest, answer: PriceAnswer): Price {
  const { offer, amount = 0n } = ask
  const isOnRamp = offer.direction === 'on-ramp'
  const [sold, bought] = [unitsOf(answer.sell_amount), unitsOf(answer.buy_amount)]
  const stated = feeIn(answer, request)
  // A fee in some third asset cannot be set against these amounts.
  const fee = stated?.asset === (answer.fee?.asset ?? stated?.asset) ? stated : null
  const charged = unitsOf(fee?.amount ?? '0')
  const [feeOnSold, feeOnBought] = fee?.asset === request.buy_asset ? [0n, charged] : [charged, 0n]

  // SEP-38 lets an anchor take its fee out of `sell_amount`. A transfer never pays more than asked.
  const isAsked = namesWhatIsBought(ask)
    ? bought >= amount
    : sold <= amount && Number(sold + feeOnSold) >= Number(amount) * (1 - ROUNDING)
  if (!isAsked) throw unbelievable('It priced another amount than it was asked for.')
  if (bought > 0n && feeOnSold >= sold) throw unbelievable('Its price does not add up.')

  // The amounts are what a transfer holds the anchor to, so a `price` that contradicts them is not shown.
  const implied = Number(sold - feeOnSold) / Number(bought + feeOnBought)
  const said = Number(answer.price)
  const price = Math.abs(said / implied - 1) <= ROUNDING ? said : implied
  const gross = feeOnBought ? bought + feeOnBought : sold
  return {
    send: figureOf(namesWhatIsBought(ask) ? sold : amount, request.sell_asset, 'quoted'),
    receive: figureOf(bought, request.buy_asset, 'quoted'),
    fee: figureOf(fee ? charged : undefined, fee?.asset ?? request.sell_asset, 'quoted'),
    feePercent: fee && asPercent(Number(charged) / Number(gross)),
    // SEP-38's `price` is what one bought unit costs before fees.
    rate: rateOf(isOnRamp ? price : 1 / price, pairOf(offer), 'quoted'),
    tokens: isOnRamp ? bought : amount,
    takesMoney: true,
  }
}

const unbelievable = (why: string) => new TollgateError('unreadable-answer', why)
