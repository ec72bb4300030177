// Puts a priced offer together as a leg, and one or two legs as a route.

import { decimalOf } from '../../sep/common/amounts.ts'
import { codeOf, currencyOf } from '../../sep/common/assets.ts'
import { MIN_BID } from '../../stellar/transactions/envelope.ts'
import { availabilityOf, toOffer } from '../catalogue/entry.ts'
import type { OperatorFee } from '../options.ts'
import { asPercent, figureOf, leastSure, operatorFeeOn, rateOf, unitsIn } from './figures.ts'
import type { Ask, Price } from './prices.ts'
import type { Figure, Leg, LegOrder, Limits, Rate, Route, Time } from './route.ts'

/** The time that is assumed of an anchor through which no transfer has finished. */
const ESTIMATED_SECONDS = 30 * 60

type Known = { measuredMs: number | undefined; protocol: 6 | 24 | undefined }

export function legOf(ask: Ask, { tokens, ...price }: Price, { measuredMs, protocol }: Known): Leg {
  const { record, offer } = ask
  const { min, max, protocol: priced } = toOffer(offer)
  const order = orderFor(ask, tokens)
  return {
    anchor: record.domain,
    name: record.name,
    listed: record.listed,
    protocol: priced,
    ...price,
    time:
      measuredMs === undefined
        ? { seconds: ESTIMATED_SECONDS, source: 'estimated' }
        : { seconds: Math.ceil(measuredMs / 1000), source: 'measured' },
    limits: { min, max, asset: offer.asset },
    availability: availabilityOf(record) ?? 0,
    order: order && { ...order, ...(protocol && { protocol }) },
  }
}

/** An anchor can be told a currency, or an amount of it, only if it has a rate for that currency. */
function orderFor({ record, offer, country, amount, inTokens }: Ask, tokens: bigint | undefined) {
  const hasRate = offer.request !== undefined || offer.atPar
  const inMoney = !inTokens && hasRate
  const asked = inTokens || inMoney ? amount : tokens
  if (asked === undefined) return null
  return {
    anchor: record.domain,
    currency: currencyOf(offer.asset),
    [inMoney ? 'fiatAmount' : 'amount']: decimalOf(asked),
    ...(hasRate && { fiat: offer.currency }),
    ...(offer.asksCountry && country && { country }),
  } satisfies LegOrder
}

/** Splits tokens into the operator's fee and what goes on. */
export function afterOperator(tokens: Figure, operatorFee: OperatorFee | undefined) {
  const units = unitsIn(tokens)
  const fee = units === undefined ? undefined : operatorFeeOn(units, operatorFee)
  const rest = units === undefined || fee === undefined ? undefined : units > fee ? units - fee : 0n
  return {
    fee: operatorFee ? figureOf(fee, tokens.asset, 'published') : null,
    rest: figureOf(rest, tokens.asset, tokens.source),
    share: operatorFee ? Number(fee) / Number(units) : 0,
  }
}

/** `tokens` are those in the ramp's account: what the on-ramp gives, or what the caller sends. */
export type Parts = { tokens: Figure; operatorFee: OperatorFee | undefined } & (
  | { onRamp: Leg; offRamp: Leg | null }
  | { onRamp: null; offRamp: Leg }
)

/** The score is left at zero, since it depends on the other routes. */
export function routeOf({ onRamp, offRamp, tokens, operatorFee }: Parts): Route {
  const legs = [onRamp, offRamp].flatMap((leg) => leg ?? [])
  const operator = afterOperator(tokens, operatorFee)
  const kept = legs.reduce(
    (share, { feePercent }) => share * (1 - (feePercent ?? Number.NaN) / 100),
    1 - operator.share,
  )
  const names = legs.map(({ anchor, rate }) => `${codeOf(rate.in)}@${anchor}`)
  return {
    id: [...names, currencyOf(tokens.asset)].join(' '),
    kind: onRamp ? (offRamp ? 'money-to-money' : 'top-up') : 'cash-out',
    asset: tokens.asset,
    send: onRamp?.send ?? tokens,
    receive: offRamp
      ? {
          ...offRamp.receive,
          source: leastSure(offRamp.receive.source, onRamp ? tokens.source : 'quoted'),
        }
      : operator.rest,
    fees: {
      onRamp: onRamp?.fee ?? null,
      // An on-ramp pays for its own transaction, so only the payment to an off-ramp costs anything.
      network: figureOf(offRamp ? BigInt(MIN_BID) : 0n, 'stellar:native', 'estimated'),
      operator: operator.fee,
      offRamp: offRamp?.fee ?? null,
    },
    feePercent: asPercent(1 - kept),
    rate: onRamp ? (offRamp ? crossRate(onRamp.rate, offRamp.rate) : onRamp.rate) : offRamp.rate,
    time: totalTime(legs),
    limits: tightestLimits(legs, tokens.asset),
    availability: legs.reduce((share, leg) => share * leg.availability, 1),
    score: 0,
    onRamp,
    offRamp,
  }
}

const crossRate = (first: Rate, second: Rate) =>
  rateOf(
    Number(second.value) / Number(first.value),
    { of: first.in, in: second.in },
    leastSure(first.source, second.source),
  )

const totalTime = (legs: Leg[]): Time => ({
  seconds: legs.reduce((sum, { time }) => sum + time.seconds, 0),
  source: legs.every(({ time }) => time.source === 'measured') ? 'measured' : 'estimated',
})

function tightestLimits(legs: Leg[], asset: string): Limits {
  const ascending = (name: 'min' | 'max') =>
    legs.flatMap(({ limits }) => limits[name] ?? []).sort((a, b) => Number(a) - Number(b))
  return { min: ascending('min').at(-1) ?? null, max: ascending('max')[0] ?? null, asset }
}
