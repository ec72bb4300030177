// The figures and the chart of the revenue page. This file reads the sums from the store, `span.ts`
// works out the period shown, and `chart.ts` draws it.

import { partsOf } from '../../gate/gate.ts'
import { foldAll } from '../../prepaid/fold.ts'
import type { Revenue } from '../../store/payments/revenue.ts'
import { within } from '../../traffic/clock.ts'
import { amountsLike } from '../format.ts'
import type { View } from '../view.ts'
import { boundsOf, type Span, stepsOf } from './span.ts'

/**
 * How many batches of 500 audit entries one page view adds to the revenue sums. A gate also sums in
 * the background, and is further behind than this only on the busiest days.
 */
const MAX_SUM_BATCHES = 10
const SUM_WAIT_MS = 500
export const MAX_CURRENCIES = 12
const TOP = 8

/**
 * The revenue of one period, route or payer. Amounts are in base units. A refund counts in the
 * period when it lands, so `net` can be negative.
 */
export type Sum = {
  start: number
  name: string
  received: bigint
  refunded: bigint
  net: bigint
  payments: number
}

/** One currency's revenue in a span. */
export type CurrencyRevenue = {
  currency: string
  decimals: number
  total: Sum
  steps: Sum[]
  routes: Sum[]
  payers: Sum[]
  /** What is held for buyers, which is not revenue but is shown beside it. */
  held: bigint
}

/**
 * Adds the newest entries to the sums, and says whether that was all of them. Prepaid spends are
 * first folded into the audit log, for up to half of the time, since the sums are made from it.
 */
export async function catchUp({ gate, store, clock }: View): Promise<boolean> {
  const deadline = clock.now() + SUM_WAIT_MS
  async function sum() {
    const folding = foldAll(partsOf(gate).engine.context).then(() => true)
    const isFolded = await within(clock, SUM_WAIT_MS / 2, folding)
    for (let batch = 0; batch < MAX_SUM_BATCHES && clock.now() < deadline; batch++) {
      if (await store.sumRevenue()) return isFolded
    }
    return false
  }
  // A failure is ignored, because a store that is locked or full can still be read.
  return (await within(clock, SUM_WAIT_MS, sum()).catch(() => false)) ?? false
}

/**
 * Reads a span's revenue in each currency: the gate's own first, and then the busiest. `more` is
 * the number of currencies that were left out.
 */
export async function readRevenue({ store, clock, settings }: View, span: Span) {
  const { period, start, step } = span
  const now = clock.now()
  const [totals, overTime, liabilities] = await Promise.all([
    store.revenueOverTime({ period, from: start, to: start + 1 }),
    store.revenueOverTime({ period: step, ...boundsOf(span, now) }),
    store.liabilities(),
  ])
  const starts = stepsOf(span, now, overTime[0]?.start ?? now)
  const isOwn = ({ currency }: Revenue) => Number(currency === settings.currency.id)
  totals.sort((a, b) => isOwn(b) - isOwn(a) || b.payments - a.payments)

  async function revenueOf(total: Revenue): Promise<CurrencyRevenue> {
    const { currency, decimals } = total
    const top = async (dimension: 'route' | 'payer') =>
      (await store.topRevenue({ dimension, period, start, currency, limit: TOP })).map(toSum)
    const [routes, payers] = await Promise.all([top('route'), top('payer')])
    const own = overTime.filter((row) => row.currency === currency)
    const steps = starts.map((at) => toSum(own.find((row) => row.start === at) ?? nothingAt(at)))
    const held = BigInt(liabilities.find((one) => one.currency === currency)?.unspent ?? 0)
    return { currency, decimals, total: toSum(total), steps, routes, payers, held }
  }
  const revenue = await Promise.all(totals.slice(0, MAX_CURRENCIES).map(revenueOf))
  return { revenue, more: totals.length - revenue.length, liabilities }
}

/** Returns a formatter that gives all amounts of one currency's revenue the same decimal places. */
export function amountsOf({ total, steps, routes, payers, held, decimals }: CurrencyRevenue) {
  const flows = [total, ...steps].flatMap(({ received, refunded }) => [received, refunded])
  const nets = [...routes, ...payers].map(({ net }) => net)
  return amountsLike([...flows, ...nets, held], decimals)
}

const nothingAt = (start: number) => ({
  start,
  name: '',
  received: '0',
  refunded: '0',
  payments: 0,
})

function toSum({ start, name, payments, ...amounts }: ReturnType<typeof nothingAt>): Sum {
  const [received, refunded] = [BigInt(amounts.received), BigInt(amounts.refunded)]
  return { start, name, payments, received, refunded, net: received - refunded }
}
