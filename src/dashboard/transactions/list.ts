import { html } from 'hono/html'
import type { TransactionSummary } from '../../anchor/index.ts'
import { counted } from '../format.ts'
import {
  type Column,
  empty,
  heading,
  notice,
  PAGE_SIZE,
  pageOf,
  pager,
  table,
  text,
  when,
} from '../parts.ts'
import { type Frame, href, type Page } from '../view.ts'
import {
  type AnchorView,
  kindName,
  statusBadge,
  sumOf,
  transactionLink,
  userName,
} from './parts.ts'

const attentionNotice = (view: Frame, count: number) =>
  count > 0 &&
  notice(
    'warn',
    html`<a href="${href(view, '/transactions', { attention: 1 })}">${counted(count, 'transaction')} ${count === 1 ? 'needs' : 'need'} attention.</a>`,
  )

export async function transactionsPage(view: AnchorView): Promise<Page> {
  const { query } = view
  const { operator } = view.anchor
  const q = query.get('q')?.trim() ?? ''
  const kind = operator.kinds.find((known) => known === query.get('kind'))
  const status = operator.statuses.find((known) => known === query.get('status'))
  const attention = query.get('attention') ? 1 : undefined
  const before = query.get('before') || undefined
  const filters = { kind, status, before, needsAttention: Boolean(attention) }
  const [found, waiting] = await Promise.all([
    operator.list({ ...filters, search: q || undefined, limit: PAGE_SIZE + 1 }),
    attention ? 0 : operator.countNeedingAttention(),
  ])
  const { rows, last } = pageOf(found)

  const showAll = html`<a href="${href(view, '/transactions')}">Show all transactions</a>.`
  const nothing =
    q || kind || status || before
      ? empty('No transaction matches', ['A search needs the whole of what it names. ', showAll])
      : attention
        ? empty('Nothing needs attention', showAll)
        : empty('No transactions yet', 'Each one shows here as soon as a user has begun it.')
  const option = (value: string, label: string, isChosen: boolean) =>
    html`<option value="${value}"${isChosen && ' selected'}>${label}</option>`
  const kept = { q, kind, status, attention }
  const body = html`${heading('Transactions', 'Newest first')}
${attentionNotice(view, waiting)}
<form class="filters" role="search" action="${href(view, '/transactions')}">
<label class="grow">Id, hash, user or bank reference <input type="search" name="q" value="${q}" maxlength="200" spellcheck="false" autocapitalize="off"></label>
<label>Kind <select name="kind"><option value="">any</option>${operator.kinds.map((each) => option(each, kindName(each), each === kind))}</select></label>
<label>Status <select name="status"><option value="">any</option>${operator.statuses.map((each) => option(each, each, each === status))}</select></label>
<label>Show <select name="attention"><option value="">all</option>${option('1', 'needs attention', Boolean(attention))}</select></label>
<button class="primary">Search</button>
</form>
<div class="card flush">${rows.length > 0 ? table('rows', columnsFor(view), rows) : nothing}</div>
${pager({
  Newest: before && href(view, '/transactions', kept),
  Older: last && href(view, '/transactions', { ...kept, before: last.id }),
})}`
  return { title: 'Transactions', section: 'Transactions', body }
}

const columnsFor = (view: Frame): Column<TransactionSummary>[] => [
  { title: 'Transaction', kind: 'lead', cell: ({ id }) => transactionLink(view, id) },
  { title: 'Time (UTC)', kind: 'quiet', cell: ({ createdAt }) => when(createdAt) },
  {
    title: 'Kind',
    kind: 'wide',
    cell: ({ kind, sep, problem }) => [
      kindName(kind),
      sep !== null && html` <small>SEP-${sep}</small>`,
      problem && html`<small class="note">${text(problem)}</small>`,
    ],
  },
  {
    title: 'User',
    kind: 'soft',
    cell: ({ user }) =>
      user && html`<a href="${href(view, '/transactions', { q: user })}">${userName(user)}</a>`,
  },
  { title: 'Status', kind: 'status', cell: statusBadge },
  { title: 'Amount in', kind: 'number', cell: ({ amountIn }) => amountIn && sumOf(amountIn) },
]
