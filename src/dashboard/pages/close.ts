import { html } from 'hono/html'
import { word } from '../../gate/operator/queries.ts'
import { isSamePayee } from '../../payments/payee.ts'
import { type Balance, toBalance } from '../../prepaid/balance.ts'
import { networkName } from '../../stellar/network.ts'
import type { BalanceRecord } from '../../store/balances/record.ts'
import { within } from '../../traffic/clock.ts'
import { unspentIn } from '../balance-table.ts'
import { withPlacesFor } from '../format.ts'
import { Problem } from '../http/problem.ts'
import { balanceHref, code, dialog, facts, money, notice } from '../parts.ts'
import type { Page, View } from '../view.ts'
import { PAYOUT_WAIT_MS } from './refund.ts'

export async function existingBalance({ store }: View, id: string): Promise<BalanceRecord> {
  const balance = word.safeParse(id).success && (await store.getBalance(id))
  if (!balance) throw new Problem(404, 'Not found', 'There is no balance with that id.')
  return balance
}

export function closeObstacle({ settings, payee }: View, balance: Balance): string | undefined {
  if (balance.network !== settings.network.id) {
    return `This balance is on ${networkName(balance.network)}, and only a gate there can close it.`
  }
  if (!isSamePayee(balance, payee)) {
    return 'Only a gate with this balance’s recipient and currency can close it. For the command, set RECIPIENT and CURRENCY.'
  }
  if (settings.refunds) return undefined
  return 'What is unspent needs an account to come from. Give the gate refunds.signer, or set REFUND_SECRET for the command.'
}

/** The page that asks the operator to confirm that a balance is to be closed. It changes nothing. */
export async function closePage(base: View, id: string): Promise<Page> {
  const balance = toBalance(await existingBalance(base, id))
  const { state, network, payer, currency, held } = balance
  const obstacle =
    state === 'returning' || state === 'closed'
      ? `This balance is already ${state}.`
      : closeObstacle(base, balance)
  if (obstacle) return refusal(base, id, obstacle)

  const view = withPlacesFor(base, [unspentIn(balance), held])
  const content = html`<p class="quiet">This sends money on ${networkName(network)}, and cannot be undone. What the buyer spends until then is kept.</p>
${facts({
  To: code(payer),
  From: code(view.settings.refunds?.key.address ?? ''),
  Unspent: money(view, unspentIn(balance), currency),
  'Of it held': held !== '0' && money(view, held, currency),
})}
${closeForm(view, id, 'Close and return what is unspent')}`
  return card(view, id, 'Close this balance?', content, 200)
}

/**
 * Closes a balance, which is safe to repeat. Returns the URL of its page, which says how far the
 * return has come, or a page that says what is wrong.
 */
export async function sendClose(view: View, id: string): Promise<string | Page> {
  const close = async () => {
    const obstacle = closeObstacle(view, toBalance(await existingBalance(view, id)))
    if (obstacle) return refusal(view, id, obstacle)
    await view.gate.balances.close(id)
    return balanceHref(view, id)
  }
  const outcome = await within(view.clock, PAYOUT_WAIT_MS, close())
  if (outcome) return outcome
  const content = html`${notice('warn', 'The ledger, the RPC node or the store is taking longer than usual.')}
<p class="quiet">The return may still go through. Trying again cannot send it twice.</p>
${closeForm(view, id, 'Try again')}`
  return card(view, id, 'No answer yet', content, 503)
}

const closeForm = (view: View, id: string, label: string) =>
  html`<form method="post" action="${balanceHref(view, id, '/close')}">
<input type="hidden" name="csrf" value="${view.csrf}">
<button class="primary">${label}</button>
</form>`

const refusal = (view: View, id: string, why: string) =>
  card(view, id, 'This cannot be closed', notice('bad', why), 409)

const card = dialog('Balances', 'Back to the balance', balanceHref)
