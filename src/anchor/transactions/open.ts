import type { Sep } from '../../sep/common/statuses.ts'
import type { TransactionRecord } from '../../store/anchor/record.ts'
import type { AnchoredAsset, Direction } from '../assets.ts'
import { AnchorError, invalidRequest } from '../errors.ts'
import type { Parts } from '../parts.ts'
import { type Ask, type Price, termsOf } from '../pricing/price.ts'
import { usableQuote } from '../pricing/quotes.ts'
import type { Patch } from './books.ts'
import { deadlineFor } from './deadline.ts'
import { draftOf, type PersonalData } from './transaction.ts'
import type { Worker } from './worker.ts'

type Details =
  'exchange' | 'lang' | 'from' | 'to' | 'memo' | 'refundMemo' | 'claimableBalanceSupported'

/** What a user asks for, with its addresses and memos already checked. A deposit needs `to`. */
export type Opening = {
  sep: Sep
  asset: AnchoredAsset
  direction: Direction
  user: string
  clientDomain?: string | undefined
  fundingMethod?: string | undefined
  /** With `quoteId`, it has to name the quote's amount. */
  ask?: Ask | undefined
  quoteId?: string | undefined
  details: Partial<Pick<TransactionRecord, Details>>
  personal?: PersonalData | undefined
}

/** Makes a transaction, and gives it as it stands after its first automatic steps. */
export async function openTransaction(parts: Parts & { worker: Worker }, opening: Opening) {
  const { sep, asset, direction, user, clientDomain = null, fundingMethod, personal } = opening
  const { methods } = termsOf(opening)
  if (fundingMethod !== undefined && !methods.includes(fundingMethod)) {
    throw invalidRequest(`The funding method must be one of: ${methods.join(', ')}.`)
  }
  const draft = draftOf(parts.clock.now(), {
    ...opening.details,
    sep,
    kind: direction,
    status: sep === 31 ? 'pending_anchor' : 'incomplete',
    asset: asset.id,
    user,
    clientDomain,
    fundingMethod: fundingMethod ?? null,
    ...(await amountsFor(parts, opening)),
  })
  const record = { ...draft, ...deadlineFor(parts, draft) }
  return parts.worker.afterwards(record.id, async () => {
    if (await parts.books.commit([{ record, step: 'opened', actor: user, personal }])) return
    throw new AnchorError('quote-unavailable', 'The quote has been used for another transaction.')
  })
}

/** Writes a price into a transaction. Unless it `holds`, what arrives is priced again. */
export const withPrice = (
  { amountIn, amountOut, fee, isEstimate }: Price,
  holds: boolean,
): Patch => ({
  amountIn,
  amountOut,
  fee,
  amountExpected: amountIn.amount,
  pricedFor: holds && !isEstimate ? amountIn.amount : null,
})

async function amountsFor(parts: Parts, opening: Opening): Promise<Patch> {
  const { asset, direction, ask, quoteId, user } = opening
  if (quoteId === undefined) {
    const plain = !opening.details.exchange
    return ask
      ? withPrice(await parts.price({ ...opening, ask, plain }), asset.rate !== undefined)
      : {}
  }
  const quote = await usableQuote(parts, quoteId, { user, direction })
  const { amountIn, amountOut } = quote
  const [sold, bought] =
    direction === 'deposit' ? [asset.fiatId, asset.id] : [asset.id, asset.fiatId]
  if (amountIn.asset !== sold || amountOut.asset !== bought) {
    throw invalidRequest(`The quote is not for selling ${sold} for ${bought}.`)
  }
  if (quote.direction !== direction) throw invalidRequest(`The quote is for a ${quote.direction}.`)
  const [named] = Object.values(ask ?? {})
  const quoted = ask && 'amountOut' in ask ? amountOut : amountIn
  if (named !== undefined && named !== quoted.amount) {
    throw invalidRequest(`The amount is not the quote's, which is ${quoted.amount}.`)
  }
  if (
    quote.fundingMethod &&
    quote.fundingMethod !== (opening.fundingMethod ?? quote.fundingMethod)
  ) {
    throw invalidRequest(`The quote is for the funding method ${quote.fundingMethod}.`)
  }
  return {
    ...withPrice(quote, true),
    quote: { id: quote.id, expiresAt: quote.expiresAt },
    fundingMethod: opening.fundingMethod ?? quote.fundingMethod,
  }
}
