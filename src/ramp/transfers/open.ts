// Opens a transfer at its anchor: chooses the protocol, prices it, and makes the anchor's transaction.

import { decimalOf, unitsOf } from '../../sep/common/amounts.ts'
import { codeOf } from '../../sep/common/assets.ts'
import { printable } from '../../sep/common/text.ts'
import { standardField } from '../../sep/sep9.ts'
import { isContract } from '../../stellar/address.ts'
import { hasSignIn } from '../anchors/connection.ts'
import { brokenLimit } from '../anchors/costs.ts'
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
import type { Opened } from './transfer.ts'

/** A transfer that is opened again keeps its earlier transaction and quote until it has new ones. */
export async function openTransfer(run: Run, popup: Popup | undefined): Promise<void> {
  const info = await run.anchor.info()
  const offer = chooseOffer(run, info, popup !== undefined)
  if (offer.sep !== 24) popup?.release()
  // Prices can depend on who asks. A SEP-6 anchor may have no sign-in at all.
  if (hasSignIn(await run.anchor.toml())) await run.anchor.signIn()
  if (!run.record.anchorId) run.save({ protocol: offer.sep })

  assertWithinLimits(run, offer)
  await assertAffordable(run)
  const priced = await priceTransfer(run, info, offer)
  run.save(priced.terms)
  assertGoodEnough(run, false)
  run.report('priced')
  if (run.record.kind === 'top-up') {
    await run.assertApproved()
    await addTrustline(run, { ifPossible: true })
  }

  const keep = (opened: Opened) => {
    if (opened.anchorId !== printable(opened.anchorId)) {
      const failed = { anchor: info.domain, call: `SEP-${offer.sep} transaction`, field: 'id' }
      throw new AnchorCallError('unreadable-answer', failed, '`id` is not a short line of text')
    }
    const { quote, assetOut } = priced
    run.save({ protocol: offer.sep, status: null, payee: undefined, quote, assetOut, ...opened })
    run.report('opened')
  }
  if (offer.sep === 31) return keep(await openRemittance(run, info, offer, priced))
  if (offer.sep === 6) return keep(await openByApi(run, offer, priced))
  const { anchorId, url } = await openByPages(run, offer, priced)
  keep({ anchorId })
  await showPage(run, url, popup)
}

/** A caller with KYC answers is taken to want no pages, and one that can show pages to want them. */
function chooseOffer(run: Run, info: AnchorInfo, hasPopup: boolean): Offer {
  const { kind, asset, order } = run.record
  const { kyc, openPage, onProgress } = run.handlers
  // Only a transfer that needs a new page may change its protocol when it is opened again.
  const { anchorId, protocol } = run.record
  const wanted = anchorId && protocol !== 24 ? protocol : order.protocol
  const offers = offersFor(info, kind, asset).filter(({ sep }) => sep === (wanted ?? sep))
  // In a browser that has blocked the popup, the app can show the link from the `page` event.
  const canShowLink = canOpenPopup() && onProgress !== undefined
  const canShowPages = hasPopup || canShowLink || openPage !== undefined || order.protocol === 24
  const preferred = canShowPages && !kyc ? [24, 6, 31] : [6, 31, ...(canShowPages ? [24] : [])]
  const [offer] = preferred.flatMap((sep) => offers.filter((each) => each.sep === sep))
  if (offer) return offer

  const refuse = (why: string) => run.cancel('not-offered', `${info.domain} ${why}.`)
  if (offers.length > 0) throw refuse('does this only on its own pages. Give `openPage`')
  // A failure that has no field is the whole server's, and one that has is a single asset's.
  const failure = info.failures.find(({ sep, error }) => {
    const entry = error instanceof AnchorCallError && error.field?.split('.')[1]
    return (sep === 31) === (kind === 'send') && (!entry || entry === codeOf(asset))
  })
  if (failure) throw failure.error
  if (!dealsIn(info, asset)) throw refuse(`does not list ${asset} as its only ${codeOf(asset)}`)
  throw refuse(
    `offers no ${kind} of ${codeOf(asset)}${order.protocol ? ` by SEP-${order.protocol}` : ''}`,
  )
}

