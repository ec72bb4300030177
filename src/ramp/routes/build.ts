// Puts a priced offer together as a leg, and one or two legs as a route.

import { decimalOf } from '../../sep/common/amounts.ts'
import { codeOf, currencyOf } from '../../sep/common/assets.ts'
import { MIN_BID } from '../../stellar/transactions/envelope.ts'
import { toOffer } from '../catalogue/entry.ts'
import { availabilityOf, type StoredOffer } from '../catalogue/stored.ts'
import type { OperatorFee } from '../options.ts'
import type { Ask, Price } from './ask.ts'
import { asPercent, figureOf, leastSure, operatorFeeOn, rateOf, unitsIn } from './figures.ts'
import type { Figure, Leg, LegOrder, Limits, Rate, Route, Time } from './route.ts'

/** The time that is assumed of an anchor through which no transfer has finished. */
const ESTIMATED_SECONDS = 30 * 60

type Known = { measuredMs: number | undefined; protocol: 6 | 24 | undefined }

export function legOf(ask: Ask, price: Price, { measuredMs, protocol }: Known): Leg {
  const { record, offer } = ask
  const { tokens, takesMoney, ...figures } = price
  const { min, max, protocol: priced } = toOffer(offer)
  const order = orderFor(ask, price)
  return {
    anchor: record.domain,
    name: record.name,
    listed: record.listed,
    protocol: priced,
    ...figures,
    time:
      measuredMs === undefined
        ? { seconds: ESTIMATED_SECONDS, source: 'estimated' }
        : { seconds: Math.ceil(measuredMs / 1000), source: 'measured' },
    limits: { min, max, asset: offer.asset },
    availability: availabilityOf(record) ?? 0,
    order: order && (protocol || protocolMatters(ask)) ? { ...order, protocol: priced } : order,
  }
}

/** Whether a transfer, which may choose the anchor's other protocol, would meet other terms there. */
function protocolMatters({ record, offer: priced }: Ask): boolean {
  const termsOf = ({ currency, request, offer: { terms } }: StoredOffer) =>
    JSON.stringify([currency, !request, { ...terms, funding_methods: undefined }])
  const others = record.offers.filter(
    ({ direction, asset, offer }) =>
      direction === priced.direction && asset === priced.asset && offer.sep !== priced.offer.sep,
  )
  return others.length > 0 && !others.some((other) => termsOf(other) === termsOf(priced))
}

/** An anchor is told the currency if it has any rate, since a transfer would otherwise choose one. */
function orderFor(ask: Ask, { tokens, takesMoney }: Price): LegOrder | null {
  const { record, offer, country, amount, inTokens } = ask
  const hasRate = offer.offer.exchange || offer.atPar
  const inMoney = !inTokens && takesMoney
  const asked = inTokens || inMoney ? amount : tokens
  if (asked === undefined) return null
  return {
    anchor: record.domain,
    currency: currencyOf(offer.asset),
    [inMoney ? 'fiatAmount' : 'amount']: decimalOf(asked),
    ...(hasRate && { fiat: offer.currency }),
    ...(offer.sep38Countries && country && { country }),
  }
}

/** Splits tokens into the operator's fee and the rest. The fee's `share` is NaN if it is unknown. */
export function afterOperator(tokens: Figure, operatorFee: OperatorFee | undefined) {
  if (!operatorFee) return { fee: null, rest: tokens, share: 0 }
  const units = unitsIn(tokens)
  if (units === undefined) {
    const unknown = figureOf(undefined, tokens.asset, 'unknown')
    return { fee: unknown, rest: unknown, share: Number.NaN }
  }
  const fee = operatorFeeOn(units, operatorFee)
  const rest = units > fee ? units - fee : 0n
  return {
    fee: figureOf(fee, tokens.asset, leastSure('published', tokens.source)),
    rest: figureOf(rest, tokens.asset, tokens.source),
    share: Number(fee) / Number(units),
  }
}

/** `tokens` are those in the ramp's account: what the on-ramp gives, or what the caller sends. */
export type Parts = { tokens: Figure; operatorFee: OperatorFee | undefined } & (
  | { onRamp: Leg; offRamp: Leg | null }
  | { onRamp: null; offRamp: Leg }
)

export const legsOf = ({ onRamp, offRamp }: Pick<Route, 'onRamp' | 'offRamp'>): Leg[] =>
  [onRamp, offRamp].filter((leg) => leg !== null)

/** The score is left at zero, since it depends on the other routes. */
export function routeOf(parts: Parts): Route {
  const { onRamp, offRamp, tokens, operatorFee } = passOnEstimate(parts)
  const legs = legsOf({ onRamp, offRamp })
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
    rate: legs.map(({ rate }) => rate).reduce(crossRate),
    time: totalTime(legs),
    limits: legs.map(({ limits }) => limits).reduce(tighter),
    availability: legs.reduce((share, leg) => share * leg.availability, 1),
    score: 0,
    onRamp,
    offRamp,
  }
}

/** An off-ramp's figures for an estimated number of tokens are estimates too. */
function passOnEstimate(parts: Parts): Parts {
  const { offRamp: leg, tokens } = parts
  if (!leg || tokens.source !== 'estimated') return parts
  const estimated = (it: Figure) => ({ ...it, source: leastSure(it.source, 'estimated') })
  const [send, receive, fee] = [estimated(leg.send), estimated(leg.receive), estimated(leg.fee)]
  return { ...parts, offRamp: { ...leg, send, receive, fee } }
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

const tighter = (a: Limits, b: Limits): Limits => ({
  min: Number(b.min) > Number(a.min) ? b.min : a.min,
  max: !a.max || (b.max && Number(b.max) < Number(a.max)) ? b.max : a.max,
  asset: a.asset,
})
