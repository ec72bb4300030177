import { html } from 'hono/html'
import type { Payment } from '../payments/payment.ts'
import { withPlacesFor } from './format.ts'
import {
  type Column,
  money,
  party,
  paymentLink,
  searchLink,
  stateBadge,
  table,
  text,
  when,
} from './parts.ts'
import type { Content, View } from './view.ts'

type Extras = {
  /** What to say under the route. @default the external id */
  note?: (payment: Payment) => string | null
  action?: (payment: Payment) => Content
}

export function paymentTable(view: View, payments: Payment[], extras: Extras = {}) {
  const { note = ({ externalId }) => externalId, action } = extras
  const aligned = withPlacesFor(
    view,
    payments.map(({ amount }) => amount),
  )
  const route = (payment: Payment) => {
    const said = note(payment)
    return [text(payment.route), said && html`<small class="note">${text(said)}</small>`]
  }
  const columns: Column<Payment>[] = [
    { title: 'Payment', kind: 'lead', cell: ({ id }) => paymentLink(view, id) },
    { title: 'Time (UTC)', kind: 'quiet', cell: ({ createdAt }) => when(createdAt) },
    { title: 'Route', kind: 'wide', cell: route },
    { title: 'Payer', kind: 'soft', cell: ({ payer }) => searchLink(view, payer, party(payer)) },
    { title: 'State', kind: 'end', cell: stateBadge },
    {
      title: 'Amount',
      kind: 'number',
      cell: ({ amount, currency }) => money(aligned, amount, currency),
    },
  ]
  if (action) columns.push({ title: 'Action', kind: 'action', cell: action })
  return table('rows', columns, payments)
}
