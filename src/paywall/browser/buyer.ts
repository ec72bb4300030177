// Pays with the client's own purchase code. `createClient` is not used, because it would bring in
// prepaid balances, which the page has no use for and no room for.

import { signerFailed } from '../../client/errors.ts'
import { type ClientOptions, readClientOptions } from '../../client/options.ts'
import { OpenPurchase } from '../../client/purchase/purchase.ts'
import { PurchaseStarter } from '../../client/purchase/start.ts'
import { RepeatableRequest } from '../../client/request/repeatable-request.ts'
import { chargesIn, readCharge } from '../../client/signing/terms.ts'
import { ZERO_ACCOUNT } from '../../stellar/address.ts'
import { fromBaseUnits } from '../../stellar/amount.ts'
import { connect } from '../../stellar/ledger.ts'
import { accountOf, type Signer } from '../../stellar/signers.ts'
import { resolveCurrency } from '../../stellar/tokens/currency.ts'
import { outgoingFilter } from '../../stellar/tokens/movements.ts'
import { Token } from '../../stellar/tokens/token.ts'
import { Backoff } from '../../traffic/backoff.ts'
import { discard } from '../../traffic/body.ts'
import { abortable } from '../../traffic/clock.ts'
import { postWithFetch } from '../../traffic/post.ts'
import type { PageData, PagePrice } from '../page-data.ts'
import * as obstacles from './obstacles.ts'
import type { Kept } from './storage.ts'
import type { Step } from './view.ts'
import type { FoundWallet } from './wallets.ts'

type Order = {
  url: string
  price: PagePrice
  wallet: FoundWallet
  /** Aborts if the person cancels. */
  signal: AbortSignal
  /** Called before the credential is sent. If it throws, nothing is sent. */
  keep(kept: Kept): void
}

/** How long a person is kept waiting on a failing server before the page offers to try again. */
const RESEND_MS = 45_000

// `no-store` keeps the browser from asking conditionally, since a 304 would use the payment up.
const INIT = { cache: 'no-store', headers: { Accept: 'text/html, */*;q=0.8' } } as const

/** Stands in for the wallet where nothing is signed, so that collecting a purchase needs none. */
const NO_SIGNER = {
  address: ZERO_ACCOUNT,
  signTransaction: async () => ({}),
  signAuthEntry: async () => ({}),
}

/** One attempt to buy or to collect. */
export class Buyer {
  /** The payment's transaction, once a receipt or the ledger has shown that it landed. */
  transaction: string | undefined
  readonly #page: PageData
  readonly #onStep: (step: Step) => void

  constructor(page: PageData, onStep: (step: Step) => void) {
    this.#page = page
    this.#onStep = onStep
  }

  /** Pays the price that the page shows, and no other. */
  async buy({ url, price, wallet, signal, keep }: Order): Promise<Response> {
    const signer = await abortable(wallet.connect(price), signal)
    const perRequest = fromBaseUnits(BigInt(price.amount), price.decimals)
    const { ledger, transport, starter } = this.#open(signer, {
      limits: { currencies: { [price.currency]: { perRequest, decimals: price.decimals } } },
      onPurchase: (purchase) =>
        keep({
          id: purchase.id,
          at: Date.now(),
          price: `${perRequest} ${price.unit}`,
          saved: purchase.save(),
        }),
    })
    await abortable(
      this.#assertCanPay(await accountOf(signer, signerFailed).address(), price),
      signal,
    )

    const request = new RepeatableRequest(transport, url, { ...INIT, signal })
    const unpaid = await request.sendUnpaid()
    if (unpaid.status !== 402) return unpaid
    discard(unpaid)
    const shown = chargesIn(unpaid).filter((charge) => {
      const { token, to, amount } = readCharge(charge, transport).terms
      return token === price.currency && to === price.recipient && `${amount}` === price.amount
    })
    if (shown.length === 0 || !request.mayPay) throw obstacles.priceChanged()
    return starter.buy(request, shown, ledger.clock.now())
  }

  /** Sends a kept purchase's credential again. */
  resume({ saved }: Kept): Promise<Response> {
    const { ledger, transport, starter } = this.#open(NO_SIGNER)
    const purchase = OpenPurchase.restore(saved, ledger)
    const request = new RepeatableRequest(transport, purchase.url, INIT)
    return starter.finisher.resume(request, purchase)
  }

  /** Whether the ledger shows that no money has moved for a purchase. */
  async isUnpaid({ saved, transaction }: Kept): Promise<boolean> {
    if (transaction) return false
    const { state } = await OpenPurchase.restore(saved, this.#open(NO_SIGNER).ledger).check()
    return state === 'unpaid' || state === 'pending'
  }

  /** Finds what would make the transfer fail, before the person is asked to sign it. */
  async #assertCanPay(address: string, price: PagePrice): Promise<void> {
    const { ledger } = this.#open(NO_SIGNER)
    const currency = resolveCurrency(price.asset ?? price.currency, ledger.network)
    const token = new Token(currency, ledger, price.decimals)
    const [{ account }, { obstacle, spendable }] = await Promise.all([
      ledger.entries.account(address),
      token.holding(address),
    ])
    if (!account) throw obstacles.noAccount(address, this.#page)
    if (obstacle === 'no-trustline') throw obstacles.noTrustline(price, await token.issuer())
    if (obstacle === 'deauthorised') throw obstacles.notAuthorised(price)
    if (spendable !== undefined && spendable < BigInt(price.amount)) {
      throw obstacles.tooLittle(address, spendable, price)
    }
  }

  #open(signer: Signer, options: Pick<ClientOptions, 'limits' | 'onPurchase'> = {}) {
    const { passphrase, rpcUrl } = this.#page
    const settings = readClientOptions({
      ...options,
      signer,
      network: { passphrase },
      rpcUrl,
      resendMs: RESEND_MS,
      onProgress: (event) => {
        if (event.type === 'signing') this.#onStep('approve')
        if (event.type === 'signed') this.#onStep('confirm')
        if (event.type === 'paid') this.transaction = event.hash
      },
    })
    const send: typeof fetch = (input, init) => fetch(input, init)
    const backoff = new Backoff(settings)
    const filter = outgoingFilter(settings.account.knownAddress ?? ZERO_ACCOUNT)
    const post = postWithFetch(send)
    const ledger = connect({ ...settings, post, backoff, filter, background: false })
    const limits = { ...settings.limits, refusesUsdc: true }
    const starter = new PurchaseStarter({ ...settings, limits }, ledger)
    return { ledger, starter, transport: { ...settings, fetch: send, backoff } }
  }
}
