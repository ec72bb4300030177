// How a transaction stands: the last of the hosted pages, and `more_info`. It shows nothing that the
// user entered, since its link can be opened by anyone who has it.

import { html } from 'hono/html'
import { codeOf } from '../../../sep/common/assets.ts'
import type { Status } from '../../../sep/common/statuses.ts'
import { standardField } from '../../../sep/sep9.ts'
import { FINAL, STOPPED, type Transaction } from '../../transactions/transaction.ts'
import type { Place } from '../flow.ts'
import type { Scene } from '../question.ts'
import { figuresOf, list, money, type Row } from './figures.ts'
import { heading, type Page } from './layout.ts'

type Shown = Omit<Scene, 'visit'>

/** The statuses in which the next step is the user's. A page refreshes less often in them. */
const USERS_TURN: Status[] = [
  'incomplete',
  'pending_customer_info_update',
  'pending_user_transfer_start',
  'pending_trust',
  'pending_user_transfer_complete',
]

export function statusPage(scene: Shown, url: string, review?: Place['review']): Page {
  const { transaction, texts } = scene
  const { status, receivedAt } = transaction
  const isPreparing = status === 'pending_anchor' && receivedAt === null
  const title = texts.say(review ? 'review' : `status.${isPreparing ? 'preparing' : status}`)
  const isOver = FINAL.includes(status) || STOPPED.includes(status)
  const isUsersTurn = !review && USERS_TURN.includes(status)
  const going = isUsersTurn ? 'yours' : 'busy'
  const message = review?.message ?? transaction.message
  const body = html`${heading(isOver ? (FINAL.includes(status) ? 'done' : 'stopped') : going, title)}
${message && html`<p>${message}</p>`}
${!review && nextStep(scene)}
${amounts(scene)}
<p class="quiet">${texts.say(isOver ? 'close' : 'waiting')}</p>
${references(scene)}`
  return { title, body, refresh: isOver ? undefined : { seconds: isUsersTurn ? 15 : 5, url } }
}

function nextStep({ services: { settings }, transaction, texts }: Shown) {
  const { status, kind, asset, amountIn, instructions = {}, to, memo } = transaction
  if (status === 'pending_trust') return html`<p>${texts.say('trust', { code: codeOf(asset) })}</p>`
  if (status === 'pending_customer_info_update') return html`<p>${texts.say('needsCustomer')}</p>`
  if (status === 'completed' && transaction.claimableBalanceId)
    return html`<p>${texts.say('claim')}</p>`
  if (status !== 'pending_user_transfer_start') return undefined
  if (kind !== 'deposit') {
    return html`<p>${texts.say('payStellar')}</p>${list('pay', [
      [texts.say('account'), to],
      [texts.say('memo', { type: memo?.type ?? '' }), memo?.value],
    ])}`
  }
  const rows = Object.entries(instructions).map(
    ([name, { value, description }]): Row => [
      texts.label(name, description || standardField(name)?.description),
      value,
    ],
  )
  const ask = amountIn
    ? texts.say('payBank', { amount: money(settings, amountIn) })
    : texts.say('payBankAny')
  return rows.length > 0 && html`<p>${ask}</p>${list('pay', rows)}`
}

function amounts({ services: { settings }, record, transaction, texts }: Shown) {
  const { status, receivedAt, refunds, amountIn } = transaction
  const { send, fee, receive } = figuresOf(settings, transaction)
  const paysOut = status !== 'refunded' && !STOPPED.includes(status)
  const back = (amount: string) => amountIn && money(settings, { ...amountIn, amount })
  const isEstimate = paysOut && receive && record.pricedFor === null && receivedAt === null
  return html`${list('figures', [
    [
      texts.say(receivedAt === null ? 'send' : 'sent'),
      (paysOut || receivedAt !== null) && send,
      'send',
    ],
    [texts.say('fee'), paysOut && fee, 'fee'],
    ...refunds.flatMap((refund): Row[] => [
      [texts.say(refund.pending ? 'refundPending' : 'refund'), back(refund.amount)],
      [texts.say('refundFee'), refund.fee !== '0' && back(refund.fee)],
    ]),
    [texts.say(status === 'completed' ? 'received' : 'receive'), paysOut && receive, 'receive'],
  ])}${isEstimate && html`<small>${texts.say('estimate')}</small>`}`
}

function references({ transaction, texts }: Shown) {
  const { status, actionRequiredBy: by, refunds } = transaction
  return list('references', [
    [texts.say('deadline'), status === 'pending_user_transfer_start' && by !== null && inUtc(by)],
    [texts.say('started'), inUtc(transaction.createdAt)],
    [texts.say('id'), transaction.id],
    [texts.say('externalId'), transaction.externalId],
    [texts.say('hash'), transaction.hash],
    [texts.say('claimableBalance'), transaction.claimableBalanceId],
    ...refunds.map(({ id }): Row => [texts.say('refundId'), id]),
  ])
}

const inUtc = (time: Transaction['createdAt']) =>
  `${new Date(time).toISOString().slice(0, 16).replace('T', ' ')} UTC`
