// The dashboard's pages. Each is a function that reads what it needs through a `View` and returns a
// title and a body. This one lists and searches payments.

import { html } from 'hono/html'
import { PAYMENT_STATES } from '../../store/payments/record.ts'
import { readDay } from '../format.ts'
import { empty, heading, PAGE_SIZE, pageOf, pager } from '../parts.ts'
import { paymentTable } from '../payment-table.ts'
import { DAY_MS } from '../revenue/span.ts'
import { search } from '../search.ts'
import { href, type Page, type View } from '../view.ts'

export async function paymentsPage(view: View): Promise<Page> {
  const { query } = view
  const q = query.get('q')?.trim() ?? ''
  const state = PAYMENT_STATES.find((known) => known === query.get('state'))
  const from = readDay(query.get('day'))
  const day = from === undefined ? undefined : (query.get('day') ?? '')
  const before = query.get('before') || undefined
  const to = from === undefined ? undefined : from + DAY_MS
  const filters = { state, from, to, before, limit: PAGE_SIZE + 1 }
  const { rows, last } = pageOf(await search(view, q, filters))

  const nothing =
    q || state || day || before
      ? empty('No payment matches', [
          'A search needs the whole hash, address, route or id. ',
          html`<a href="${href(view, '/payments')}">Show all payments</a>`,
          html`, or look in <a href="${href(view, '/balances')}">balances</a> for prepaid requests.`,
        ])
      : empty('No payments yet', 'Each one shows here as soon as the gate has verified it.')
  const states = PAYMENT_STATES.map(
    (known) => html`<option${known === state && ' selected'}>${known}</option>`,
  )
  const body = html`${heading('Payments', 'Newest first')}
<form class="filters" role="search" action="${href(view, '/payments')}">
<label class="grow">Hash, payer, external id, route or payment id <input type="search" name="q" value="${q}" maxlength="500" spellcheck="false" autocapitalize="off"></label>
<label>State <select name="state"><option value="">any</option>${states}</select></label>
<label>Day (UTC) <input type="date" name="day" value="${day}"></label>
<button class="primary">Search</button>
</form>
<div class="card flush">${rows.length > 0 ? paymentTable(view, rows) : nothing}</div>
${pager({
  Newest: before && href(view, '/payments', { q, state, day }),
  Older: last && href(view, '/payments', { q, state, day, before: last.id }),
})}`
  return { title: 'Payments', section: 'Payments', body }
}
