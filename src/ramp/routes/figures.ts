// The arithmetic of figures that may be unknown.

import { decimalOf, unitsOf } from '../../sep/common/amounts.ts'
import { digitsOf } from '../../sep/common/values.ts'
import { percentOf } from '../anchors/costs.ts'
import type { OperatorFee } from '../options.ts'
import type { Figure, Rate, Source } from './route.ts'

const SUREST_FIRST: Source[] = ['quoted', 'published', 'estimated', 'unknown']

/** A figure that is worked out from others is only as sure as the least sure of them. */
export const leastSure = (...sources: Source[]): Source =>
  SUREST_FIRST.findLast((source) => sources.includes(source)) ?? 'unknown'

export const figureOf = (units: bigint | undefined, asset: string, source: Source): Figure =>
  units === undefined
    ? { amount: null, asset, source: 'unknown' }
    : { amount: decimalOf(units), asset, source }

export const unitsIn = ({ amount }: Figure) => (amount === null ? undefined : unitsOf(amount))

/** A rate is only shown, and no amount is worked out from it, so six digits are enough. */
export function rateOf(
  value: number | undefined,
  pair: Pick<Rate, 'of' | 'in'>,
  source: Source,
): Rate {
  if (!value || !(value < 1e21)) return { value: null, ...pair, source: 'unknown' }
  return { value: digitsOf(Number(value.toPrecision(6))), ...pair, source }
}

/** Rounds a share of 0 to 1 to a percentage with two decimals. */
export const asPercent = (share: number) =>
  Number.isFinite(share) ? Math.round(share * 10_000) / 100 : null

export const operatorFeeOn = (tokens: bigint, { fixed = '0', percent = '0' }: OperatorFee = {}) =>
  unitsOf(fixed) + percentOf(tokens, unitsOf(percent))
