import { html } from 'hono/html'
import { DEPOSIT_ROUTE } from '../../audit/spend.ts'
import type { Payment } from '../../payments/payment.ts'
import { fromBaseUnits, toBaseUnits } from '../../stellar/amount.ts'
import { randomBytes, toHex } from '../../stellar/crypto.ts'
import { networkName } from '../../stellar/network.ts'
import { within } from '../../traffic/clock.ts'
import { currencyLabel, padded, subtract, withPlacesFor } from '../format.ts'
import { Problem, problemOf } from '../http/problem.ts'
import { code, dialog, facts, money, notice, paymentHref, text } from '../parts.ts'
import { href, type Page, type View } from '../view.ts'

/** How long a page waits for a payout: a little over two ledgers. The payout itself goes on. */
export const PAYOUT_WAIT_MS = 12_000

/** What the operator confirms. The key makes it one refund, however often the form is sent. */
type Order = { id: string; amount: string; key: string }

export const isCredited = ({ route, state }: Payment) =>
  route === DEPOSIT_ROUTE && state === 'delivered'
export const isRefundable = (payment: Payment) =>
  payment.state === 'owed' || (payment.state === 'delivered' && !isCredited(payment))
export const leftOf = ({ amount, refunded }: Payment) => subtract(amount, refunded)

const unknown = () => new Problem(404, 'Not found', 'There is no payment with that id.')

export async function existing({ gate }: View, id: string): Promise<Payment> {
  const payment = await gate.payments.get(id)
  if (!payment) throw unknown()
  return payment
}

export function refundObstacle({ settings }: View, payment: Payment): string | undefined {
  if (isCredited(payment)) {
    return 'This deposit is in a prepaid balance. Close the balance to return what is unspent.'
  }
  if (!isRefundable(payment)) {
    return `This payment is ${payment.state}. Only a delivered or owed one can be refunded.`
  }
  if (payment.network !== settings.network.id) {
    return `This payment was made on ${networkName(payment.network)}, and only a gate there can refund it.`
  }
  if (settings.refunds) return undefined
  return 'Refunds need an account to come from. Give the gate refunds.signer, or set REFUND_SECRET for the command.'
}

/** The page that asks the operator to confirm a refund. It changes nothing. */
export async function refundPage(view: View, id: string): Promise<Page> {
  const payment = await existing(view, id)
  const refuse = (status: 400 | 409, why: string) =>
    card(view, id, 'This cannot be refunded', notice('bad', why), status)
  const obstacle = refundObstacle(view, payment)
  if (obstacle) return refuse(409, obstacle)

  const { currency, payer, route } = payment
  const { decimals = 0 } = (await view.store.getPayment(id)) ?? {}
  const left = leftOf(payment)
  let units: bigint
  try {
    units = toBaseUnits(view.query.get('amount')?.trim() ?? left, decimals)
  } catch (error) {
    return refuse(400, problemOf(error)?.message ?? 'The amount cannot be read.')
  }
  const unit = currencyLabel(view, currency)
  if (units > toBaseUnits(left, decimals)) {
    return refuse(400, `Only ${padded(left, view.places)} ${unit} is left to refund.`)
  }

  const amount = fromBaseUnits(units, decimals)
  const aligned = withPlacesFor(view, [payment.amount, left, amount])
  const sum = `${padded(amount, aligned.places)} ${unit}`
  const order = { id, amount, key: `dashboard-${toHex(randomBytes(16))}` }
  const content = html`<p class="quiet">This sends money on ${networkName(payment.network)}, and cannot be undone.</p>
${facts({
  To: code(payer),
  From: code(view.settings.refunds?.key.address ?? ''),
  For: text(route),
  Paid: money(aligned, payment.amount, currency),
  'Left after': money(aligned, subtract(left, amount), currency),
})}
${orderForm(view, order, `Send ${sum}`)}`
  return card(view, id, `Refund ${sum}?`, content, 200)
}

/** Sends a confirmed refund. Returns the URL to redirect to, or a page that says what is wrong. */
export async function sendRefund(view: View, id: string, form: URLSearchParams) {
  const [amount, key] = [form.get('amount'), form.get('key')]
  if (!amount || !key)
    throw new Problem(400, 'Refused', 'The form is incomplete. Nothing was sent.')
  const unsure = (title: string, why: string) => {
    const advice = html`<p class="quiet">The refund may still go through. Trying again from this page cannot send it twice.</p>`
    const again = orderForm(view, { id, amount, key }, 'Try again')
    return card(view, id, title, [notice('warn', text(why)), advice, again], 503)
  }
  try {
    const done = await within(view.clock, PAYOUT_WAIT_MS, view.gate.refund(id, { amount, key }))
    if (done) return href(view, `/payments/${done.id}`, { refund: key })
    return unsure(
      'No answer yet',
      'The ledger, the RPC node or the store is taking longer than usual.',
    )
  } catch (error) {
    const problem = problemOf(error)
    if (!problem) throw error
    if (problem.status === 503) return unsure(problem.title, problem.message)
    return card(view, id, 'Nothing was sent', notice('bad', text(problem.message)), problem.status)
  }
}

const orderForm = (view: View, { id, amount, key }: Order, label: string) =>
  html`<form method="post" action="${paymentHref(view, id, '/refund')}">
<input type="hidden" name="csrf" value="${view.csrf}">
<input type="hidden" name="key" value="${key}">
<input type="hidden" name="amount" value="${amount}">
<button class="primary">${label}</button>
</form>`

const card = dialog('Payments', 'Back to the payment', paymentHref)
