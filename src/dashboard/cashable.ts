import type { Asset } from '@stellar/stellar-sdk/base'
import { html } from 'hono/html'
import { TollgateError } from '../errors.ts'
import type { Cashable } from '../gate/operator/cashable.ts'
import { isContract, ZERO_ACCOUNT } from '../stellar/address.ts'
import { currencyName } from '../stellar/tokens/currency.ts'
import { within } from '../traffic/clock.ts'
import { money } from './parts.ts'
import { routesLink, startHint } from './routes-link.ts'
import type { View } from './view.ts'

/** The rest of the revenue page needs no RPC node, so it waits only this long for one. */
const NODE_WAIT_MS = 1500

/** Gives `undefined` if the node does not answer in time, or the gate has no recipient. */
export async function cashableIn({ gate, clock, payee }: View): Promise<Cashable | undefined> {
  if (payee.recipient === ZERO_ACCOUNT) return undefined
  const read = gate.cashable().catch((error) => {
    if (!(error instanceof TollgateError)) throw error
    return undefined
  })
  return within(clock, NODE_WAIT_MS, read)
}

/** What the recipient can cash out, and the command that does it. */
export function cashableCard(view: View, { account, currency, amount }: Cashable) {
  if (amount === '0') return undefined
  const asset = view.tokens.get(currency).knownAsset
  // Anchors deal only in classic assets.
  const token = asset && tokenName(currency, asset)
  const flag = token === 'USDC' ? '' : ` --currency ${token}`
  // The command signs with a secret key.
  const command =
    token &&
    !isContract(account) &&
    html` With its key in <code>STELLAR_SECRET</code> and this store in <code>TOLLGATE_STORE</code>, run <code>tollgate cashout --all --anchor DOMAIN${flag}</code>`
  const link = token && routesLink(view, 'Compare the ways to cash it out', { from: token, amount })
  return html`<section class="card aside" aria-label="Can be cashed out">
<div><h2>Can be cashed out</h2><p class="quiet">The recipient's balance, less what is owed to buyers or held for them.${command}</p>${link && html`<p class="quiet">${link}${startHint(view)}</p>`}</div>
<dl class="figures"><div><dt>Now</dt><dd>${money(view, amount, currency)}</dd></div></dl>
</section>`
}

/** The name that the commands and the routes page take for an asset. */
function tokenName(currency: string, asset: Asset): string {
  if (asset.isNative()) return 'XLM'
  return currencyName(currency) === 'USDC' ? 'USDC' : `${asset.code}:${asset.issuer}`
}
