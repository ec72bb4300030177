// Reads a route that a caller hands back, which may have been through JSON, into its legs' orders.

import * as z from 'zod/mini'
import { invalidOption, line, parseOptions } from '../../../options.ts'
import { amountOrZero, decimalOf, positiveAmount, unitsOf } from '../../../sep/common/amounts.ts'
import { currencyOf } from '../../../sep/common/assets.ts'
import type { LegOrder, Route } from '../../routes/route.ts'
import type { Handlers } from '../handlers.ts'
import { handlerShape } from '../options.ts'
import type { LegPlan } from './record.ts'

/** How much worse than its comparison said a leg may be, since a rate moves while money does. */
const TOLERANCE_PERCENT = 1n

export type RouteTransferOptions = Handlers & {
  /** One of the routes of `ramp.routes`. */
  route: Route
  /** The least that the last leg may give. @default 1% under a quoted or published figure, in proportion to the tokens that it sends */
  minReceived?: string | undefined
  /** How the money of the last leg moves. @default the anchor's first */
  fundingMethod?: string | undefined
  /** For a cash-out alone: the most to pay an anchor that adds its fee. */
  maxAmount?: string | undefined
  lang?: string | undefined
  /** Your own id, of up to 90 characters. A call with an earlier one's id resumes that. */
  id?: string | undefined
}

const figure = z.object({ amount: z.nullable(amountOrZero), asset: z.string(), source: z.string() })
const leg = z.nullable(
  z.object({
    // The order's fields are checked as the options of its transfer.
    order: z.nullable(z.custom<LegOrder>((order) => typeof order === 'object')),
    receive: figure,
    rate: z.object({ source: z.string() }),
  }),
)
const routeOption = z.object(
  { asset: z.string(), send: figure, receive: figure, onRamp: leg, offRamp: leg },
  'must be a route from `ramp.routes`',
)
const options = z.strictObject({
  ...handlerShape,
  route: routeOption,
  id: z.optional(line(90)),
  minReceived: z.optional(positiveAmount),
  maxAmount: z.optional(positiveAmount),
  fundingMethod: z.optional(z.string()),
  lang: z.optional(z.string()),
})

export function readRouteOptions(given: unknown) {
  const { route, ...rest } = parseOptions(options, given)
  return {
    route,
    topUp: planOf(route.onRamp, route.asset),
    cashOut: planOf(route.offRamp, route.asset),
    rest,
  }
}

/** A top-up of a number of tokens gives them at any rate, so its limit is on what they cost. */
export function maxCostOf(send: z.output<typeof figure>, { amount }: LegPlan): string | undefined {
  if (!amount || !send.amount || send.source !== 'quoted') return undefined
  return decimalOf((unitsOf(send.amount) * (100n + TOLERANCE_PERCENT)) / 100n)
}

/** Both legs get the route's asset, and no option but an order's, so neither spends other tokens. */
function planOf(given: z.output<typeof leg>, asset: string): LegPlan | undefined {
  if (!given) return undefined
  const { order, receive, rate } = given
  if (!order) {
    throw invalidOption(
      'route',
      'has an unknown rate, so it is not known how many tokens to ask for. Compare with `rates`',
    )
  }
  // A quote for an estimated number of tokens is an estimate, but its rate holds.
  const isFirm = ['quoted', 'published'].includes(receive.source) || rate.source === 'quoted'
  const least = (unitsOf(receive.amount ?? '0') * (100n - TOLERANCE_PERCENT)) / 100n
  const { anchor, amount, fiatAmount, fiat, country, protocol } = order
  const minReceived = isFirm && least > 0n ? decimalOf(least) : undefined
  return {
    anchor,
    amount,
    fiatAmount,
    fiat,
    country,
    protocol,
    minReceived,
    currency: currencyOf(asset),
  }
}
