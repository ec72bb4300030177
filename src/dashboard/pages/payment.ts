import { html } from 'hono/html'
import type { AuditEntry } from '../../audit/entry.ts'
import { balanceIdOf } from '../../audit/spend.ts'
import type { Doubt, Payment } from '../../payments/payment.ts'
import { networkName } from '../../stellar/network.ts'
import { currencyLabel, withPlacesFor } from '../format.ts'
import {
  addressLink,
  balanceLink,
  code,
  explorerLink,
  facts,
  heading,
  money,
  notice,
  paymentHref,
  searchLink,
  stateBadge,
  text,
  when,
} from '../parts.ts'
import { amountIn, timeline } from '../timeline.ts'
import { href, type Page, type View } from '../view.ts'
import { existing, isCredited, isRefundable, leftOf, refundObstacle } from './refund.ts'

const MAX_ENTRIES = 1000

const MODES: Record<Payment['mode'], string> = {
  pull: 'Pull: the payer paid the fee',
  sponsored: 'Sponsored: the gate paid the fee',
  prepaid: 'From a prepaid balance',
  push: 'Push: the payer sent it',
}

export async function paymentPage(base: View, id: string): Promise<Page> {
  const payment = await existing(base, id)
  const entries = await base.gate.audit.entries({ payment: id, limit: MAX_ENTRIES })
  const { amount, currency, doubt, reason } = payment
  const decimals = Number(entries[0]?.result.decimals ?? 0)
  const logged = entries.flatMap((entry) => amountIn(entry, decimals) ?? [])
  const view = withPlacesFor(base, [amount, payment.refunded, ...logged])
  const body = html`${heading([money(view, amount, currency), ' ', stateBadge(payment)], code(id))}
${refundOutcome(view, entries)}
${reason && payment.state !== 'refunded' && notice('warn', text(reason))}
<div class="columns">
<div>
${doubt && doubtCard(view, payment, doubt)}
<section class="card"><h2>Details</h2>${details(view, payment)}</section>
</div>
<div>
${isCredited(payment) && depositCard(view, payment)}
${isRefundable(payment) && refundCard(view, payment)}
<section class="card"><h2>Timeline <small>UTC</small></h2>${timeline(view, { ...payment, decimals }, entries)}
${entries.length === MAX_ENTRIES && notice('plain', 'Later entries are in the payment’s session.')}
</section>
</div>
</div>`
  return { title: `Payment ${id}`, section: 'Payments', body }
}

/**
 * The notice about a refund that was just sent. The outcome is read from the audit log and not from
 * the URL, so that a crafted link cannot make the page claim a refund.
 */
function refundOutcome({ query }: View, entries: AuditEntry[]) {
  const key = query.get('refund')
  const started = key ? entries.findLastIndex(({ result }) => result.refundKey === key) : -1
  if (started < 0) return undefined
  const end = entries.slice(started).find(({ type }) => /refunded$|refund-failed$/.test(type))
  if (!end) return notice('busy', 'The refund is on its way. Reload to see it land.')
  if (end.status === 'failure') return notice('bad', 'The refund failed, and nothing was sent.')
  return notice('good', 'The refund is on the ledger.')
}

function details(view: View, payment: Payment) {
  const { network, payer, route, description, externalId, ledger, session, currency } = payment
  const transaction = (id: string | null) => id && explorerLink(view, { network, kind: 'tx', id })
  return facts({
    Route: searchLink(view, route, text(route)),
    Description: description && text(description),
    'External id': externalId && searchLink(view, externalId, text(externalId)),
    Payer: [
      addressLink(view, network, payer),
      html`<small class="note">${searchLink(view, payer, 'All of this payer’s payments')}</small>`,
    ],
    Recipient: addressLink(view, network, payment.recipient),
    Transaction: transaction(payment.transaction),
    Ledger:
      ledger !== null &&
      explorerLink(view, { network, kind: 'ledger', id: `${ledger}` }, `${ledger}`),
    Refunded: payment.refunded !== '0' && money(view, payment.refunded, currency),
    'Latest refund': transaction(payment.refundTransaction),
    Token: addressLink(view, network, currency),
    Network: networkName(network),
    Mode: MODES[payment.mode],
    Made: [when(payment.createdAt), ' UTC'],
    Audit: html`<a href="${href(view, `/sessions/${session}`)}">Session ${session}</a>`,
  })
}

const depositCard = (view: View, { externalId }: Payment) =>
  html`<section class="card"><h2>Deposit</h2><p class="quiet">This went into the balance ${balanceLink(view, balanceIdOf(externalId ?? ''))}, and becomes revenue as it is spent. Close the balance to return what is unspent.</p></section>`

function refundCard(view: View, payment: Payment) {
  const obstacle = refundObstacle(view, payment)
  const form = html`<form class="filters" action="${paymentHref(view, payment.id, '/refund')}">
<label class="grow">Amount in ${currencyLabel(view, payment.currency)} <input name="amount" value="${leftOf(payment)}" inputmode="decimal" autocomplete="off" required></label>
<button>Refund…</button>
</form>`
  return html`<section class="card"><h2>Refund</h2>${obstacle ? html`<p class="quiet">${obstacle}</p>` : form}</section>`
}

const doubtCard = (view: View, { network, currency }: Payment, doubt: Doubt) =>
  html`<section class="card"><h2>Did this ${doubt.about} land?</h2>
<p class="quiet">The RPC node’s history no longer reaches it. Look for this transfer in an explorer, by its parties as well as its hashes, and give the answer to <code>tollgate payments resolve</code> or <code>gate.resolve</code>.</p>
${facts({
  Amount: money(view, doubt.amount, currency),
  From: addressLink(view, network, doubt.from),
  To: addressLink(view, network, doubt.to),
  'Not before': `Ledger ${doubt.fromLedger}`,
  Nonce: doubt.nonce,
  'Sent as': doubt.transactions.map(
    (id) => html`<div>${explorerLink(view, { network, kind: 'tx', id })}</div>`,
  ),
})}</section>`
