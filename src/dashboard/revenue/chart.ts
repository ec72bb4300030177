import { html } from 'hono/html'
import { grouped } from '../../stellar/amount.ts'
import { amountsLike, counted, isoDay } from '../format.ts'
import { table } from '../parts.ts'
import { href, type View } from '../view.ts'
import { nameOf, type Span, tickOf } from './span.ts'
import { amountsOf, type CurrencyRevenue, type Sum } from './totals.ts'

const MAX_INTERVALS = 5n
const TIME_TICKS = 4

/** Round values in even steps, from zero to at least `largest`. */
export function axisFor(largest: bigint): bigint[] {
  for (let power = 1n; ; power *= 10n) {
    const step = [power, 2n * power, 5n * power].find((size) => size * MAX_INTERVALS >= largest)
    if (!step) continue
    const intervals = Math.max(1, Number((largest + step - 1n) / step))
    return Array.from({ length: intervals + 1 }, (_, i) => BigInt(i) * step)
  }
}

const percent = (value: number) => `${Number(value.toFixed(3))}%`

/**
 * A bar chart of revenue. Its positions are percentages, so that the bars stretch to any screen
 * while the text keeps its size.
 */
export function chart(view: View, span: Span, revenue: CurrencyRevenue, unit: string) {
  const { steps, decimals } = revenue
  const amounts = steps.flatMap(({ received, refunded }) => [received, refunded])
  const axis = axisFor(amounts.toSorted((a, b) => Number(b - a))[0] ?? 0n)
  const top = axis.at(-1) ?? 1n
  const heightOf = (units: bigint) => Number((units * 100_000n) / top) / 1000
  const [amount, tick] = [amountsOf(revenue), amountsLike(axis, decimals, 0)]
  const slot = 100 / steps.length
  const hasRefunds = steps.some(({ refunded }) => refunded > 0n)
  const zoomLink = ({ start }: Sum) =>
    span.step !== 'hour' && href(view, '', { period: span.step, at: isoDay(start) })

  function column(sum: Sum, i: number) {
    if (sum.received + sum.refunded === 0n) return undefined
    const bar = (kind: 'received' | 'refunded', from: number, width: number) =>
      sum[kind] > 0n &&
      html`<rect class="${kind}" x="${percent((i + from) * slot)}" width="${percent(width * slot)}" y="${percent(100 - heightOf(sum[kind]))}" height="${percent(heightOf(sum[kind]))}" rx="1.5"/>`
    const drawn = html`<g><title>${nameOf(span.step, sum.start)}: ${amount(sum.received)} ${unit} from ${counted(sum.payments, 'payment')}, ${amount(sum.refunded)} refunded</title><rect class="slot" x="${percent(i * slot)}" width="${percent(slot)}" height="100%"/>${bar('received', 0.13, hasRefunds ? 0.54 : 0.74)}${bar('refunded', 0.69, 0.18)}</g>`
    // The table below has the same links for the keyboard.
    return zoomLink(sum) ? html`<a href="${zoomLink(sum)}" tabindex="-1">${drawn}</a>` : drawn
  }

  const every = span.step === 'day' ? 7 : Math.ceil(steps.length / TIME_TICKS)
  const firstTick = span.step === 'month' ? (steps.length - 1) % every : 0
  const timeTicks = steps.map(
    ({ start }, i) =>
      i % every === firstTick &&
      html`<text x="${percent((i + 0.5) * slot)}" y="100%" dy="20">${tickOf(span.step, start)}</text>`,
  )
  const lines = axis.map((units) => {
    const y = percent(100 - heightOf(units))
    return html`<line class="${units === 0n && 'zero'}" x2="100%" y1="${y}" y2="${y}"/>`
  })
  // The future is shaded, so that it does not look like time without revenue.
  const past = steps.filter(({ start }) => start <= view.clock.now()).length
  const future =
    past < steps.length &&
    html`<rect class="future" x="${percent(past * slot)}" width="${percent(100 - past * slot)}" height="100%"/>`
  const name = (sum: Sum) => nameOf(span.step, sum.start)
  const about = `${unit} by ${span.step}, UTC`

  return html`<figure>
<figcaption><span>${about}</span><span class="key received">Received</span>${hasRefunds && html`<span class="key refunded">Refunded</span>`}${future && html`<span class="key future">Future</span>`}</figcaption>
<div class="plot">
<div class="axis" aria-hidden="true">${axis.map((units) => html`<span>${tick(units)}</span>`)}</div>
<svg role="img" aria-label="Bar chart of ${about}. Its figures are in the table that follows.">${future}${lines}${steps.map(column)}${timeTicks}</svg>
</div>
</figure>
<details><summary>Show as a table</summary>${table<Sum>(
    'sums',
    [
      {
        title: 'When (UTC)',
        cell: (sum) =>
          zoomLink(sum) ? html`<a href="${zoomLink(sum)}">${name(sum)}</a>` : name(sum),
      },
      { title: 'Payments', kind: 'number', cell: (sum) => grouped(sum.payments) },
      { title: 'Received', kind: 'number', cell: (sum) => amount(sum.received) },
      { title: 'Refunded', kind: 'number', cell: (sum) => amount(sum.refunded) },
    ],
    steps.filter(({ received, refunded }) => received + refunded > 0n),
  )}</details>`
}
