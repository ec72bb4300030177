import { html } from 'hono/html'
import type { BalanceQuery } from '../../gate/operator/balances.ts'
import type { PaymentQuery } from '../../gate/operator/operator.ts'
import type { Payment } from '../../payments/payment.ts'
import { amountsInTable, balanceTable } from '../balance-table.ts'
import { withPlacesFor } from '../format.ts'
import { empty, heading, PAGE_SIZE, pageOf, pager, paymentHref } from '../parts.ts'
import { paymentTable } from '../payment-table.ts'
import { type Html, href, type Page, type View } from '../view.ts'
import { refundObstacle } from './refund.ts'

/** A payment normally takes seconds, so one that is unfinished after this long is listed. */
const STUCK_AFTER_MS = 2 * 60_000

type Group<Query> = { name: string; title: string; about: string; query: Query }

const BALANCE_GROUPS: Group<BalanceQuery>[] = [
  {
    name: 'flagged-balances',
    title: 'Flagged balances',
    about:
      'The RPC node cannot show whether their returns landed. Open one to see what to look for.',
    query: { flagged: true },
  },
  {
    name: 'closing',
    title: 'Balances not yet returned',
    about:
      'These wait for requests to end, or their return could not be sent. The gate tries again.',
    query: { state: 'closing' },
  },
  {
    name: 'returning',
    title: 'Returns on their way',
    about: 'Sent, and waiting for the ledger.',
    query: { state: 'returning', flagged: false },
  },
]

function groupsFor({ clock, settings: { refunds } }: View): Group<PaymentQuery>[] {
  const to = clock.now() - STUCK_AFTER_MS
  const remedy = refunds
    ? refunds.automatic && 'The gate refunds those that it took by itself.'
    : 'To refund from here, give the gate refunds.signer, or set REFUND_SECRET for the command.'
  return [
    {
      name: 'flagged',
      title: 'Flagged',
      about: 'The RPC node cannot show what became of these. Open one to see what to look for.',
      query: { flagged: true },
    },
    {
      name: 'owed',
      title: 'Owed',
      about: `The money arrived and nothing was delivered. ${remedy || ''}`,
      query: { state: 'owed' },
    },
    {
      name: 'settling',
      title: 'Slow to settle',
      about: 'Undecided for over two minutes. Check the RPC node and the sponsor’s balance.',
      query: { state: 'settling', flagged: false, to },
    },
    {
      name: 'paid',
      title: 'Not collected',
      about: 'Paid over two minutes ago and not delivered. After an hour they are owed.',
      query: { state: 'paid', to },
    },
    {
      name: 'refunding',
      title: 'Refunds on their way',
      about: 'Sent, and waiting for the ledger.',
      query: { state: 'refunding', flagged: false },
    },
  ]
}

export async function attentionPage(view: View): Promise<Page> {
  const [only, before] = [view.query.get('only'), view.query.get('before') || undefined]
  const action = (payment: Payment) =>
    !refundObstacle(view, payment) &&
    html`<a class="button" href="${paymentHref(view, payment.id, '/refund')}">Refund…</a>`

  const page = { before, limit: PAGE_SIZE + 1 }
  const read = <Query, Row>(groups: Group<Query>[], list: (query: Query) => Promise<Row[]>) =>
    Promise.all(
      groups
        .filter(({ name }) => !only || name === only)
        .map(async (group) => ({ ...group, ...pageOf(await list({ ...group.query, ...page })) })),
    )
  const [payments, balances] = await Promise.all([
    read(groupsFor(view), (query) => view.gate.payments.list(query)),
    read(BALANCE_GROUPS, (query) => view.gate.balances.list(query)),
  ])
  const aligned = withPlacesFor(view, [
    ...payments.flatMap(({ rows }) => rows.map(({ amount }) => amount)),
    ...balances.flatMap(({ rows }) => amountsInTable(rows)),
  ])

  function section(group: (typeof payments | typeof balances)[number], table: Html) {
    const { name, title, about, rows, last } = group
    if (rows.length === 0) return undefined
    return html`<section class="card flush" aria-label="${title}"><div class="intro"><h2>${title}</h2><p class="quiet">${about}</p></div>${table}</section>
${pager({ Older: last && href(view, '/attention', { only: name, before: last.id }) })}`
  }

  const extrasFor = (rows: Payment[]) => ({
    note: ({ reason }: Payment) => reason,
    ...(rows.some(action) && { action }),
  })
  const sections = [
    ...payments.map((group) =>
      section(group, paymentTable(aligned, group.rows, extrasFor(group.rows))),
    ),
    ...balances.map((group) => section(group, balanceTable(aligned, group.rows))),
  ]
  const nothing = only
    ? empty('No more of these', html`<a href="${href(view, '/attention')}">Show everything</a>`)
    : empty('Nothing needs you', 'No payment or balance is owed, flagged or stuck.')
  const body = html`${heading('Attention', 'What is owed or stuck')}
${sections.some(Boolean) ? sections : html`<div class="card">${nothing}</div>`}`
  return { title: 'Attention', section: 'Attention', body }
}
