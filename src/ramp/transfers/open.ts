// Opens a transfer at its anchor: chooses the protocol, prices it, and makes the anchor's transaction.

import { unitsOf } from '../../sep/amounts.ts'
import { codeOf } from '../../sep/assets.ts'
import { standardField } from '../../sep/sep9.ts'
import { printable } from '../../sep/text.ts'
import { digitsOf } from '../../sep/values.ts'
import { isContract } from '../../stellar/address.ts'
import { AnchorCallError } from '../anchors/errors.ts'
import type { AnchorInfo } from '../anchors/info.ts'
import { dealsIn, type Offer, offersFor } from '../anchors/offers.ts'
import { despiteOldKyc, transactionAnswers } from './kyc.ts'
import { addTrustline } from './ledger/receiving.ts'
import { canOpenPopup, type Popup } from './popup.ts'
import { assertGoodEnough, type Priced, priceTransfer } from './pricing.ts'
import { instructionsIn, linkIn, payeeIn } from './reading.ts'
import { openRemittance } from './remittance.ts'
import type { Run } from './run.ts'

export async function openTransfer(run: Run, popup: Popup | undefined): Promise<void> {
  const info = await run.anchor.info()
  const offer = chooseOffer(run, info, popup !== undefined)
  if (offer.sep !== 24) popup?.release()
  await run.anchor.signIn()
  run.save({
    protocol: offer.sep,
    anchorId: null,
    status: null,
    quote: undefined,
    payee: undefined,
  })

  const priced = await priceTransfer(run, info, offer)
  run.save(priced.terms)
  assertWithinLimits(run, offer)
  assertGoodEnough(run, false)
  run.report('priced')
  if (run.record.kind === 'top-up') {
    await run.assertApproved()
    await addTrustline(run, { ifPossible: true })
  }

  if (offer.sep === 31) await openRemittance(run, info, offer, priced)
  else if (offer.sep === 6) await openByApi(run, offer, priced)
  else return openByPages(run, offer, priced, popup)
  run.report('opened')
}

/** A caller with KYC answers is taken to want no pages, and one that can show pages to want them. */
function chooseOffer(run: Run, info: AnchorInfo, hasPopup: boolean): Offer {
  const { kind, asset, order } = run.record
  const { kyc, openPage, onProgress } = run.handlers
  const offers = offersFor(info, kind, asset).filter(({ sep }) => sep === (order.protocol ?? sep))
  // In a browser that has blocked the popup, the app can show the link from the `page` event.
  const canShowLink = canOpenPopup() && onProgress !== undefined
  const canShowPages = hasPopup || canShowLink || openPage !== undefined || order.protocol === 24
  const preferred = canShowPages && !kyc ? [24, 6, 31] : [6, 31, ...(canShowPages ? [24] : [])]
  const [offer] = preferred.flatMap((sep) => offers.filter((each) => each.sep === sep))
  if (offer) return offer

  const refuse = (why: string) => run.cancel('not-offered', `${info.domain} ${why}.`)
  if (offers.length > 0) throw refuse('does this only on its own pages. Give `openPage`')
  const [failure] = info.failures
  if (failure)
    throw new AnchorCallError(
      'anchor-unavailable',
      { anchor: info.domain, call: `SEP-${failure.sep} GET /info` },
      `it gave no information (${failure.message})`,
    )
  if (!dealsIn(info, asset)) throw refuse(`does not list ${asset} as its only ${codeOf(asset)}`)
  throw refuse(
    `offers no ${kind} of ${codeOf(asset)}${order.protocol ? ` by SEP-${order.protocol}` : ''}`,
  )
}

/** Checks the published limits first, so that nobody does KYC for an amount that will be refused. */
function assertWithinLimits(
  run: Run,
  { terms: { min_amount: min, max_amount: max } }: Offer,
): void {
  const { anchor, asset, kind, order, quote } = run.record
  // Whether a top-up's limit counts its fee is the anchor's to say.
  if (!order.amount || (kind === 'top-up' && quote)) return
  const amount = unitsOf(order.amount)
  const refuse = (limit: string) =>
    run.cancel('not-offered', `${anchor} takes ${limit} ${codeOf(asset)}.`)
  if (min && amount < unitsOf(digitsOf(min))) throw refuse(`at least ${digitsOf(min)}`)
  if (max && max < 1e21 && amount > unitsOf(digitsOf(max))) throw refuse(`at most ${digitsOf(max)}`)
}

