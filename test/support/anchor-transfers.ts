// Begins transfers as a wallet does, at an anchor whose first asset is USDC.

import { clientOf, signInTo } from './anchor-client.ts'

const tokens = new WeakMap()
const METHOD = 'bank_account'

/** Makes a call as `user`, who signs in when that is needed. Gives the body, or throws its error. */
async function callAs(anchor, user, call) {
  let answer = tokens.has(user) && (await call(clientOf(anchor, tokens.get(user))))
  if (!answer || [401, 403].includes(answer.status)) {
    const client = await signInTo(anchor, user)
    tokens.set(user, client.token)
    answer = await call(client)
  }
  if (answer.status >= 400) throw new Error(answer.body.error)
  return answer.body
}

/**
 * Begins a `deposit`, `withdrawal` or `receive`, and gives it as an operator sees it. `details` are
 * `amount` or `quote`, `refundMemo`, and for a deposit `to`, `memo` and `claimable`. Memos are ids.
 */
export async function begin(anchor, user, kind, details = {}) {
  const { amount, quote, to = user.address, memo, claimable, refundMemo } = details
  const fields = {
    asset_code: 'USDC',
    amount: quote ? quote.sell_amount : amount,
    funding_method: METHOD,
    ...(quote && { quote_id: quote.id, source_asset: 'USDC', destination_asset: quote.buy_asset }),
    ...(kind === 'deposit' && { account: to, claimable_balance_supported: claimable }),
    ...(memo && { memo, memo_type: 'id' }),
    ...(refundMemo && { refund_memo: refundMemo, refund_memo_type: 'id' }),
  }
  const path = kind === 'deposit' ? '/sep6/deposit' : `/sep6/withdraw${quote ? '-exchange' : ''}`
  const { id } = await callAs(anchor, user, (client) =>
    kind === 'receive' ? client.post('/sep31/transactions', fields) : client.get(path, fields),
  )
  return anchor.transaction(id)
}

/** A firm quote for a `deposit` or a `withdrawal`, by the amount to `sell` or to `buy`. */
export async function quoteFor(anchor, user, kind, { sell, buy }) {
  const [token, fiat] = (await clientOf(anchor).get('/sep38/info')).body.assets
  const sides =
    kind === 'deposit'
      ? { sell_asset: fiat.asset, buy_asset: token.asset, sell_delivery_method: METHOD }
      : { sell_asset: token.asset, buy_asset: fiat.asset, buy_delivery_method: METHOD }
  const fields = { ...sides, context: 'sep6', sell_amount: sell, buy_amount: buy }
  return callAs(anchor, user, (client) => client.post('/sep38/quote', fields))
}

export async function listOf(anchor, user) {
  const list = (client) => client.get('/sep6/transactions', { asset_code: 'USDC' })
  return (await callAs(anchor, user, list)).transactions
}
