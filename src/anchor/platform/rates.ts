// Prices from the business's server, which are checked before any user sees them.

import * as z from 'zod/mini'
import { line } from '../../options.ts'
import { positiveAmount, positiveRatio, RATIO_ONE, unitsOf } from '../../sep/common/amounts.ts'
import type { Fee } from '../../sep/common/assets.ts'
import { ASSET_DECIMALS } from '../../stellar/tokens/currency.ts'
import type { AnchoredAsset } from '../assets.ts'
import type { Context } from '../context.ts'
import {
  assertWithinLimits,
  type Price,
  type Pricer,
  pricerFor,
  termsOf,
} from '../pricing/price.ts'
import { decimal, feeDetails, instant } from './json.ts'
import { assertNotRefused, readReply, serverCaller, serverFailed } from './server.ts'

/** A server may round tokens to as few as two decimals. */
const HUNDREDTH = unitsOf('0.01')

const rateReply = z.object({
  rate: z.object({
    id: z.optional(line(200)),
    expires_at: z.optional(instant),
    price: decimal(positiveRatio),
    sell_amount: decimal(positiveAmount),
    buy_amount: decimal(positiveAmount),
    fee: z.optional(feeDetails),
  }),
})

/**
 * The Platform asks for no rate for a plain amount, so `own` prices those of an asset with a fixed
 * rate. For any other asset, a plain amount is the tokens that the user sends or receives.
 */
export function pricerOfServer(context: Context): Pricer | undefined {
  const { settings, clock } = context
  const server = settings.platform?.server
  if (!server?.rates) return undefined
  const [call, own] = [serverCaller(context, server), pricerFor(context)]
  return async (request) => {
    const { asset, ask, firm } = request
    if (asset.rate !== undefined && (request.plain || 'tokens' in ask)) return own(request)
    termsOf(request)
    const isDeposit = request.direction === 'deposit'
    const [sold, bought] = isDeposit ? [asset.fiatId, asset.id] : [asset.id, asset.fiatId]
    const tokens = 'tokens' in ask ? ask.tokens : undefined
    const sell = 'amountIn' in ask ? ask.amountIn : isDeposit ? undefined : tokens
    const buy = 'amountOut' in ask ? ask.amountOut : isDeposit ? tokens : undefined
    const askedTokens = isDeposit ? buy : sell
    if (askedTokens) assertWithinLimits(request, unitsOf(askedTokens))

    const query = {
      type: firm ? 'firm' : 'indicative',
      sell_asset: sold,
      sell_amount: sell,
      buy_asset: bought,
      buy_amount: buy,
      [isDeposit ? 'sell_delivery_method' : 'buy_delivery_method']: request.fundingMethod,
      country_code: request.country,
      expire_after: firm?.until ? new Date(firm.until).toISOString() : undefined,
      client_id: request.user?.split(':')[0],
    }
    const reply = await call('GET', '/rate', { query })
    assertNotRefused(reply)
    const { rate } = readReply(reply, rateReply)
    const fee: Fee = { total: '0', ...rate.fee, asset: rate.fee?.asset ?? sold }
    const price = {
      amountIn: { amount: rate.sell_amount, asset: sold },
      amountOut: { amount: rate.buy_amount, asset: bought },
      fee,
    }
    const isAsked = sell ? isEqual(sell, rate.sell_amount) : isEqual(buy ?? '0', rate.buy_amount)
    const problem = isAsked ? whyWrong(price, rate.price, asset) : 'it priced another amount.'
    if (problem) throw serverFailed(reply.name, problem)
    assertWithinLimits(request, unitsOf(isDeposit ? rate.buy_amount : rate.sell_amount))

    if (!firm) return { ...price, isEstimate: true }
    const { id, expires_at: expiresAt = 0 } = rate
    if (id && expiresAt > clock.now()) return { ...price, quote: { id, expiresAt } }
    throw serverFailed(reply.name, 'a firm rate needs an `id`, and an `expires_at` in the future.')
  }
}

const isEqual = (a: string, b: string) => unitsOf(a) === unitsOf(b)

/** Checks a price by SEP-38's formulas, which hold to within the rounding of either amount. */
function whyWrong({ amountIn, amountOut, fee }: Price, price: bigint, asset: AnchoredAsset) {
  if (fee.asset !== amountIn.asset && fee.asset !== amountOut.asset) {
    return 'its fee is in neither of the two assets.'
  }
  const total = unitsOf(fee.total)
  const parts = fee.details?.map(({ amount }) => unitsOf(amount)) ?? []
  if (parts.length > 0 && parts.reduce((a, b) => a + b) !== total) {
    return "its fee's details do not add up to the total."
  }
  const cent = 10n ** BigInt(ASSET_DECIMALS - asset.fiatDecimals)
  const isDeposit = amountIn.asset === asset.fiatId
  const [sold, bought] = [unitsOf(amountIn.amount), unitsOf(amountOut.amount)]
  if ((isDeposit ? sold : bought) % cent !== 0n) {
    return `its amount of ${asset.fiat} has more decimals than \`fiatDecimals\` allows.`
  }
  const [netSold, grossBought] =
    fee.asset === amountIn.asset ? [sold - total, bought] : [sold, bought + total]
  const off = netSold * RATIO_ONE - price * grossBought
  const rounding = isDeposit ? cent * RATIO_ONE + price : HUNDREDTH * RATIO_ONE + price * cent
  const fits = netSold > 0n && -rounding < off && off < rounding
  return fits ? undefined : "its price, amounts and fee do not fit SEP-38's formula."
}
