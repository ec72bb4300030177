import { html } from 'hono/html'
import type { Payment } from '../payments/payment.ts'
import { clockTime, currencyLabel, isoDay, padded, short } from './format.ts'
import type { ExplorerTarget } from './options.ts'
import {
  type Content,
  type Frame,
  type Html,
  href,
  type Page,
  type Section,
  type View,
} from './view.ts'

// The pieces that pages are built from.

export type Tone = 'good' | 'busy' | 'warn' | 'bad' | 'plain'

/** Renders untrusted text. Characters that would hide or reorder nearby text are made visible. */
export const text = (theirs: string) =>
  html`<bdi>${theirs.replace(/[\p{Cc}\p{Bidi_Control}]/gu, '\ufffd')}</bdi>`

export const code = (id: string) => html`<code>${text(id)}</code>`

export const when = (time: number) =>
  html`<time datetime="${new Date(time).toISOString()}">${isoDay(time)} ${clockTime(time)}</time>`

export const money = (view: View, amount: string, currency: string) =>
  html`<span class="money">${padded(amount, view.places)} <small>${currencyLabel(view, currency)}</small></span>`

export const badge = (tone: Tone, label: string) =>
  html`<span class="badge ${tone}">${label}</span>`

const STATE_TONES: Record<Payment['state'], Tone> = {
  settling: 'busy',
  paid: 'busy',
  delivered: 'good',
  failed: 'bad',
  owed: 'warn',
  refunding: 'busy',
  refunded: 'plain',
}

export const stateBadge = ({ state, flagged, refunded }: Payment) =>
  html`<span class="badges">${badge(STATE_TONES[state], state)}${flagged && badge('bad', 'flagged')}${
    refunded !== '0' && state !== 'refunded' && badge('plain', 'part refunded')
  }</span>`

export const notice = (tone: Tone, content: Content) =>
  html`<p class="notice ${tone}" role="${tone === 'bad' ? 'alert' : 'status'}">${content}</p>`

export const empty = (title: string, hint: Content) =>
  html`<div class="empty"><strong>${title}</strong><p>${hint}</p></div>`

export const heading = (title: Content, about?: Content, aside?: Content) =>
  html`<div class="heading"><div><h1>${title}</h1>${about && html`<p>${about}</p>`}</div>${aside}</div>`

/** Makes the small pages that confirm or refuse something, each with a link back to its subject. */
export const dialog =
  (section: Section, back: string, backHref: (view: Frame, id: string) => string) =>
  (view: Frame, id: string, title: string, content: Content, status: Page['status']): Page => ({
    title,
    status,
    section,
    body: html`<div class="card narrow"><h1>${title}</h1>${content}<a class="button" href="${backHref(view, id)}">${back}</a></div>`,
  })

export const searchLink = (view: Frame, q: string, label: Content) =>
  html`<a href="${href(view, '/payments', { q })}">${label}</a>`

export const paymentHref = (view: Frame, id: string, page = '') =>
  href(view, `/payments/${encodeURIComponent(id)}${page}`)

export const paymentLink = (view: Frame, id: string) =>
  html`<a href="${paymentHref(view, id)}">${code(`pay_…${id.slice(-6)}`)}</a>`

export const balanceHref = (view: Frame, id: string, page = '') =>
  href(view, `/balances/${encodeURIComponent(id)}${page}`)

export const balanceLink = (view: Frame, id: string) =>
  html`<a href="${balanceHref(view, id)}">${code(`bal_…${id.slice(-6)}`)}</a>`

export const isAddress = (name: string) => /^[GCM][A-Z2-7]{55,68}$/.test(name)
export const party = (name: string) => (isAddress(name) ? code(short(name)) : text(name))

export function explorerLink(
  view: Frame,
  target: ExplorerTarget,
  label: Content = code(target.id),
) {
  const url = view.explorer ? view.explorer(target) : undefined
  if (!url) return label
  return html`<a class="out" href="${url}" target="_blank" rel="noreferrer noopener" title="Open in the block explorer">${label}</a>`
}

export function addressLink(view: Frame, network: string, id: string) {
  return explorerLink(view, { network, id, kind: id.startsWith('C') ? 'contract' : 'account' })
}

/** Renders a list of names and values. Pairs without a value are left out. */
export const facts = (pairs: Record<string, Content>) =>
  html`<dl class="facts">${Object.entries(pairs).map(
    ([name, value]) => value && html`<div><dt>${name}</dt><dd>${value}</dd></div>`,
  )}</dl>`

export const figures = (pairs: Record<string, Content>) =>
  html`<dl class="figures">${Object.entries(pairs).map(
    ([name, value]) => html`<div><dt>${name}</dt><dd>${value}</dd></div>`,
  )}</dl>`

/** Draws a share as a bar. Screen readers skip it, since the figures are always beside it. */
export function meter(part: bigint, whole: bigint): Html {
  const percent = part > 0n && whole > 0n ? Math.min(100, Number((part * 1000n) / whole) / 10) : 0
  return html`<svg class="meter" aria-hidden="true"><rect width="${percent}%" height="100%" rx="2"/></svg>`
}

/**
 * A table's column. `kind` is a CSS class: `number` aligns right, and the others place the cell
 * within its row on a narrow screen.
 */
export type Column<Row> = { title: string; kind?: string; cell(row: Row): Content }

export const table = <Row>(kind: string, columns: Column<Row>[], rows: Row[]) =>
  html`<table class="${kind}"><thead><tr>${columns.map(
    ({ title, kind }) => html`<th scope="col" class="${kind}">${title}</th>`,
  )}</tr></thead><tbody>${rows.map(
    (row) =>
      html`<tr>${columns.map(({ kind, cell }) => html`<td class="${kind}">${cell(row)}</td>`)}</tr>`,
  )}</tbody></table>`

export const PAGE_SIZE = 50

/** Cuts rows, read with a limit of `PAGE_SIZE + 1`, to one page. `last` is set if more follow. */
export const pageOf = <Row>(rows: Row[]) => ({
  rows: rows.slice(0, PAGE_SIZE),
  last: rows.length > PAGE_SIZE ? rows[PAGE_SIZE - 1] : undefined,
})

export function pager(links: Record<string, string | false | undefined>): Content {
  const shown = Object.entries(links).filter(([, address]) => address)
  if (shown.length === 0) return undefined
  return html`<nav class="pager" aria-label="Pages">${shown.map(
    ([label, address]) => html`<a class="button" href="${address}">${label}</a>`,
  )}</nav>`
}
