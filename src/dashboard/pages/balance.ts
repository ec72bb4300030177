import { html } from 'hono/html'
import { toEntry } from '../../audit/entry.ts'
import { DEPOSIT_ROUTE } from '../../audit/spend.ts'
import type { Payment } from '../../payments/payment.ts'
import { type Balance, type Spend, toBalance } from '../../prepaid/balance.ts'
import { grouped } from '../../stellar/amount.ts'
import { networkName } from '../../stellar/network.ts'
import { balanceBadge } from '../balance-table.ts'
import { currencyLabel, padded, serialIn, withPlacesFor } from '../format.ts'
import {
  addressLink,
  badge,
  balanceHref,
  type Column,
  code,
  empty,
  explorerLink,
  facts,
  figures,
  heading,
  money,
  notice,
  PAGE_SIZE,
  pager,
  paymentLink,
  searchLink,
  stateBadge,
  table,
  text,
  when,
} from '../parts.ts'
import { amountIn, timeline } from '../timeline.ts'
import { href, type Page, type View } from '../view.ts'
import { closeObstacle, existingBalance } from './close.ts'

/** A balance that is topped up for months has thousands of both, so only the latest are shown. */
const MAX_DEPOSITS = 5
const MAX_STEPS = 10

export async function balancePage(base: View, id: string): Promise<Page> {
  const { gate, store, query } = base
  const record = await existingBalance(base, id)
  const balance = toBalance(record)
  const before = serialIn(query.get('before'))
  const [deposits, steps, spends] = await Promise.all([
    gate.payments.list({ externalId: balance.key, route: DEPOSIT_ROUTE, limit: MAX_DEPOSITS + 1 }),
    store.latestBalanceSteps({ balance: id, limit: MAX_STEPS + 1 }),
    spendsBefore(base, balance, before),
  ])
  const entries = steps.slice(-MAX_STEPS).map(toEntry)
  const { deposited, spent, held, available, returned, currency, reason, session } = balance
  const view = withPlacesFor(base, [
    ...[deposited, spent, held, available, returned],
    ...deposits.map(({ amount }) => amount),
    ...entries.flatMap((entry) => amountIn(entry, record.decimals) ?? []),
    ...spends.flatMap(({ amount, most }) => [amount, most]),
  ])
  const amount = (decimal: string) => padded(decimal, view.places)
  const oldest = spends.at(-1)?.position ?? 1

  const body = html`${heading(['Balance ', balanceBadge(balance)], code(id))}
${reason && notice('warn', text(reason))}
${progress(view, balance)}
<section class="card" aria-label="Figures">${figures({
    Available: html`${amount(available)} <small>${currencyLabel(view, currency)}</small>`,
    Deposited: amount(deposited),
    Spent: amount(spent),
    'Held for requests': amount(held),
    Returned: amount(returned),
  })}</section>
<div class="columns">
<div>
<section class="card"><h2>Details</h2>${details(view, balance)}</section>
${depositsCard(view, balance, deposits)}
</div>
<div>
${(balance.state === 'open' || balance.state === 'closing') && closeCard(view, balance)}
<section class="card"><h2>Timeline <small>UTC</small></h2>
${steps.length > MAX_STEPS && html`<p class="quiet">Earlier steps are in <a href="${href(view, `/sessions/${session}`)}">session ${session}</a>.</p>`}
${timeline(view, record, entries)}</section>
</div>
</div>
${spendsCard(view, balance, spends)}
${pager({
  Newest: before !== undefined && balanceHref(view, id),
  Older: oldest > 1 && `${balanceHref(view, id)}?before=${oldest}#spends`,
})}`
  return { title: `Balance ${id}`, section: 'Balances', body }
}

/** A page of spends, newest first. Their positions have no gaps, so its start can be counted. */
async function spendsBefore({ gate }: View, { id, spends }: Balance, before = spends + 1) {
  const last = Math.min(before - 1, spends)
  if (last < 1) return []
  const limit = Math.min(last, PAGE_SIZE)
  return (await gate.balances.spends(id, { after: last - limit, limit })).reverse()
}

/** Says how far the closing of a balance has come. */
function progress(view: View, { state, flagged, held, returned, currency }: Balance) {
  if (flagged) {
    return notice(
      'bad',
      html`Look for the return’s transaction in an explorer, and give the answer to <code>tollgate balances resolve</code> or <code>gate.balances.resolve</code>.`,
    )
  }
  if (state === 'closing' && held !== '0') {
    return notice('busy', 'What is unspent goes back once the requests under way have ended.')
  }
  if (state === 'returning') {
    return notice('busy', 'What is unspent is on its way back. Reload to see it land.')
  }
  if (state !== 'closed' || returned === '0') return undefined
  return notice('good', [money(view, returned, currency), ' went back to the payer.'])
}

function details(view: View, balance: Balance) {
  const { network, payer, returnTransaction, session } = balance
  return facts({
    Payer: [
      addressLink(view, network, payer),
      html`<small class="note"><a href="${href(view, '/balances', { q: payer })}">All of this payer’s balances</a></small>`,
    ],
    Recipient: addressLink(view, network, balance.recipient),
    Return: returnTransaction && explorerLink(view, { network, kind: 'tx', id: returnTransaction }),
    Token: addressLink(view, network, balance.currency),
    Network: networkName(network),
    Opened: [when(balance.createdAt), ' UTC'],
    'Last used': [when(balance.activeAt), ' UTC'],
    Audit: html`<a href="${href(view, `/sessions/${session}`)}">Session ${session}</a>`,
  })
}

function closeCard(view: View, balance: Balance) {
  const obstacle = closeObstacle(view, balance)
  const [about, label] =
    balance.state === 'open'
      ? ['Stops its spends, and returns what is unspent to the payer.', 'Close…']
      : ['The gate keeps trying to return what is unspent.', 'Try now…']
  return html`<section class="card"><h2>Close</h2><p class="quiet">${obstacle ?? about}</p>
