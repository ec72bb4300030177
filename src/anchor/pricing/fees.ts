import { amountOrZero, decimalOf, divideUp, RATIO_ONE, unitsOf } from '../../sep/common/amounts.ts'
import type { Clock } from '../../traffic/clock.ts'
import type { PriceContext, Terms } from '../assets.ts'
import { callHook } from '../hooks.ts'

const HUNDRED = 100n * RATIO_ONE

/** An amount of tokens before the fee is taken out, or after. */
export type Known = { gross: bigint } | { net: bigint }

/**
 * The fee in tokens, rounded up. A percentage is of the gross amount, or of the net one if the fee
 * is added. A hook cannot be solved backwards, so it is given whichever amount is known.
 */
export async function feeFor(
  { fee, feeAdded }: Terms,
  known: Known,
  request: PriceContext,
  clock: Clock,
): Promise<bigint> {
  const amount = 'gross' in known ? known.gross : known.net
  if (typeof fee === 'function') {
    const call = () => fee({ ...request, amount: decimalOf(amount) })
    return unitsOf(await callHook(clock, 'fee', amountOrZero, call))
  }
  const scaled = unitsOf(fee.fixed) * HUNDRED + amount * fee.percent
  if (feeAdded) return divideUp(scaled, 'net' in known ? HUNDRED : HUNDRED + fee.percent)
  return divideUp(scaled, 'gross' in known ? HUNDRED : HUNDRED - fee.percent)
}
