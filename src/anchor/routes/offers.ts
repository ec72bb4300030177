// What the anchor offers and charges, as `/info` and `/fee` publish it.

import type { Handler } from 'hono'
import * as z from 'zod/mini'
import { decimalOf, divideUp, RATIO_DECIMALS, unitsOf } from '../../sep/common/amounts.ts'
import { maybe } from '../../sep/common/values.ts'
import type { FeeAnswer } from '../../sep/sep6.ts'
import { fromBaseUnits } from '../../stellar/amount.ts'
import type { Direction, Terms } from '../assets.ts'
import type { Settings } from '../options.ts'
import type { Price } from '../pricing/price.ts'
import type { Services } from '../services.ts'
import { parseRequest } from './http.ts'
import { amount, assertMethod, assetFor, name } from './requests.ts'

/** Which protocols have anything to offer. The others are neither served nor in stellar.toml. */
export function protocolsOf({ assets }: Settings) {
  const transfers = assets.some(({ deposit, withdrawal }) => deposit || withdrawal)
  const remittances = assets.some(({ receive }) => receive)
  return { transfers, remittances, quotes: transfers || remittances }
}

/** Describes each asset that is offered in a direction, by its code. */
export function offersOf<Offer>(
  { assets }: Settings,
  direction: Direction,
  describe: (terms: Terms) => Offer,
): Record<string, Offer> {
  return Object.fromEntries(
    assets.flatMap(({ code, [direction]: terms }) => (terms ? [[code, describe(terms)]] : [])),
  )
}

/** A fee that a hook decides is left out, and wallets then ask `/fee` or `/price`. */
export const limitsAndFees = ({ min, max, fee }: Terms) => ({
  min_amount: min === undefined ? undefined : Number(min),
  max_amount: max === undefined ? undefined : Number(max),
  ...(typeof fee !== 'function' && {
    fee_fixed: Number(fee.fixed),
    fee_percent: Number(fromBaseUnits(fee.percent, RATIO_DECIMALS)),
  }),
})

/** A feature is announced only if it holds for every deposit. */
export function featuresOf({ assets }: Settings) {
  const deposits = assets.filter(({ deposit }) => deposit)
  const canSign = deposits.length > 0 && deposits.every(({ signer }) => signer)
  return {
    account_creation: canSign && deposits.every(({ deposit }) => deposit?.createAccount),
    claimable_balances: canSign,
  }
}

export const FEE_ENDPOINT = { enabled: true, authentication_required: false }

const feeRequest = z.object({
  operation: z.enum(['deposit', 'withdraw']),
  asset_code: name,
  amount,
  type: maybe(name),
})

export const feeRoute =
  (services: Services): Handler =>
  async (c) => {
    const request = parseRequest(feeRequest, c.req.query())
    const direction = request.operation === 'deposit' ? 'deposit' : 'withdrawal'
    const asset = assetFor(services, direction, { code: request.asset_code })
    assertMethod({ asset, direction }, { field: 'type', method: request.type, required: false })
    const user = await services.signIn.userOf(c.req.raw)
    const price = await services.price({
      asset,
      direction,
      ask: { tokens: request.amount },
      user: user?.id,
      clientDomain: user?.clientDomain,
      fundingMethod: request.type,
    })
    return c.json<FeeAnswer>({ fee: Number(feeInTokens(price, asset.id)) })
  }

/** A business's server may charge in the fiat currency, and `/fee` can only answer in tokens. */
function feeInTokens({ amountIn, amountOut, fee }: Price, token: string): string {
  if (fee.asset === token) return fee.total
  const [sent, received] = [unitsOf(amountIn.amount), unitsOf(amountOut.amount)]
  const total = unitsOf(fee.total)
  const [tokens, fiat] =
    amountIn.asset === token ? [sent, received + total] : [received, sent - total]
  return decimalOf(divideUp(total * tokens, fiat))
}
