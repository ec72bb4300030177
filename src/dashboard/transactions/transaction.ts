import { html } from 'hono/html'
import type { OperatorAction, TransactionReview } from '../../anchor/index.ts'
import type { AuditEntry } from '../../audit/entry.ts'
import { short } from '../format.ts'
import { addressLink, badge, code, facts, heading, notice, party, text, when } from '../parts.ts'
import { type Content, type Frame, href, type Page } from '../view.ts'
import { ACTIONS, type Field } from './actions.ts'
import {
  type AnchorView,
  assetName,
  hashLink,
  kindName,
  memoOf,
  statusBadge,
  sumOf,
  transactionHref,
  transactionLink,
} from './parts.ts'

const STALE = html`<small class="note">An earlier estimate, which is not for what is held</small>`

export async function transactionPage(view: AnchorView, id: string): Promise<Page> {
  const shown = await view.anchor.operator.show(id)
  const { kind, problem, sending, actions, refunds, entries } = shown
  const card = (title: Content, content: Content) =>
    html`<section class="card"><h2>${title}</h2>${content}</section>`
  const body = html`${heading([kindName(kind), ' ', statusBadge(shown)], code(shown.id))}
${problem && notice('warn', text(problem))}
${sending && notice('busy', html`A ${sending.purpose} of ${sumOf(sending.amount)} is under way, with the key ${code(sending.key)}. Reload to see its outcome.`)}
<div class="columns">
<div>
${shown.amountIn && card('Amounts', amounts(shown))}
${
  actions.length > 0 &&
  card(
    'Actions',
    actions.map((name) => actionForm(view, shown, name)),
  )
}
${refunds.length > 0 && card('Refunds', refundList(view, shown))}
${card('Details', details(view, shown))}
</div>
<div>${card(html`Timeline <small>UTC</small>`, html`<ol class="timeline">${entries.map((entry) => step(view, entry))}</ol>`)}</div>
</div>`
  return { title: `${kindName(kind)} ${shown.id}`, section: 'Transactions', body }
}

function amounts(shown: TransactionReview) {
  const { amountIn, amountOut, amountExpected, fee, held, receivedAt } = shown
  const likeIn = (amount: string) => amountIn && sumOf({ ...amountIn, amount })
  const hasArrived = receivedAt !== null
  return facts({
    Expected: amountExpected && likeIn(amountExpected),
    Arrived: hasArrived && amountIn ? sumOf(amountIn) : 'Nothing yet',
    Fee: fee && sumOf({ amount: fee.total, asset: fee.asset }),
    'Amount out': amountOut && [sumOf(amountOut), held !== '0' && !shown.priced && STALE],
    'Still held': held !== '0' && likeIn(held),
  })
}

function refundList(view: Frame, { refunds, amountIn, asset }: TransactionReview) {
  const sum = (amount: string) => sumOf({ amount, asset: amountIn?.asset ?? asset })
  return refunds.map(
    ({ id, amount, fee, pending }) =>
      html`<div>${sum(amount)}${fee !== '0' && html`, and a fee of ${sum(fee)}`} ${pending && badge('busy', 'pending')}
<small class="note">${/^[0-9a-f]{64}$/.test(id) ? hashLink(view, id) : code(id)}</small></div>`,
  )
}

function details(view: Frame, shown: TransactionReview) {
  const { sep, user, hash, externalId, relatedTo, ledgers, quote, clientDomain } = shown
  const address = (id: string | null) => id && addressLink(view, view.network, id)
  const time = (at: number | null) => at !== null && [when(at), ' UTC']
  return facts({
    Protocol: sep !== null && `SEP-${sep}`,
    Asset: assetName(shown.asset),
    User: user && html`<a href="${href(view, '/transactions', { q: user })}">${code(user)}</a>`,
    Wallet: clientDomain && text(clientDomain),
    Method: shown.fundingMethod && text(shown.fundingMethod),
    From: address(shown.from),
    To: address(shown.to),
    Memo: memoOf(shown.memo),
    'Stellar hash': hash && hashLink(view, hash),
    Claimable: shown.claimableBalanceId && code(shown.claimableBalanceId),
    'Bank reference': externalId && code(externalId),
    Quote: quote && code(quote.id),
    'Related to': relatedTo && transactionLink(view, relatedTo),
    Ledgers: ledgers && `${ledgers[0]} to ${ledgers[1]}`,
    Made: time(shown.createdAt),
    Received: time(shown.receivedAt),
    Deadline: time(shown.actionRequiredBy),
    Ended: time(shown.completedAt),
  })
}

/** The form leads to a page that asks for confirmation, so sending it changes nothing. */
function actionForm(view: Frame, shown: TransactionReview, name: OperatorAction) {
  const { label, about, fields = () => [] } = ACTIONS[name]
  return html`<details class="step"><summary>${label}</summary>
<p class="quiet">${about}</p>
<form class="filters" action="${transactionHref(view, shown.id, `/${name}`)}">${fields(shown).map(input)}<button>Continue…</button></form>
</details>`
}

function input({ name, label, value, required, choices }: Field) {
  const control = choices
    ? html`<select name="${name}"${required && ' required'}>${required && html`<option></option>`}${choices.map((each) => html`<option>${each}</option>`)}</select>`
    : html`<input name="${name}" value="${value}" maxlength="200" autocomplete="off" spellcheck="false" autocapitalize="off"${required && ' required'}>`
  return html`<label class="grow">${label} ${control}</label>`
}

function step(view: Frame, { id, type, status, actor, time, result }: AuditEntry) {
  const name = type.replace('transaction.', '').replaceAll('-', ' ')
  const lines = [
    typeof result.status === 'string' && code(result.status),
    typeof result.problem === 'string' && text(result.problem),
    typeof result.hash === 'string' && hashLink(view, result.hash, code(short(result.hash))),
  ]
  return html`<li class="${status}">
<strong>${text(name.charAt(0).toUpperCase() + name.slice(1))}</strong>
${lines.map((line) => line && html`<div>${line}</div>`)}
<small title="Entry ${id} of the audit log">${when(time)} · by ${party(actor)}</small>
</li>`
}
