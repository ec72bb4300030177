import { html } from 'hono/html'
import type { PaymentQuery } from '../../gate/operator/operator.ts'
import type { Payment } from '../../payments/payment.ts'
import { withPlacesFor } from '../format.ts'
import { empty, heading, PAGE_SIZE, pageOf, pager, paymentHref } from '../parts.ts'
import { paymentTable } from '../payment-table.ts'
import { href, type Page, type View } from '../view.ts'
import { refundObstacle } from './refund.ts'

/** A payment normally takes seconds, so one that is unfinished after this long is listed. */
const STUCK_AFTER_MS = 2 * 60_000

type Group = { name: string; title: string; about: string; query: PaymentQuery }

function groupsFor({ clock, settings: { refunds } }: View): Group[] {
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

  async function read(group: Group) {
    const found = await view.gate.payments.list({ ...group.query, before, limit: PAGE_SIZE + 1 })
    return { ...group, ...pageOf(found) }
  }
  const groups = await Promise.all(
    groupsFor(view)
      .filter(({ name }) => !only || name === only)
      .map(read),
  )
  const aligned = withPlacesFor(
    view,
    groups.flatMap(({ rows }) => rows.map(({ amount }) => amount)),
  )

  function section({ name, title, about, rows, last }: (typeof groups)[number]) {
    if (rows.length === 0) return undefined
    const extras = { note: ({ reason }: Payment) => reason, ...(rows.some(action) && { action }) }
    return html`<section class="card flush" aria-label="${title}"><div class="intro"><h2>${title}</h2><p class="quiet">${about}</p></div>${paymentTable(aligned, rows, extras)}</section>
${pager({ Older: last && href(view, '/attention', { only: name, before: last.id }) })}`
  }

  const sections = groups.map(section)
  const nothing = only
    ? empty('No more of these', html`<a href="${href(view, '/attention')}">Show everything</a>`)
    : empty('Nothing needs you', 'No payment is owed, flagged or stuck.')
  const body = html`${heading('Attention', 'What is owed or stuck')}
${sections.some(Boolean) ? sections : html`<div class="card">${nothing}</div>`}`
  return { title: 'Attention', section: 'Attention', body }
}
