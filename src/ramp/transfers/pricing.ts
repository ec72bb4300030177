// Works out what a transfer will cost before it is opened, and checks that against the caller's limit.

import { decimalOf, unitsOf } from '../../sep/common/amounts.ts'
import { type Amount, codeOf, fiatAssetId } from '../../sep/common/assets.ts'
import type { PriceAnswer } from '../../sep/sep38.ts'
import { feeIn, honoursPrice, priceRequest, publishedFee } from '../anchors/costs.ts'
import { AnchorCallError } from '../anchors/errors.ts'
import type { AnchorInfo } from '../anchors/info.ts'
import { backingOf, type Offer, quotedFiats } from '../anchors/offers.ts'
import type { PriceRequest } from '../anchors/requests.ts'
import { spellingIn } from '../catalogue/countries.ts'
import type { Run } from './run.ts'
import type { Terms, TransferRecord } from './transfer.ts'

/** The terms of a transfer. With `exchange`, it is opened as an exchange for that money. */
export type Priced = Pick<TransferRecord, 'quote' | 'assetOut'> & {
  terms: Terms
  exchange?: { fiat: string }
}

/** Prices a transfer by SEP-38 if the anchor quotes it, and otherwise by its published fee. */
export async function priceTransfer(run: Run, info: AnchorInfo, offer: Offer): Promise<Priced> {
  const { kind, asset, order } = run.record
  const backing = backingOf(info, asset)
  const fiat = offer.exchange ? chooseFiat(run, quotedFiats(info), backing) : undefined
  const wanted = order.fiat && fiatAssetId(order.fiat)
  const exchanged =
    fiat &&
    (await priceExchange(run, info, offer, fiat).catch((error) => {
      // Some anchors name a SEP-38 server that lacks the call. A comparison uses their published fee too.
      const lacksCall = error instanceof AnchorCallError && error.status === 404
      if (!lacksCall || !offer.plain || order.firmQuote) throw error
    }))
  if (exchanged && honoursPrice(offer, exchanged.terms.fee)) return exchanged
  // Without an exchange, the anchor would use its own money, whichever the caller named.
  const named = info.currencies.find((each) => each.asset === asset)?.fiat
  const listed = [...quotedFiats(info), ...(named ? [fiatAssetId(named)] : [])]
  const own = backing ? [backing] : offer.exchange && quotedFiats(info).length > 0 ? listed : []
  const isOtherMoney = wanted && own.length > 0 && !own.includes(wanted)
  if (!offer.plain || isOtherMoney || (order.fiatAmount && !backing)) {
    const money = order.fiat ?? 'money'
    throw run.cancel(
      'not-offered',
      `${info.domain} gives no price for ${codeOf(asset)} in ${money}.`,
    )
  }
  const tokens = order.amount ?? order.fiatAmount ?? '0'
  const fee = await publishedFee(run.anchor, { kind, offer, method: order.fundingMethod }, tokens)
  const of = (amount: bigint | undefined, id: string | undefined): Amount | null =>
    amount === undefined || amount < 0n || !id ? null : { amount: decimalOf(amount), asset: id }
  const isTopUp = kind === 'top-up'
  const [assetIn, assetOut] = isTopUp ? [backing, asset] : [asset, backing ?? wanted]
  const net = fee === undefined ? undefined : unitsOf(tokens) - fee
  return {
    assetOut,
    terms: {
      amountIn: of(unitsOf(tokens), assetIn),
      amountOut: isTopUp || backing ? of(net, assetOut) : null,
      fee: of(fee, asset),
    },
  }
}

function chooseFiat(run: Run, quoted: string[], backing: string | undefined): string | undefined {
  const { fiat } = run.record.order
  if (fiat) return quoted.find((id) => id === fiatAssetId(fiat))
  if (quoted.length <= 1 || backing)
    return backing ? quoted.find((id) => id === backing) : quoted[0]
  const message = `${run.anchor.domain} deals in ${quoted.map(codeOf).join(', ')}. Choose one with \`fiat\`.`
  throw run.cancel('not-offered', message)
}

