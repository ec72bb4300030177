// The pages of an anchor's transactions. They import only types from the anchor, so that a gate's
// dashboard loads none of its code. This file holds the pieces that they share.

import { html } from 'hono/html'
import type { Anchor, TransactionSummary } from '../../anchor/index.ts'
import { padded, short } from '../format.ts'
import { badge, code, explorerLink, type Tone, text } from '../parts.ts'
import { type Frame, href } from '../view.ts'

/** The methods of an anchor that an operator's tools call. */
// biome-ignore format: a list
export const ANCHOR_ACTIONS = [
  'refund', 'recover', 'hold', 'fail', 'expire', 'dismiss', 'setAmounts', 'stellarFundsReceived',
  'recordMissedPayment', 'resolve',
] as const

export type OperatedAnchor = Pick<Anchor, 'operator' | (typeof ANCHOR_ACTIONS)[number]>
export type AnchorView = Frame & { anchor: OperatedAnchor }

type Amount = NonNullable<TransactionSummary['amountIn']>
type Memo = NonNullable<TransactionSummary['memo']>

export const transactionHref = (view: Frame, id: string, page = '') =>
  href(view, `/transactions/${encodeURIComponent(id)}${page}`)

export const transactionLink = (view: Frame, id: string) =>
  html`<a href="${transactionHref(view, id)}">${code(`…${id.slice(-8)}`)}</a>`

export const hashLink = (view: Frame, id: string, label = code(id)) =>
  explorerLink(view, { network: view.network, kind: 'tx', id }, label)

/** The code in a SEP-38 asset, such as `USDC` or `MXN`. */
export const unitOf = (asset: string) =>
  asset === 'stellar:native' ? 'XLM' : (asset.split(':')[1] ?? asset)

export const sumOf = ({ amount, asset }: Amount) =>
  html`<span class="money">${padded(amount, 2)} <small>${text(unitOf(asset))}</small></span>`

/** Anyone can issue an asset under any code, so the issuer is shown with it. */
export function assetName(asset: string) {
  const issuer = asset.split(':')[2]
  return [
    text(unitOf(asset)),
    issuer && html`<small class="note">Issued by ${code(issuer)}</small>`,
  ]
}

export const memoOf = (memo: Memo | null | undefined) =>
  memo && html`${code(memo.value)} <small>${memo.type}</small>`

/** A user is an address, which may be followed by `:` and a memo. */
export const userName = (user: string) => code(user.replace(/^[^:]+/, short))

const KIND_NAMES: Record<TransactionSummary['kind'], string> = {
  deposit: 'Deposit',
  withdrawal: 'Withdrawal',
  receive: 'Remittance',
  unmatched: 'Unmatched payment',
  gap: 'Gap in the history',
}

export const kindName = (kind: TransactionSummary['kind']) => KIND_NAMES[kind]

const TONES: Partial<Record<TransactionSummary['status'], Tone>> = {
  completed: 'good',
  refunded: 'plain',
  expired: 'plain',
  on_hold: 'warn',
  too_small: 'bad',
  too_large: 'bad',
  error: 'bad',
}

export const statusBadge = ({ status, needsAttention }: TransactionSummary) =>
  html`<span class="badges">${badge(TONES[status] ?? 'busy', status)}${needsAttention && badge('warn', 'needs attention')}</span>`
