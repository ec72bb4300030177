import { html } from 'hono/html'
import { fromBaseUnits, grouped } from '../../stellar/amount.ts'
import { cashableCard, cashableIn } from '../cashable.ts'
import { currencyLabel, isoDay } from '../format.ts'
import { liabilitiesCard } from '../liabilities.ts'
import { empty, figures, heading, meter, notice, party, searchLink, table, text } from '../parts.ts'
import { chart } from '../revenue/chart.ts'
import { nameOf, type Span, shifted, spanIn } from '../revenue/span.ts'
import {
  amountsOf,
  type CurrencyRevenue,
  catchUp,
  readRevenue,
  type Sum,
} from '../revenue/totals.ts'
import { type Html, href, type Page, type View } from '../view.ts'

const PERIODS = { day: 'Day', month: 'Month', all: 'All time' }

export async function revenuePage(view: View): Promise<Page> {
  const span = spanIn(view.query, view.clock.now())
  const [isCurrent, cashable] = await Promise.all([catchUp(view), cashableIn(view)])
  const { revenue, more, liabilities } = await readRevenue(view, span)
  const held = liabilities.map((one) => ({
    ...one,
    amount: fromBaseUnits(one.unspent, one.decimals),
  }))
  const alignedWith = (currency: string) => {
    const earned = revenue.find((one) => one.currency === currency)
    return earned ? { ...view, places: amountsOf(earned).places } : view
  }
  const body = html`${heading('Revenue', nameOf(span.period, span.start), spanPicker(view, span))}
${!isCurrent && notice('warn', 'These sums are still behind the newest payments. Reload to add more of them.')}
${liabilitiesCard(held, alignedWith)}
${cashable && cashableCard(alignedWith(cashable.currency), cashable)}
${revenue.map((one) => currencyCard(view, span, one))}
${revenue.length === 0 && html`<div class="card">${nothing(view, span)}</div>`}
${more > 0 && notice('plain', `${more} more currencies with fewer payments are not shown.`)}`
  return { title: 'Revenue', section: 'Revenue', body }
}

function nothing(view: View, { period, start }: Span) {
  if (period === 'all') {
    return empty('No revenue yet', 'It shows here as soon as the first payment is on the ledger.')
  }
  const allTime = html`<a href="${href(view, '', { period: 'all' })}">See all time</a>`
  return empty(`No revenue ${period === 'day' ? 'on' : 'in'} ${nameOf(period, start)}`, allTime)
}

function spanPicker(view: View, { period, start }: Span) {
  const now = view.clock.now()
  function arrow(by: number, label: string, sign: string) {
    const at = period === 'all' ? -1 : shifted(period, start, by)
    if (at < 0 || at > now) return html`<span aria-hidden="true">${sign}</span>`
    return html`<a href="${href(view, '', { period, at: isoDay(at) })}" aria-label="${label} ${period}">${sign}</a>`
  }
  // When a past day or month is shown, the links to other periods keep its date.
  const at = period !== 'all' && shifted(period, start, 1) <= now ? isoDay(start) : undefined
  const choices = Object.entries(PERIODS).map(
    ([choice, label]) =>
      html`<a href="${href(view, '', { period: choice, at })}" aria-current="${`${choice === period}`}">${label}</a>`,
  )
  return html`<nav class="pickers" aria-label="Period"><div>${choices}</div><div>${arrow(-1, 'Previous', '‹')}${arrow(1, 'Next', '›')}</div></nav>`
}

function currencyCard(view: View, span: Span, revenue: CurrencyRevenue) {
  const { currency, total, routes, payers } = revenue
  const unit = currencyLabel(view, currency)
  const amount = amountsOf(revenue)

  function ranking(title: string, sums: Sum[], label: (name: string) => Html) {
    const name = (sum: Sum) => [
      searchLink(view, sum.name, label(sum.name)),
      meter(sum.net, sums[0]?.net ?? 0n),
    ]
    return table<Sum>(
      'ranking',
      [
        { title, cell: name },
        { title: 'Payments', kind: 'number quiet', cell: (sum) => grouped(sum.payments) },
        { title: 'Net', kind: 'number', cell: (sum) => amount(sum.net) },
      ],
      sums,
    )
  }

  return html`<section class="card" aria-label="${unit}">
<h2 title="${currency}">${unit}</h2>
${figures({
  'Net revenue': html`${amount(total.net)} <small>${unit}</small>`,
  Received: amount(total.received),
  Refunded: amount(total.refunded),
  Payments: grouped(total.payments),
})}
${chart(view, span, revenue, unit)}
<div class="halves">${ranking('Top routes', routes, text)}${ranking('Top payers', payers, party)}</div>
</section>`
}
