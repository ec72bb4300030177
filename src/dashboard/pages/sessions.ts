import { html } from 'hono/html'
import type { AuditEntry, AuditSession } from '../../audit/entry.ts'
import { grouped } from '../../stellar/amount.ts'
import { serialIn } from '../format.ts'
import {
  badge,
  balanceLink,
  type Column,
  code,
  empty,
  facts,
  heading,
  isAddress,
  PAGE_SIZE,
  pageOf,
  pager,
  party,
  paymentLink,
  searchLink,
  table,
  text,
  when,
} from '../parts.ts'
import { entryName } from '../timeline.ts'
import { transactionLink } from '../transactions/parts.ts'
import { href, type Page, type View } from '../view.ts'

const limit = PAGE_SIZE + 1

export async function sessionsPage(view: View): Promise<Page> {
  const q = view.query.get('q')?.trim() ?? ''
  const before = serialIn(view.query.get('before'))
  const queries = q ? [{ initiator: q }, { label: q }] : [{}]
  const found = await Promise.all(
    queries.map((by) => view.gate.audit.sessions({ ...by, before, limit })),
  )
  const byId = new Map(found.flat().map((session) => [session.id, session]))
  const { rows, last } = pageOf([...byId.values()].sort((a, b) => b.id - a.id))
  const columns: Column<AuditSession>[] = [
    {
      title: 'Session',
      kind: 'lead',
      cell: ({ id }) => html`<a href="${href(view, `/sessions/${id}`)}">Session ${id}</a>`,
    },
    { title: 'Opened (UTC)', kind: 'quiet', cell: ({ createdAt }) => when(createdAt) },
    { title: 'By', kind: 'end', cell: ({ initiator }) => party(initiator) },
    { title: 'Label', kind: 'wide', cell: ({ label }) => label && text(label) },
    {
      title: 'Size',
      kind: 'number',
      cell: ({ count }) =>
        html`${grouped(count)} <small>${count === 1 ? 'entry' : 'entries'}</small>`,
    },
  ]
  const nothing = q
    ? empty('No session matches', 'A search needs the whole address, name or label.')
    : empty('No sessions yet', 'A payer’s first payment opens one.')
  const body = html`${heading('Sessions', 'The audit log, by payer or by your own label')}
<form class="filters" role="search" action="${href(view, '/sessions')}">
<label class="grow">Initiator or label <input type="search" name="q" value="${q}" maxlength="500" spellcheck="false" autocapitalize="off"></label>
<button class="primary">Search</button>
</form>
<div class="card flush">${rows.length > 0 ? table('rows', columns, rows) : nothing}</div>
${pager({
  Newest: before !== undefined && href(view, '/sessions', { q }),
  Older: last && href(view, '/sessions', { q, before: last.id }),
})}`
  return { title: 'Sessions', section: 'Sessions', body }
}

export async function sessionPage(view: View, given: string): Promise<Page> {
  const { audit } = view.gate
  const { id, initiator, label, createdAt, nonce, count } = await audit.session(
    serialIn(given) ?? 0,
  )
  const after = serialIn(view.query.get('after'))
  const { rows, last } = pageOf(await audit.entries({ session: id, after, limit }))
  const columns: Column<AuditEntry>[] = [
    { title: 'Index', kind: 'index', cell: ({ index }) => `${index}` },
    { title: 'Time (UTC)', kind: 'quiet', cell: ({ time }) => when(time) },
    {
      title: 'What happened',
      kind: 'lead wide',
      cell: (entry) => [entryName(entry), entryNote(entry)],
    },
    { title: 'By', kind: 'soft', cell: ({ actor }) => party(actor) },
    {
      title: 'About',
      kind: 'end',
      cell: (entry) => subjectLink(view, entry),
    },
    {
      title: 'Status',
      kind: 'number',
      cell: ({ status }) => badge(status === 'success' ? 'good' : 'bad', status),
    },
  ]
  const nothing = empty('No entries', 'Nothing has been logged here yet.')
  const body = html`${heading(`Session ${id}`, label && text(label))}
<div class="card">${facts({
    'Opened by': isAddress(initiator)
      ? searchLink(view, initiator, code(initiator))
      : text(initiator),
    Opened: [when(createdAt), ' UTC'],
    Nonce: `Ledger ${nonce}`,
    Entries: grouped(count),
  })}</div>
<div class="card flush">${rows.length > 0 ? table('rows', columns, rows) : nothing}</div>
${pager({
  First: after !== undefined && href(view, `/sessions/${id}`),
  Later: last && href(view, `/sessions/${id}`, { after: last.id }),
})}`
  return { title: `Session ${id}`, section: 'Sessions', body }
}

/**
 * The note under an entry. For a payment or a balance, which has its own page, it is only the
 * reason. For any other entry it is the whole result.
 */
function entryNote({ payment, result: { opensSession: _, ...result } }: AuditEntry) {
  const said = payment ? result.reason : Object.keys(result).length > 0 && JSON.stringify(result)
  return typeof said === 'string' && html`<small class="note">${text(said)}</small>`
}

/** A store may hold an anchor's entries, whether or not this dashboard shows the anchor. */
function subjectLink(view: View, { type, payment: id }: AuditEntry) {
  if (!id) return undefined
  if (id.startsWith('bal_')) return balanceLink(view, id)
  if (!type.startsWith('transaction.')) return paymentLink(view, id)
  return view.sections.includes('Transactions') ? transactionLink(view, id) : code(id.slice(-8))
}
