// SEP-38's `price` and `total_price`. They are worked out from the amounts, which are what binds.

import { unitsOf } from '../../sep/common/amounts.ts'
import { fromBaseUnits } from '../../stellar/amount.ts'
import type { Price } from './price.ts'

/** Enough for any two amounts that a Stellar payment can carry. */
const MAX_DECIMALS = 40

const divideNearest = (dividend: bigint, divisor: bigint) =>
  (2n * dividend + divisor) / (2n * divisor)

/**
 * `sold / bought`, with the fewest decimals from which either amount can be worked out from the
 * other, to its seventh decimal. Most ratios have no exact decimal form.
 */
function ratioOf(sold: bigint, bought: bigint): string {
  for (let decimals = 0; ; decimals++) {
    const scale = 10n ** BigInt(decimals)
    const ratio = divideNearest(sold * scale, bought)
    const fits =
      ratio > 0n &&
      divideNearest(ratio * bought, scale) === sold &&
      divideNearest(sold * scale, ratio) === bought
    if (fits || decimals === MAX_DECIMALS) return fromBaseUnits(ratio, decimals)
  }
}

/** The price of one unit of what is bought, without the fee and with it. */
export function ratiosOf({ amountIn, amountOut, fee }: Price) {
  const [sold, bought] = [unitsOf(amountIn.amount), unitsOf(amountOut.amount)]
  const charged = unitsOf(fee.total)
  const price =
    fee.asset === amountIn.asset ? ratioOf(sold - charged, bought) : ratioOf(sold, bought + charged)
  return { price, totalPrice: ratioOf(sold, bought) }
}