/** The parameters that SEP-6 and SEP-24 share. */
function commonOf({ record: { kind, account, order }, context }: Run) {
  const memo = context.memo
  if (kind === 'top-up') {
    // A shared account's user is told apart by the memo of the payment, and cannot claim a balance.
    const shared = memo && { memo, memo_type: 'id' }
    return {
      account,
      lang: order.lang,
      claimable_balance_supported: !isContract(account) && !memo,
      ...shared,
    }
  }
  return { account, lang: order.lang, ...(memo && { refund_memo: memo, refund_memo_type: 'id' }) }
}

async function openByApi(run: Run, { code, terms }: Offer, priced: Priced): Promise<void> {
  const { sep6 } = run.anchor
  const { kind, order } = run.record
  const method = order.fundingMethod ?? terms.funding_methods?.[0]
  const { type, amount, ...asked } = {
    ...terms.fields,
    ...(method && terms.types?.[method]?.fields),
  }
  const answers = Object.entries(await transactionAnswers(run, asked))
  const query = {
    ...Object.fromEntries(
      answers.filter((entry): entry is [string, string] => typeof entry[1] === 'string'),
    ),
    ...commonOf(run),
    funding_method: method,
    type: method,
  }
  const plain = { ...query, asset_code: code, amount: order.amount ?? order.fiatAmount }
  const {
    exchange,
    terms: { amountIn },
  } = priced
  const exchanged = exchange &&
    amountIn && { ...query, amount: amountIn.amount, quote_id: exchange.quoteId }

  if (kind === 'top-up') {
    const answer = await despiteOldKyc(run, () =>
      exchanged
        ? sep6.depositExchange({
            ...exchanged,
            source_asset: exchange.fiat,
            destination_asset: code,
          })
        : sep6.deposit(plain),
    )
    run.save({ anchorId: idIn(run, answer, '/deposit'), instructions: instructionsIn(answer) })
    return
  }
  const answer = await despiteOldKyc(run, () =>
    exchanged
      ? sep6.withdrawExchange({
          ...exchanged,
          source_asset: code,
          destination_asset: exchange.fiat,
        })
      : sep6.withdraw(plain),
  )
  const payee = payeeIn(run, 'account_id', answer.account_id, answer.memo_type, answer.memo)
  run.save({ anchorId: idIn(run, answer, '/withdraw'), payee })
}

/** SEP-6 lets an anchor give no id. Such a transfer could not be followed, so it is not made. */
function idIn(run: Run, { id }: { id?: string | undefined }, path: string): string {
  if (id) return id
  const failed = { anchor: run.anchor.domain, call: `SEP-6 GET ${path}`, field: 'id' }
  throw new AnchorCallError('unreadable-answer', failed, 'the answer has no `id`')
}

async function openByPages(
  run: Run,
  { code }: Offer,
  { exchange, terms }: Priced,
  popup: Popup | undefined,
) {
  const { kind, order } = run.record
  const { kyc, openPage } = run.handlers
  const isTopUp = kind === 'top-up'
  const prefill = Object.entries(typeof kyc === 'object' ? kyc : {}).filter(
    (entry): entry is [string, string] =>
      standardField(entry[0]) !== undefined && typeof entry[1] === 'string',
  )
  const { id, url: given } = await run.anchor.sep24[isTopUp ? 'deposit' : 'withdraw']({
    ...Object.fromEntries(prefill),
    ...commonOf(run),
    asset_code: code,
    asset_issuer: run.token.knownAsset?.issuer,
    amount: exchange ? terms.amountIn?.amount : (order.amount ?? order.fiatAmount),
    quote_id: exchange?.quoteId,
    [isTopUp ? 'source_asset' : 'destination_asset']: exchange?.fiat,
  })
  const link = linkIn(run, given)
  if (!link) {
    const failed = {
      anchor: run.anchor.domain,
      call: 'SEP-24 POST /transactions/*/interactive',
      field: 'url',
    }
    throw new AnchorCallError(
      'unreadable-answer',
      failed,
      `\`url\` is not a public HTTPS address ("${printable(given)}")`,
    )
  }
  run.save({ anchorId: id })
  run.report('opened')

  const url = new URL(link)
  if (popup) url.searchParams.set('callback', 'postMessage')
  const inPopup = popup?.show(url.href, () => run.wake()) ?? false
  run.report({ url: url.href, inPopup })
  await run.unlessAborted(openPage?.(url.href))
}
