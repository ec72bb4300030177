import { type Period, startOf } from '../../store/payments/revenue.ts'
import { clockTime, dayOf, isoDay, monthName, readDay, yearOf } from '../format.ts'

const HOUR_MS = 3_600_000
export const DAY_MS = 24 * HOUR_MS
/** The chart of all time has at least a year of months, and at most five. */
const MONTHS_SHOWN = { least: 12, most: 60 }

/** The stretch of time that the revenue page is about, and the step of its chart. */
export type Span = { start: number } & (
  | { period: 'day'; step: 'hour' }
  | { period: 'month'; step: 'day' }
  | { period: 'all'; step: 'month' }
)

export function spanIn(query: URLSearchParams, now: number): Span {
  const [period, at] = [query.get('period'), Math.min(readDay(query.get('at')) ?? now, now)]
  if (period === 'all') return { period, step: 'month', start: 0 }
  if (period === 'day') return { period, step: 'hour', start: startOf(period, at) }
  return { period: 'month', step: 'day', start: startOf('month', at) }
}

export function shifted(period: Exclude<Period, 'all'>, start: number, by: number): number {
  if (period !== 'month') return start + by * (period === 'day' ? DAY_MS : HOUR_MS)
  return Date.UTC(yearOf(start), new Date(start).getUTCMonth() + by)
}

export function boundsOf({ period, start }: Span, now: number): { from: number; to: number } {
  if (period !== 'all') return { from: start, to: shifted(period, start, 1) }
  const to = shifted('month', startOf('month', now), 1)
  return { from: shifted('month', to, -MONTHS_SHOWN.most), to }
}

/** The start of every bar, with or without revenue. `earliest` is the first that has any. */
export function stepsOf(span: Span, now: number, earliest: number): number[] {
  const { from, to } = boundsOf(span, now)
  const first =
    span.period === 'all' ? Math.min(earliest, shifted('month', to, -MONTHS_SHOWN.least)) : from
  const starts: number[] = []
  for (let start = first; start < to; start = shifted(span.step, start, 1)) starts.push(start)
  return starts
}

export function nameOf(period: Period, start: number): string {
  if (period === 'all') return 'All time'
  if (period === 'hour') return clockTime(start).slice(0, 5)
  const month = `${monthName(start)} ${yearOf(start)}`
  return period === 'day' ? `${dayOf(start)} ${month}` : month
}

/** A label for a step that is short enough for the chart's axis. */
export function tickOf(step: Span['step'], start: number): string {
  if (step === 'hour') return nameOf(step, start)
  const month = monthName(start).slice(0, 3)
  return step === 'day' ? `${dayOf(start)} ${month}` : `${month} ’${isoDay(start).slice(2, 4)}`
}
