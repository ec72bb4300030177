import * as z from 'zod/mini'
import { fromBaseUnits } from '../../stellar/amount.ts'
import { ASSET_DECIMALS } from '../../stellar/tokens/currency.ts'

// Anchors and wallets count tokens and money alike in units of seven decimals. Money is rounded to
// its currency's own decimals when it is priced.

/** The most that a Stellar payment can carry. */
const MAX_UNITS = 2n ** 63n - 1n

/** Reads a checked decimal string, which may be zero. */
export function unitsOf(amount: string, decimals = ASSET_DECIMALS): bigint {
  const [whole = '', fraction = ''] = amount.split('.')
  return BigInt(whole + fraction.slice(0, decimals).padEnd(decimals, '0'))
}

export const decimalOf = (units: bigint) => fromBaseUnits(units, ASSET_DECIMALS)

export const divideUp = (dividend: bigint, divisor: bigint) => (dividend + divisor - 1n) / divisor

const isAmount = (text: unknown) =>
  typeof text === 'string' &&
  /^\d{1,20}(\.\d{1,7}0{0,20})?$/.test(text) &&
  unitsOf(text) <= MAX_UNITS

/** Zero or more. It comes out with no spare zeros, so that equal amounts are equal strings. */
export const amountOrZero = z.pipe(
  z.custom<string>(isAmount, "must be a decimal string such as '10.50', with at most 7 decimals"),
  z.transform((text) => decimalOf(unitsOf(text))),
)

export const positiveAmount = amountOrZero.check(
  z.refine((amount) => amount !== '0', 'must be greater than zero'),
)

/** Rates and percentages are kept to this many decimals. */
export const RATIO_DECIMALS = 18
export const RATIO_ONE = 10n ** BigInt(RATIO_DECIMALS)

export const ratio = z.pipe(
  z.custom<string>(
    (text) => typeof text === 'string' && /^\d{1,15}(\.\d{1,30})?$/.test(text),
    "must be a decimal string such as '17.05'",
  ),
  z.transform((text) => unitsOf(text, RATIO_DECIMALS)),
)

export const positiveRatio = ratio.check(z.refine((rate) => rate > 0n, 'must be greater than zero'))
