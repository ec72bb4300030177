// Shows the page's states: the offer, the steps of a payment, what was bought, and a purchase that
// has not arrived. Each moves the focus to where a keyboard user goes on from.

import { fromBaseUnits } from '../../stellar/amount.ts'
import type { PageData, PagePrice } from '../page-data.ts'
import { element, find } from './dom.ts'
import type { Goods } from './goods.ts'
import type { Obstacle } from './obstacles.ts'
import type { Kept } from './storage.ts'
import type { FoundWallet } from './wallets.ts'

/** In the order of the list in the markup. */
const STEPS = ['connect', 'approve', 'confirm', 'receive'] as const
export type Step = (typeof STEPS)[number]

const form = find<HTMLFormElement>('#offer')
const pay = find<HTMLButtonElement>('#pay')
const cancel = find('#cancel')
const steps = find('#steps')
const heading = find('h1')
const wallets = new Map<string, FoundWallet>()
let prices: PagePrice[] = []

const chosen = (name: string) =>
  form.querySelector<HTMLInputElement>(`[name=${name}]:checked`)?.value

export const chosenPrice = () => prices[Number(chosen('price') ?? 0)] as PagePrice
export const chosenWallet = () => wallets.get(chosen('wallet') ?? '')

export function start(page: PageData, on: { onPay(): void; onCancel(): void }): void {
  prices = page.prices
  form.onchange = showPrice
  form.onsubmit = (event) => {
    event.preventDefault()
    on.onPay()
  }
  cancel.onclick = on.onCancel
  showPrice()
  pay.disabled = false
}

function showPrice(): void {
  const { amount, decimals, unit, recipient } = chosenPrice()
  pay.textContent = `Pay ${fromBaseUnits(BigInt(amount), decimals)} ${unit}`
  find('#recipient').textContent = recipient
}

export function addWallet(wallet: FoundWallet): void {
  const { name, note = '' } = wallet
  if (wallets.has(name)) return
  const checked = wallets.size === 0
  wallets.set(name, wallet)
  const input = element('input', { type: 'radio', name: 'wallet', value: name, checked })
  const list = find('#wallets')
  list.append(element('label', {}, input, element('b', {}, name), element('small', {}, note)))
  list.hidden = false
}

/** Clears what the last state showed, and names the new one. */
function enter(state: string, { isPaid = false } = {}): void {
  for (const id of ['problem', 'goods', 'actions', 'receipt', 'status']) {
    find(`#${id}`).replaceChildren()
  }
  for (const part of [form, steps, cancel]) part.hidden = true
  Object.assign(find('#state'), { textContent: state, className: isPaid ? 'paid' : '' })
  document.body.className = ''
}

export function showOffer(obstacle?: Obstacle): void {
  enter('Payment required')
  form.hidden = false
  if (obstacle) showObstacle(obstacle)
  pay.focus()
}

export function showStep(step: Step): void {
  const current = STEPS.indexOf(step)
  // Once the wallet has signed, the payment may be on its way, and cannot be called back.
  const canCancel = current < STEPS.indexOf('confirm')
  enter('Paying')
  steps.hidden = false
  cancel.hidden = !canCancel
  for (const [index, item] of [...steps.children].entries()) {
    item.className = index < current ? 'done' : ''
    item.ariaCurrent = index === current ? 'step' : null
    if (index === current) find('#status').textContent = item.textContent
  }
  // The focus does not go to Cancel, where a second press of Enter would undo the first.
  heading.focus()
}

export function showGoods(goods: Goods, kept: Kept | undefined, buyAgain: () => void): void {
  const { preview, fileName, fileUrl } = goods
  const hasJustArrived = !steps.hidden && steps.lastElementChild?.ariaCurrent === 'step'
  enter(kept ? `✓ Paid ${kept.price}` : 'No payment was needed', { isPaid: true })
  document.body.className = preview?.tagName === 'IFRAME' ? 'wide' : ''
  const download = element('a', { href: fileUrl, download: fileName, className: 'primary' })
  download.append('Download')
  find('#goods').append(preview ?? element('p', {}, `${fileName} is ready.`))
  find('#actions').append(download, ...(kept ? [button('Buy again', buyAgain)] : []))
  find('#status').textContent = 'Your purchase is ready.'
  showReceipt(kept)
  heading.focus()
  // A file is saved when it arrives, and not again on each reload.
  if (!preview && hasJustArrived) download.click()
}

export function showUncollected(
  obstacle: Obstacle,
  kept: Kept,
  { retry, buyAgain }: Record<'retry' | 'buyAgain', (() => void) | undefined>,
): void {
  enter(kept.transaction ? `Paid ${kept.price}` : `Payment of ${kept.price} sent`)
  showObstacle(obstacle)
  showReceipt(kept)
  const buttons = [
    ...(retry ? [button('Try again', retry, 'primary')] : []),
    ...(buyAgain ? [button('Buy again', buyAgain)] : []),
  ]
  find('#actions').append(...buttons)
  buttons[0]?.focus()
}

function showObstacle({ message, advice, link }: Obstacle): void {
  const problem = find('#problem')
  problem.append(element('h2', {}, message), element('p', {}, advice))
  if (link) {
    const anchor = element('a', { href: link.href, target: '_blank', rel: 'noreferrer' }, link.text)
    problem.append(element('p', {}, anchor))
  }
  problem.scrollIntoView({ block: 'nearest' })
}

function showReceipt(kept: Kept | undefined): void {
  if (!kept) return
  const transaction = kept.transaction
    ? [', in transaction ', element('code', {}, kept.transaction)]
    : []
  const when = new Date(kept.at).toLocaleString([], { dateStyle: 'medium', timeStyle: 'short' })
  find('#receipt').append(when, ...transaction)
}

const button = (text: string, onclick: () => void, className = '') =>
  element('button', { onclick, className }, text)
