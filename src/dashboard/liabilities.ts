import { html } from 'hono/html'
import type { Liability } from '../gate/operator/balances.ts'
import { counted } from './format.ts'
import { money } from './parts.ts'
import { href, type View } from './view.ts'

/**
 * What is held for buyers in each currency, apart from any revenue. `viewFor` gives the view with
 * the decimal places that the page uses for a currency.
 */
export function liabilitiesCard(liabilities: Liability[], viewFor: (currency: string) => View) {
  if (liabilities.length === 0) return undefined
  const figure = ({ amount, currency, balances }: Liability) => {
    const view = viewFor(currency)
    return html`<div><dt><a href="${href(view, '/balances')}">${counted(balances, 'balance')}</a></dt><dd>${money(view, amount, currency)}</dd></div>`
  }
  return html`<section class="card aside" aria-label="Held for buyers">
<div><h2>Held for buyers</h2><p class="quiet">A liability as of now. A deposit becomes revenue as it is spent, and the rest goes back.</p></div>
<dl class="figures">${liabilities.map(figure)}</dl>
</section>`
}
