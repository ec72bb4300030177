import { html } from 'hono/html'
import type { Balance } from '../prepaid/balance.ts'
import { add, padded, withPlacesFor } from './format.ts'
import {
  badge,
  balanceLink,
  type Column,
  money,
  party,
  type Tone,
  table,
  text,
  when,
} from './parts.ts'
import { href, type View } from './view.ts'

const STATE_TONES: Record<Balance['state'], Tone> = {
  open: 'good',
  closing: 'warn',
  returning: 'busy',
  closed: 'plain',
}

export const balanceBadge = ({ state, flagged }: Balance) =>
  html`<span class="badges">${badge(STATE_TONES[state], state)}${flagged && badge('bad', 'flagged')}</span>`

/** What the seller still holds for the buyer. */
export const unspentIn = ({ held, available }: Balance) => add(held, available)

/** The amounts that `balanceTable` shows. */
export const amountsInTable = (balances: Balance[]) =>
  balances.flatMap((balance) => [balance.deposited, balance.spent, unspentIn(balance)])

export function balanceTable(base: View, balances: Balance[]) {
  const view = withPlacesFor(base, amountsInTable(balances))
  const use = ({ spent, deposited, currency, reason }: Balance) => [
    html`${padded(spent, view.places)} <small>spent of</small> ${money(view, deposited, currency)}`,
    reason && html`<small class="note">${text(reason)}</small>`,
  ]
  const columns: Column<Balance>[] = [
    { title: 'Balance', kind: 'lead', cell: ({ id }) => balanceLink(view, id) },
    { title: 'Last used (UTC)', kind: 'quiet', cell: ({ activeAt }) => when(activeAt) },
    { title: 'Use', kind: 'wide', cell: use },
    {
      title: 'Payer',
      kind: 'soft',
      cell: ({ payer }) =>
        html`<a href="${href(view, '/balances', { q: payer })}">${party(payer)}</a>`,
    },
    { title: 'State', kind: 'end', cell: balanceBadge },
    {
      title: 'Unspent',
      kind: 'number',
      cell: (balance) => money(view, unspentIn(balance), balance.currency),
    },
  ]
  return table('rows', columns, balances)
}
