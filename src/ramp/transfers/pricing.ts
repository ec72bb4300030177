// Works out what a transfer will cost before it is opened, and checks that against the caller's limit.

import { decimalOf, divideUp, unitsOf } from '../../sep/common/amounts.ts'
import { type Amount, codeOf, fiatAssetId } from '../../sep/common/assets.ts'
import { digitsOf } from '../../sep/common/values.ts'
import type { PriceAnswer } from '../../sep/sep38.ts'
import type { AnchorClient } from '../anchors/client.ts'
import { AnchorCallError } from '../anchors/errors.ts'
import type { AnchorInfo } from '../anchors/info.ts'
import { backingOf, type Offer, quotedFiats, type TransferKind } from '../anchors/offers.ts'
import type { PriceRequest } from '../anchors/requests.ts'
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
  const exchanged = fiat && (await priceExchange(run, info, offer, fiat))
  // SEP-38 had `fee` before SEP-24 had quotes. The pages of an anchor that gives none would ignore
  // the quote, and take an amount of money for that many tokens.
  if (exchanged && (offer.sep !== 24 || exchanged.terms.fee)) return exchanged
  // Without an exchange, the anchor would use its own money, whichever the caller named.
  const own = backing ? [backing] : offer.exchange ? quotedFiats(info) : []
  const isOtherMoney = wanted && own.length > 0 && !own.includes(wanted)
  if (!offer.plain || isOtherMoney || (order.fiatAmount && !backing)) {
    const money = order.fiat ?? 'money'
    throw run.cancel(
      'not-offered',
      `${info.domain} gives no price for ${codeOf(asset)} in ${money}.`,
    )
  }
  const tokens = order.amount ?? order.fiatAmount ?? '0'
  const fee = await publishedFee(run.anchor, info, {
    kind,
    offer,
    tokens,
    method: order.fundingMethod,
  })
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

/** The fee in tokens that the anchor's `/info` or `/fee` gives, if either does. */
async function publishedFee(
  anchor: AnchorClient,
  info: AnchorInfo,
  ask: { kind: TransferKind; offer: Offer; tokens: string; method?: string | undefined },
): Promise<bigint | undefined> {
  const { sep, code, terms } = ask.offer
  const units = (value = 0) => unitsOf(digitsOf(Math.min(Math.max(value, 0), 1e20)))
  if (terms.fee_fixed !== undefined || terms.fee_percent !== undefined) {
    const part = divideUp(unitsOf(ask.tokens) * units(terms.fee_percent), unitsOf('100'))
    const fee = units(terms.fee_fixed) + part
    if (fee < units(terms.fee_minimum)) return units(terms.fee_minimum)
    return fee
  }
  const server = sep === 6 ? 'sep6' : 'sep24'
  if (sep === 31 || !info[server]?.fee?.enabled) return undefined
  const operation = ask.kind === 'top-up' ? 'deposit' : 'withdraw'
  const type = ask.method ?? terms.funding_methods?.[0]
  return anchor[server]
    .fee({ operation, asset_code: code, amount: ask.tokens, type })
    .then(units, (error) => {
      if (error instanceof AnchorCallError) return undefined
      throw error
    })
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
  const request = priceRequest(info, { kind, offer, asset, fiat, method: order.fundingMethod })
  // A top-up's `amount` is the tokens to receive, since its money is not counted in tokens.
  const amount =
    isTopUp && order.amount
      ? { buy_amount: order.amount }
      : { sell_amount: order.fiatAmount ?? order.amount }
  const ask = { ...request, ...amount }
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

/** A SEP-38 request without its amount. Its delivery method is the caller's, or the anchor's first. */
function priceRequest(
  info: AnchorInfo,
  ask: {
    kind: TransferKind
    offer: Offer
    asset: string
    fiat: string
    method?: string | undefined
  },
): PriceRequest {
  const { kind, offer, asset, fiat } = ask
  const listed = info.sep38?.assets.find((each) => each.asset === fiat)
  const methods = kind === 'top-up' ? listed?.sell_delivery_methods : listed?.buy_delivery_methods
  const method = (methods?.find(({ name }) => name === ask.method) ?? methods?.[0])?.name
  const context = `sep${offer.sep}` as const
  return kind === 'top-up'
    ? { context, sell_asset: fiat, buy_asset: asset, sell_delivery_method: method }
    : { context, sell_asset: asset, buy_asset: fiat, buy_delivery_method: method }
}

const termsOf = ({ sell_amount, buy_amount, fee }: PriceAnswer, request: PriceRequest): Terms => ({
  amountIn: { amount: sell_amount, asset: request.sell_asset },
  amountOut: { amount: buy_amount, asset: request.buy_asset },
  fee: fee
    ? { amount: fee.total, asset: fee.asset === request.buy_asset ? fee.asset : request.sell_asset }
    : null,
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
  // On a SEP-24 page, the user may choose another amount.
  if (
    (!isFinal || run.record.protocol !== 24) &&
    order.fiatAmount &&
    amountIn &&
    unitsOf(amountIn.amount) > unitsOf(order.fiatAmount)
  ) {
    throw refuse(
      `asks for ${amountIn.amount} ${codeOf(amountIn.asset)}, and not ${order.fiatAmount}`,
    )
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