/** Checks the published limits first, so that nobody does KYC for an amount that will be refused. */
function assertWithinLimits(run: Run, offer: Offer): void {
  const { anchor, asset, kind, order } = run.record
  // A priced top-up's `amount` is without its fee, and the limits may count that.
  if (!order.amount || (kind === 'top-up' && offer.exchange)) return
  const limit = brokenLimit(offer, unitsOf(order.amount))
  if (limit) throw run.cancel('not-offered', `${anchor} takes ${limit} ${codeOf(asset)}.`)
}

/** Checks the balance before the anchor makes a transaction. It is checked again before paying. */
async function assertAffordable(run: Run): Promise<void> {
  const { kind, account, asset, order } = run.record
  if (kind === 'top-up' || !order.amount) return
  const { spendable } = await run.token.holding(account)
  if (spendable === undefined || spendable >= unitsOf(order.amount)) return
  const has = `${decimalOf(spendable)} ${codeOf(asset)}`
  throw run.cancel(
    'cannot-pay',
    `The balance is too low: ${account} can spend ${has}, and needs ${order.amount}.`,
  )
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

async function openByApi(run: Run, { code, terms }: Offer, priced: Priced): Promise<Opened> {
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
    amountIn && { ...query, amount: amountIn.amount, quote_id: priced.quote?.id }

  if (kind === 'top-up') {
    const answer = await despiteOldKyc(run, () =>
      exchanged
        ? namingAsset(run, code, 'destination_asset', (asset) =>
            sep6.depositExchange({
              ...exchanged,
              source_asset: exchange.fiat,
              destination_asset: asset,
            }),
          )
        : sep6.deposit(plain),
    )
    return { anchorId: idIn(run, answer, '/deposit'), instructions: instructionsIn(answer) }
  }
  const answer = await despiteOldKyc(run, () =>
    exchanged
      ? namingAsset(run, code, 'source_asset', (asset) =>
          sep6.withdrawExchange({
            ...exchanged,
            source_asset: asset,
            destination_asset: exchange.fiat,
          }),
        )
      : sep6.withdraw(plain),
  )
  const payee = payeeIn(run, 'account_id', answer.account_id, answer.memo_type, answer.memo)
  const isFromFunction = answers.length > 0 && typeof run.handlers.kyc === 'function'
  return {
    anchorId: idIn(run, answer, '/withdraw'),
    payee,
    ...(isFromFunction && { recipient: null }),
  }
}

/**
 * SEP-6 names the token of an exchange by its code. Anchors built on django-polaris refuse that
 * parameter unless it is `stellar:CODE:ISSUER`, so a refusal that names it is tried in that form.
 */
function namingAsset<Answer>(
  run: Run,
  code: string,
  parameter: string,
  call: (asset: string) => Promise<Answer>,
): Promise<Answer> {
  return call(code).catch((error) => {
    const said =
      error instanceof AnchorCallError && error.status === 400 && Object(error.answer).error
    if (typeof said !== 'string' || !said.includes(parameter)) throw error
    return call(run.record.asset)
  })
}

/** SEP-6 lets an anchor give no id. Such a transfer could not be followed, so it is not made. */
function idIn(run: Run, { id }: { id?: string | undefined }, path: string): string {
  if (id) return id
  const failed = { anchor: run.anchor.domain, call: `SEP-6 GET ${path}`, field: 'id' }
  throw new AnchorCallError('unreadable-answer', failed, 'the answer has no `id`')
}

async function openByPages(run: Run, { code }: Offer, { exchange, terms, quote }: Priced) {
  const { kind, order } = run.record
  const { kyc } = run.handlers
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
    quote_id: quote?.id,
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
  return { anchorId: id, url: link }
}

async function showPage(run: Run, link: string, popup: Popup | undefined): Promise<void> {
  const { openPage } = run.handlers
  const url = new URL(link)
  if (popup) url.searchParams.set('callback', 'postMessage')
  const inPopup = popup?.show(url.href, () => run.wake()) ?? false
  run.report({ url: url.href, inPopup })
  await run.unlessAborted(openPage?.(url.href))
}
