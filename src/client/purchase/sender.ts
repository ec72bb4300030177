import { notify } from '../../emitter.ts'
import type { Ledger } from '../../stellar/ledger.ts'
import { discard } from '../../traffic/body.ts'
import { abortable } from '../../traffic/clock.ts'
import type { Spending } from '../budget/spending.ts'
import { tryToRecord } from '../journal.ts'
import type { ClientSettings, ProgressEvent } from '../options.ts'
import type { RepeatableRequest } from '../request/repeatable-request.ts'
import { requestKey } from '../request/request-key.ts'
import type { TransferSigner } from '../signing/transfer-signer.ts'
import { stateOf } from './ask-ledger.ts'
import type { CredentialBuilder } from './credential-builder.ts'
import type { OpenPurchase } from './purchase.ts'
import { isProblem, sendCredential } from './send-credential.ts'
import { needsNewSpend } from './spend-answer.ts'
import type { Unfinished } from './unfinished.ts'

export type SenderParts = {
  settings: ClientSettings
  ledger: Ledger
  signer: TransferSigner
  credentials: CredentialBuilder
  spending: Spending
  unfinished: Unfinished
}

/** Records a purchase, and then sends its credential. Never pays twice. */
export class PurchaseSender {
  /** Is shown the gate's answer to each prepaid spend, new or resumed. */
  onSpendAnswered: (purchase: OpenPurchase, response: Response) => void = () => {}
  readonly #settings: ClientSettings
  readonly #ledger: Ledger
  readonly #signer: TransferSigner
  readonly #credentials: CredentialBuilder
  readonly #spending: Spending
  readonly #unfinished: Unfinished

  constructor(parts: SenderParts) {
    this.#settings = parts.settings
    this.#ledger = parts.ledger
    this.#signer = parts.signer
    this.#credentials = parts.credentials
    this.#spending = parts.spending
    this.#unfinished = parts.unfinished
  }

  /**
   * Writes a purchase to the journal and calls `onPurchase`. Called before a credential is sent.
   */
  async record(
    { signal }: RepeatableRequest,
    purchase: OpenPurchase,
    alsoWrite?: () => unknown,
  ): Promise<void> {
    this.#settings.journal.atomically(() => {
      alsoWrite?.()
      this.#spending.noteSigned(purchase.id, purchase.data.signed)
      this.keep(purchase)
    })
    await abortable(Promise.resolve(this.#settings.onPurchase?.(purchase)), signal)
  }

  /** Forgets a purchase whose credential was never sent, and releases its reservation. */
  cancel(id: string): void {
    this.#spending.release(id)
    this.#unfinished.remove(id)
  }

  /** Sends a new purchase, and gives the server's answer. */
  async pay(request: RepeatableRequest, purchase: OpenPurchase): Promise<Response> {
    this.#reportProgress({ type: 'paying' })
    if (purchase.data.pushed) {
      this.#reportProgress({ type: 'confirming', hash: purchase.transaction ?? '' })
      await this.#signer.push(purchase.firstSigned, request.signal)
    }
    return this.#answerRefusal(request, purchase, await this.#present(request, purchase))
  }

  /** Sends a prepaid spend. Returns `undefined` if the call needs a new one. */
  async sendSpend(
    request: RepeatableRequest,
    purchase: OpenPurchase,
    isLastTry = false,
  ): Promise<Response | undefined> {
    const response = await this.#present(request, purchase)
    if (!needsNewSpend(request, purchase, response, isLastTry)) return response
    discard(response)
    return undefined
  }

  /**
   * Sends the credential again. Returns `undefined` if the transfer can never land, or if the
   * server answers 410 because the payment is owed back or refunded.
   */
  async sendUnlessOver(
    request: RepeatableRequest,
    purchase: OpenPurchase,
  ): Promise<Response | undefined> {
    if (await this.#canNeverLand(request, purchase)) return undefined
    const response = await this.sendAgain(request, purchase)
    const isRefused = response.status === 402
    // Only a gate's own 410 promises a refund, and an x402 seller need not be a gate.
    const isOwed = response.status === 410 && (!purchase.isX402 || isProblem(response))
    if (isOwed || (isRefused && (await this.#canNeverLand(request, purchase)))) {
      discard(response)
      return undefined
    }
    return this.#answerRefusal(request, purchase, response)
  }

  async #canNeverLand({ signal }: RepeatableRequest, purchase: OpenPurchase): Promise<boolean> {
    return (await stateOf(purchase, this.#ledger.clock, signal)) === 'unpaid'
  }

  /** Sends the credential again, after sending again a push that has not landed. */
  async sendAgain(request: RepeatableRequest, purchase: OpenPurchase): Promise<Response> {
    const { signal } = request
    if (purchase.data.pushed && (await abortable(purchase.check(), signal)).state === 'pending') {
      await this.#signer.push(purchase.firstSigned, signal)
    }
    return this.#present(request, purchase)
  }

  /**
   * If the server refused the credential with a new challenge for the same transfer, signs and
   * sends once more. Any other response is returned as it is.
   */
  async #answerRefusal(
    request: RepeatableRequest,
    purchase: OpenPurchase,
    refusal: Response,
  ): Promise<Response> {
    // A browser does not say whether the 402 came from behind a paid redirect.
    const second =
      !(refusal.redirected && request.isInBrowser) &&
      (await this.#credentials.signAgain(request, purchase, refusal))
    if (!second || !this.#spending.isReserved(purchase.id)) return refusal
    discard(refusal)
    purchase.replace(second.credential, second.submission)
    await this.record(request, purchase)
    return this.#present(request, purchase)
  }

  async #present(request: RepeatableRequest, purchase: OpenPurchase): Promise<Response> {
    const { journal } = this.#settings
    const onBodyLost = () => tryToRecord(journal, () => this.keep(purchase))
    const { response, receipt } = await sendCredential(
      request,
      purchase,
      this.#settings,
      onBodyLost,
    )
    if (purchase.data.spend) this.onSpendAnswered(purchase, response)
    else if (receipt) {
      this.#signer.landed(purchase.firstSigned)
      this.#reportProgress({ type: 'paid', hash: receipt.reference })
    }
    return response
  }

  /** Saves the purchase as unfinished, so that a repeat of its request resumes it. */
  keep(purchase: OpenPurchase) {
    const key = requestKey(purchase.data.request, this.#settings.account.knownAddress)
    this.#unfinished.keep(purchase, key)
  }

  #reportProgress(event: ProgressEvent) {
    notify(this.#settings.onProgress, event)
  }
}
