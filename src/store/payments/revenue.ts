import { DEPOSIT_ROUTE } from '../../audit/spend.ts'
import type { Fold } from '../balances/folds.ts'
import { all, first, run, type Work } from '../sql.ts'

// Precomputed revenue totals, which would take seconds to sum from a million payments. They are
// built from the audit log some time after it is written, so that they do not slow payments down.

/** Periods are in UTC. The period `all` starts at time 0. */
export type Period = 'hour' | 'day' | 'month' | 'all'
export type Dimension = 'total' | 'route' | 'payer'

/** One total, in base units. A refund counts in the period when it lands, not in its payment's. */
export type Revenue = {
  dimension: Dimension
  period: Period
  start: number
  currency: string
  decimals: number
  /** The route or the payer; empty for a total. */
  name: string
  received: string
  refunded: string
  payments: number
}

export const REVENUE_COLUMNS =
  'dimension, period, start, currency, name, decimals, received, refunded, payments'
const BATCH = 500
const HOUR_MS = 3_600_000

export function startOf(period: Period, time: number): number {
  if (period === 'all') return 0
  if (period !== 'month') return time - (time % (period === 'hour' ? HOUR_MS : 24 * HOUR_MS))
  const date = new Date(time)
  return Date.UTC(date.getUTCFullYear(), date.getUTCMonth())
}

type Unit = Pick<Revenue, 'currency' | 'decimals'>

/** Money that came in or went back at one time. */
type Movement = Unit &
  Pick<Addition, 'received' | 'refunded' | 'payments'> & {
    time: number
    payer: string
    route: string
  }

/** Adds the next entries of the log to the sums. True once it has caught up. */
export function* sumRevenue(): Work<boolean> {
  const range = yield* first<{ done: number; head: number | null }>(
    'SELECT entry AS done, (SELECT MAX(id) FROM tollgate_entries) AS head FROM tollgate_summed',
  )
  const [done, head] = [range?.done ?? 0, range?.head ?? 0]
  if (done >= head) return true
  const upTo = Math.min(done + BATCH, head)
  for (const addition of yield* revenueInLog({ after: done, upTo })) yield* add(addition)
  yield* run('UPDATE tollgate_summed SET entry = ?', upTo)
  return upTo === head
}

/** Forgets the sums, so that `sumRevenue` makes them again from the log's first entry. */
export function* resetRevenue(): Work<void> {
  yield* run('DELETE FROM tollgate_revenue')
  yield* run('DELETE FROM tollgate_summed')
  yield* run('INSERT INTO tollgate_summed (entry) VALUES (0)')
}

export type Addition = Omit<Revenue, 'received' | 'refunded'> & {
  received: bigint
  refunded: bigint
}

/** What a range of entries adds to each sum. */
export function* revenueInLog(range: Range): Work<Addition[]> {
  const movements = [...(yield* paymentMovements(range)), ...(yield* spendMovements(range))]
  return [...additionsFor(movements)]
}

type Range = { after: number; upTo: number }
type Logged = Unit & { payer: string; result: string }

/** Deposits are left out: they are held for the buyer, and become revenue as they are spent. */
function* paymentMovements({ after, upTo }: Range): Work<Movement[]> {
  const rows = yield* all<
    Logged & Record<'type' | 'route' | 'amount', string> & Record<'time' | 'paidAt', number>
  >(
    `SELECT e.type, e.time, e.result, p.payer, p.route, p.amount, p.currency, p.decimals, p.paid_at AS "paidAt"
     FROM tollgate_entries AS e JOIN tollgate_payments AS p ON p.id = e.payment
     WHERE e.id > ? AND e.id <= ? AND p.route <> ? AND e.type IN
       ('payment.paid', 'payment.landed-late', 'payment.refunded', 'payment.partly-refunded')`,
    ...[after, upTo, DEPOSIT_ROUTE],
  )
  return rows.map(({ type, time, result, amount, paidAt, payer, route, currency, decimals }) => {
    const isRefund = type.endsWith('refunded')
    const refunded = isRefund ? BigInt(JSON.parse(result).refundAmount) : 0n
    const [received, payments] = isRefund ? [0n, 0] : [BigInt(amount), 1]
    const at = isRefund ? time : paidAt
    return { time: at, payer, route, currency, decimals, received, refunded, payments }
  })
}

