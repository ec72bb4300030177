import { html } from 'hono/html'
import type { BalanceQuery } from '../../gate/operator/balances.ts'
import type { Balance } from '../../prepaid/balance.ts'
import { BALANCE_STATES } from '../../store/balances/record.ts'
import { amountsInTable, balanceTable } from '../balance-table.ts'
import { withPlacesFor } from '../format.ts'
import { liabilitiesCard } from '../liabilities.ts'
import { empty, heading, isAddress, PAGE_SIZE, pageOf, pager } from '../parts.ts'
import { href, type Page, type View } from '../view.ts'

export async function balancesPage(base: View): Promise<Page> {
  const { query, gate } = base
  const q = query.get('q')?.trim() ?? ''
  const state = BALANCE_STATES.find((known) => known === query.get('state'))
  const before = query.get('before') || undefined
  const [found, liabilities] = await Promise.all([
    search(base, q, { state, before, limit: PAGE_SIZE + 1 }),
    gate.balances.liabilities(),
  ])
  const { rows, last } = pageOf(found)
  const view = withPlacesFor(base, [
    ...amountsInTable(rows),
    ...liabilities.map(({ amount }) => amount),
  ])

  const nothing =
    q || state || before
      ? empty('No balance matches', [
          'A search needs the whole address or id. ',
          html`<a href="${href(view, '/balances')}">Show all balances</a>`,
        ])
      : empty(
          'No balances yet',
          html`A buyer’s first deposit opens one, at a gate with <code>prepaid</code>.`,
        )
  const states = BALANCE_STATES.map(
    (known) => html`<option${known === state && ' selected'}>${known}</option>`,
  )
  const body = html`${heading('Balances', 'What buyers have prepaid, newest first')}
${liabilitiesCard(liabilities, () => view)}
<form class="filters" role="search" action="${href(view, '/balances')}">
<label class="grow">Payer or balance id <input type="search" name="q" value="${q}" maxlength="500" spellcheck="false" autocapitalize="off"></label>
<label>State <select name="state"><option value="">any</option>${states}</select></label>
<button class="primary">Search</button>
</form>
<div class="card flush">${rows.length > 0 ? balanceTable(view, rows) : nothing}</div>
${pager({
  Newest: before && href(view, '/balances', { q, state }),
  Older: last && href(view, '/balances', { q, state, before: last.id }),
})}`
  return { title: 'Balances', section: 'Balances', body }
}

/** A spend's id is its balance's id and more after a dot, so it finds the balance too. */
async function search({ gate }: View, q: string, filters: BalanceQuery): Promise<Balance[]> {
  if (q === '') return gate.balances.list(filters)
  if (isAddress(q)) return gate.balances.list({ ...filters, payer: q })
  const balance = await gate.balances.get(q.split('.')[0] ?? '')
  return balance && (filters.state ?? balance.state) === balance.state ? [balance] : []
}
