// The script of the paywall page. This file decides what the page does next: offer the price, pay
// it, or collect a purchase that this browser has already paid for.

import { purchaseOf } from '../../client/purchase/purchase.ts'
import { isProblem } from '../../client/purchase/send-credential.ts'
import { hasMethod } from '../../options.ts'
import type { PageData } from '../page-data.ts'
import { Buyer } from './buyer.ts'
import { goodsIn } from './goods.ts'
import { explain, insecure, Obstacle, obstacleIn } from './obstacles.ts'
import * as storage from './storage.ts'
import * as view from './view.ts'
import { findWallets, noWallet } from './wallets.ts'

const page: PageData = JSON.parse(document.body.dataset.page ?? '')
const url = location.href.replace(/#.*/s, '')

/** The purchase that the person has chosen to buy again. Any other is collected, not paid anew. */
let replacing: storage.Kept | undefined
let cancelling = new AbortController()

/** Runs one attempt, and shows what stopped it. Tabs on one URL take turns, so only one pays. */
async function attempt(work: (signal: AbortSignal) => Promise<void>): Promise<void> {
  cancelling = new AbortController()
  const { signal } = cancelling
  try {
    if (!isSecureContext || !hasMethod(navigator.locks, 'request')) throw insecure()
    await navigator.locks.request(`tollgate ${url}`, { signal }, () => work(signal))
  } catch (error) {
    const open = openPurchase()
    if (open) showUncollected(open, error)
    else view.showOffer(signal.aborted ? undefined : explain(error))
  }
}

function openPurchase(): storage.Kept | undefined {
  const kept = storage.load(url)
  return kept?.id === replacing?.id ? undefined : kept
}

async function pay(signal: AbortSignal): Promise<void> {
  const open = openPurchase()
  if (open) return collect(open)
  storage.assertWorks()
  if (!view.chosenWallet()) await findWallets(page, view.addWallet)
  const wallet = view.chosenWallet()
  if (!wallet) throw noWallet()
  const price = view.chosenPrice()
  const buyer = new Buyer(page, view.showStep)
  const keep = (kept: storage.Kept) => storage.save(url, kept)
  const response = await buyer.buy({ url, price, wallet, signal, keep })
  // Without a purchase, the route has become free or has failed before it named a price.
  const sent = openPurchase()
  // A handler's own 4xx does not say what became of the money. Asked again, the gate does.
  const isUnexplained = sent && !isDelivery(response) && !isProblem(response)
  await receive(buyer, isUnexplained ? await buyer.resume(sent) : response, sent)
}

/** Shows a purchase from this browser's copy, or asks the seller for it again. Signs nothing. */
async function collect(kept: storage.Kept): Promise<void> {
  const copy = await storage.loadCopy(kept)
  if (copy) return showGoods(copy, kept)
  view.showStep('confirm')
  const buyer = new Buyer(page, view.showStep)
  await receive(buyer, await buyer.resume(kept), kept)
}

/** A route's `delivered` option can count any status as a delivery, which then has a receipt. */
const isDelivery = (response: Response) => response.ok || response.headers.has('Payment-Receipt')

async function receive(buyer: Buyer, response: Response, sent?: storage.Kept): Promise<void> {
  // A 410 has no receipt, but names the transaction that is owed back.
  const owed = response.status === 410 ? purchaseOf(response)?.transaction : undefined
  const kept = sent && { ...sent, transaction: buyer.transaction ?? owed ?? sent.transaction }
  if (kept) storage.save(url, kept)
  if (!isDelivery(response)) {
    // A gate answers 402 only if it will never send the transfer, or has already delivered on it.
    // A 402 from behind a redirect is another route's, and the redirect itself was paid for.
    const isRefusal = response.status === 402 && !response.redirected
    const isUnpaid = !kept || (isRefusal && (await buyer.isUnpaid(kept)))
    if (kept && isUnpaid) forgetUnpaid()
    throw await obstacleIn(response, isUnpaid)
  }
  view.showStep('receive')
  const copy = new Response(await response.blob(), { headers: response.headers })
  if (kept) await storage.saveCopy(kept, copy.clone())
  await showGoods(copy, kept)
}

/** Drops the record of a purchase that cost nothing, and puts back the one that it had replaced. */
function forgetUnpaid(): void {
  if (replacing) storage.save(url, replacing)
  else storage.forget(url)
}

async function showGoods(response: Response, kept: storage.Kept | undefined): Promise<void> {
  view.showGoods(await goodsIn(response, url), kept, () => buyAgain(kept))
}

function showUncollected(kept: storage.Kept, error: unknown): void {
  const obstacle = explain(error, { mayHavePaid: true })
  const isOver = error instanceof Obstacle && error.isFinal
  view.showUncollected(obstacle, kept, {
    retry: isOver ? undefined : () => attempt(() => collect(kept)),
    // While the payment's outcome is unknown, buying again could pay twice for one purchase.
    buyAgain: isOver || kept.transaction ? () => buyAgain(kept) : undefined,
  })
}

function buyAgain(kept: storage.Kept | undefined): void {
  replacing = kept
  view.showOffer()
}

view.start(page, {
  onPay() {
    view.showStep('connect')
    void attempt(pay)
  },
  onCancel: () => cancelling.abort(),
})
void findWallets(page, view.addWallet)
void storage.forgetOld().then(() => {
  if (!isSecureContext) return view.showOffer(insecure())
  if (!openPurchase()) return
  view.showStep('confirm')
  // Another tab may have finished or forgotten the purchase while this one waited its turn.
  return attempt(async () => {
    const open = openPurchase()
    return open ? collect(open) : view.showOffer()
  })
})