${!obstacle && html`<a class="button" href="${balanceHref(view, balance.id, '/close')}">${label}</a>`}</section>`
}

function depositsCard(view: View, { key, currency }: Balance, deposits: Payment[]) {
  const columns: Column<Payment>[] = [
    { title: 'Payment', kind: 'lead', cell: ({ id }) => paymentLink(view, id) },
    { title: 'Time (UTC)', kind: 'quiet', cell: ({ createdAt }) => when(createdAt) },
    { title: 'State', kind: 'end', cell: stateBadge },
    { title: 'Amount', kind: 'number', cell: ({ amount }) => money(view, amount, currency) },
  ]
  const more =
    deposits.length > MAX_DEPOSITS &&
    html`<p class="quiet">The latest ${MAX_DEPOSITS}. ${searchLink(view, key, 'Show all')}</p>`
  return html`<section class="card flush" aria-label="Deposits"><div class="intro"><h2>Deposits</h2>${more}</div>${table('rows', columns, deposits.slice(0, MAX_DEPOSITS))}</section>`
}

function spendsCard(view: View, balance: Balance, spends: Spend[]) {
  const columns: Column<Spend>[] = [
    { title: 'Spend', kind: 'index', cell: ({ position }) => grouped(position) },
    { title: 'Time (UTC)', kind: 'quiet', cell: ({ time }) => when(time) },
    { title: 'Route', kind: 'lead wide', cell: ({ route }) => text(route) },
    {
      title: 'Signed for',
      kind: 'soft',
      cell: ({ most }) => html`<small>up to</small> ${padded(most, view.places)}`,
    },
    {
      title: 'Outcome',
      kind: 'end',
      cell: ({ served }) => (served ? badge('good', 'served') : badge('plain', 'released')),
    },
    { title: 'Cost', kind: 'number', cell: ({ amount }) => money(view, amount, balance.currency) },
  ]
  const nothing = empty('No spends', 'Each one shows here when its request has ended.')
  return html`<section class="card flush" id="spends" aria-label="Spends"><div class="intro"><h2>Spends <small>${grouped(balance.spends)} in all, newest first</small></h2></div>${spends.length > 0 ? table('rows', columns, spends) : nothing}</section>`
}