async function priceExchange(
  run: Run,
  info: AnchorInfo,
  offer: Offer,
  fiat: string,
): Promise<Priced> {
  const { kind, asset, order } = run.record
  const { sep38 } = run.anchor
  const isTopUp = kind === 'top-up'
  const request = priceRequest(info, { kind, offer, method: order.fundingMethod }, { asset, fiat })
  // A top-up's `amount` is the tokens to receive, since its money is not counted in tokens.
  const amount =
    isTopUp && order.amount
      ? { buy_amount: order.amount }
      : { sell_amount: order.fiatAmount ?? order.amount }
  const countries = info.sep38?.assets.find((each) => each.asset === fiat)?.country_codes
  const country = order.country && spellingIn(countries, order.country)
  const ask = { ...request, ...amount, country_code: country }
  const common = { exchange: { fiat }, assetOut: request.buy_asset }
  // A bank transfer seldom arrives before a quote expires, so a top-up takes the rate of that moment.
  if (!(order.firmQuote ?? !isTopUp) && offer.plain) {
    return { ...common, terms: termsOf(await sep38.price(ask), request) }
  }
  const quote = await sep38.createQuote(ask)
  if (quote.sell_asset !== request.sell_asset || quote.buy_asset !== request.buy_asset) {
    throw run.cancel('over-limit', `${info.domain} quoted other assets than it was asked for.`)
  }
  return {
    ...common,
    terms: termsOf(quote, request),
    quote: { id: quote.id, expiresAt: Date.parse(quote.expires_at), amountOut: quote.buy_amount },
  }
}

const termsOf = (price: PriceAnswer, request: PriceRequest): Terms => ({
  amountIn: { amount: price.sell_amount, asset: request.sell_asset },
  amountOut: { amount: price.buy_amount, asset: request.buy_asset },
  fee: feeIn(price, request),
})

/**
 * Cancels a transfer whose terms are worse than the caller asked for. `isFinal` terms are those of
 * the anchor's transaction, which must also keep to its quote, and say what arrives if there is a limit.
 */
export function assertGoodEnough(run: Run, isFinal: boolean): void {
  const { anchor, kind, asset, assetOut, amountIn, amountOut, order } = run.record
  const quote = isFinal ? run.record.quote : undefined
  const outcome = kind === 'top-up' ? 'do not pay it' : 'nothing was sent'
  const refuse = (why: string) => run.cancel('over-limit', `${anchor} ${why}, so ${outcome}.`)
  // On a SEP-24 page, the user may choose another amount or currency.
  if (amountIn && (!isFinal || run.record.protocol !== 24)) {
    const { fiat, fiatAmount, maxCost } = order
    const code = codeOf(amountIn.asset)
    const asks = `asks for ${amountIn.amount} ${code}`
    const isAbove = (most: string | undefined) => most && unitsOf(amountIn.amount) > unitsOf(most)
    if (fiat && amountIn.asset === fiatAssetId(code) && code !== fiat)
      throw refuse(`asks for ${code}, and not ${fiat}`)
    if (isAbove(fiatAmount)) throw refuse(`${asks}, and not ${fiatAmount}`)
    if (isAbove(maxCost)) throw refuse(`${asks}, and the most to pay is ${maxCost}`)
  }
  if (!amountOut) {
    if (isFinal && order.minReceived)
      throw refuse('does not say what will arrive, and there is a `minReceived`')
    return
  }
  if (isFinal && assetOut && (kind === 'top-up' || order.minReceived || order.fiat || quote)) {
    // Anchors often count a payout in the token itself, where one token is worth one unit of it.
    const isAtPar = amountOut.asset === asset && codeOf(asset).includes(codeOf(assetOut))
    if (amountOut.asset !== assetOut && !isAtPar)
      throw refuse(`would give ${amountOut.asset}, and not ${assetOut}`)
  }
  const gives = `would give ${amountOut.amount} ${codeOf(amountOut.asset)}`
  const isBelow = (least: string | undefined) => least && unitsOf(amountOut.amount) < unitsOf(least)
  if (isBelow(order.minReceived))
    throw refuse(`${gives}, and the least to accept is ${order.minReceived}`)
  if (isBelow(quote?.amountOut)) throw refuse(`${gives}, after quoting ${quote?.amountOut}`)
}