function* spendMovements({ after, upTo }: Range): Work<Movement[]> {
  const rows = yield* all<Logged>(
    `SELECT e.result, b.payer, b.currency, b.decimals
     FROM tollgate_entries AS e JOIN tollgate_balances AS b ON b.id = e.payment
     WHERE e.id > ? AND e.id <= ? AND e.type = 'balance.folded'`,
    ...[after, upTo],
  )
  return rows.flatMap(({ result, ...whose }) =>
    (JSON.parse(result) as Fold).earned.map(([route, time, amount, payments]) => {
      return { ...whose, time, route, received: BigInt(amount), refunded: 0n, payments }
    }),
  )
}

function additionsFor(movements: Movement[]): Iterable<Addition> {
  const additions = new Map<string, Addition>()
  for (const { time, payer, route, currency, decimals, ...more } of movements) {
    for (const [dimension, name] of [
      ['total', ''],
      ['route', route],
      ['payer', payer],
    ] as const) {
      for (const period of ['hour', 'day', 'month', 'all'] as const) {
        if (period === 'hour' && dimension !== 'total') continue
        const start = startOf(period, time)
        const key = [dimension, period, start, currency, name].join(' ')
        const zero = { received: 0n, refunded: 0n, payments: 0 }
        const sum = additions.get(key) ?? {
          dimension,
          period,
          start,
          name,
          currency,
          decimals,
          ...zero,
        }
        sum.received += more.received
        sum.refunded += more.refunded
        sum.payments += more.payments
        additions.set(key, sum)
      }
    }
  }
  return additions.values()
}

/** Adds to a stored total, in JavaScript: no SQL common to both databases is exact at this size. */
function* add({ dimension, period, start, currency, name, decimals, ...more }: Addition) {
  const key = [dimension, period, start, currency, name]
  const before = yield* first<Revenue>(
    `SELECT received, refunded, payments FROM tollgate_revenue
     WHERE dimension = ? AND period = ? AND start = ? AND currency = ? AND name = ?`,
    ...key,
  )
  const received = BigInt(before?.received ?? 0) + more.received
  const refunded = BigInt(before?.refunded ?? 0) + more.refunded
  const payments = (before?.payments ?? 0) + more.payments
  yield* run(
    `INSERT INTO tollgate_revenue (${REVENUE_COLUMNS}, size) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)
     ON CONFLICT (dimension, period, start, currency, name) DO UPDATE SET received = excluded.received,
       refunded = excluded.refunded, payments = excluded.payments, size = excluded.size`,
    ...[...key, decimals, `${received}`, `${refunded}`, payments, Number(received - refunded)],
  )
}

/** Each currency's total for the periods that start in [`from`, `to`), oldest first. */
export const revenueOverTime = (query: { period: Period; from: number; to: number }) =>
  all<Revenue>(
    `SELECT ${REVENUE_COLUMNS} FROM tollgate_revenue
     WHERE dimension = 'total' AND period = ? AND start >= ? AND start < ? ORDER BY start LIMIT 10000`,
    ...[query.period, query.from, query.to],
  )

export type TopQuery = Pick<Revenue, 'dimension' | 'period' | 'start' | 'currency'> & {
  limit: number
}

/** The routes or the payers of one day, one month or all time, the largest net sum first. */
export const topRevenue = ({ dimension, period, start, currency, limit }: TopQuery) =>
  all<Revenue>(
    `SELECT ${REVENUE_COLUMNS} FROM tollgate_revenue
     WHERE dimension = ? AND period = ? AND start = ? AND currency = ? ORDER BY size DESC LIMIT ?`,
    ...[dimension, period, start, currency, limit],
  )
