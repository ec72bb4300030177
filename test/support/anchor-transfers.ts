import { servicesOf } from '../../src/anchor/anchor.ts'
import { makeQuote } from '../../src/anchor/pricing/quotes.ts'
import { openTransaction } from '../../src/anchor/transactions/open.ts'

export async function begin(
  anchor,
  user,
  kind,
  { amount, quote, to = user.address, memo, claimable = false, refundMemo } = {},
) {
  const s = servicesOf(anchor)
  const m = (value) => value && { type: 'id', value }
  const { id } = await openTransaction(s, {
    sep: kind === 'receive' ? 31 : 6,
    asset: s.settings.assets[0],
    direction: kind,
    user: user.address,
    ask: quote
      ? undefined
      : amount && (kind === 'receive' ? { amountIn: amount } : { tokens: amount }),
    quoteId: quote?.id,
    details:
      kind === 'deposit'
        ? { to, memo: m(memo) ?? null, claimableBalanceSupported: claimable }
        : { refundMemo: m(refundMemo) ?? null },
  })
  return anchor.transaction(id)
}
export async function quoteFor(anchor, user, kind, { sell, buy }) {
  const s = servicesOf(anchor)
  const q = await makeQuote(s, {
    asset: s.settings.assets[0],
    direction: kind,
    user: user.address,
    firm: {},
    ask: sell ? { amountIn: sell } : { amountOut: buy },
  })
  return { id: q.id, sell_amount: q.amountIn.amount, buy_amount: q.amountOut.amount, fee: q.fee }
}
