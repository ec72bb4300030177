import { notify } from '../../emitter.ts'
import { sourceOf } from '../../protocol/charge.ts'
import { writeCredential } from '../../protocol/credential.ts'
import { isReleased } from '../../protocol/prepaid.ts'
import { SIGNATURE_HEADER, writePayment } from '../../protocol/x402.ts'
import type { Ledger } from '../../stellar/ledger.ts'
import { resolveCurrency } from '../../stellar/tokens/currency.ts'
import { Token } from '../../stellar/tokens/token.ts'
import { type Submission, transferOf } from '../../stellar/transactions/submission.ts'
import { isTransient } from '../../traffic/backoff.ts'
import { discard } from '../../traffic/body.ts'
import { abortable } from '../../traffic/clock.ts'
import type { Spending } from '../budget/spending.ts'
import { CannotPayError, NotServedError } from '../errors.ts'
import { tryToRecord } from '../journal.ts'
import type { ClientSettings, ProgressEvent } from '../options.ts'
import type { RepeatableRequest } from '../request/repeatable-request.ts'
import { requestKey } from '../request/request-key.ts'
import { sameTransferIn } from '../signing/terms.ts'
import type { Order, TransferSigner } from '../signing/transfer-signer.ts'
import { mayLandAfterRefusal, stateOf } from './ask-ledger.ts'
import { boughtWith, type OpenPurchase, type PurchaseData } from './purchase.ts'
import { isProblem, sendCredential } from './send-credential.ts'
import { Unfinished } from './unfinished.ts'

/**
 * A gate answers 409 if it delivered and has no response to replay. SDKs retry a 409, so for this
 * long a repeat gets the same answer and does not pay again.
 */
const REPEAT_CONFLICT_MS = 60_000

/** Signs and sends a purchase's credential until the server's answer is final. Never pays twice. */
export class PurchaseFinisher {
  readonly unfinished: Unfinished
  /** Is shown the gate's answer to each prepaid spend, new or resumed. */
  onSpendAnswered: (purchase: OpenPurchase, response: Response) => void = () => {}
  readonly #settings: ClientSettings
  readonly #ledger: Ledger
  readonly #signer: TransferSigner
  readonly #spending: Spending

  constructor(
    settings: ClientSettings,
    ledger: Ledger,
    signer: TransferSigner,
    spending: Spending,
  ) {
    this.unfinished = new Unfinished(settings.journal, ledger)
    this.#settings = settings
    this.#ledger = ledger
    this.#signer = signer
    this.#spending = spending
  }

  /**
   * Signs an order and builds its credential. With `earlier`, at most one of the two transfers can
   * land: a push reuses the same transaction, and a pull reuses the nonce or sequence number.
   */
  async sign(
    request: RepeatableRequest,
    id: string,
    order: Order,
    earlier?: Submission,
  ): Promise<{ credential: PurchaseData['credential']; submission: Submission }> {
    let signed = order.pushes && earlier && { submission: earlier, transaction: '' }
    if (!signed) {
      this.#reportProgress({ type: 'signing' })
      signed = await this.#signer.sign(order, earlier)
      this.#reportProgress({ type: 'signed' })
    }
    if (order.terms.x402) {
      const value = writePayment(order.terms.x402, signed.transaction)
      return { credential: { header: SIGNATURE_HEADER, value }, submission: signed.submission }
    }
    const { challenge, header } = order.terms
    const value = writeCredential({
      challenge,
      payload: await this.#signer.payloadFor(signed, order),
      source: sourceOf(this.#ledger.network.id, signed.submission.transfer.from),
      idempotencyKey: request.isPreflighted ? id : undefined,
    })
    return { credential: { header, value }, submission: signed.submission }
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
      this.#keep(purchase)
    })
    await abortable(Promise.resolve(this.#settings.onPurchase?.(purchase)), signal)
  }

  /** Forgets a purchase whose credential was never sent, and releases its reservation. */
  cancel(id: string): void {
    this.#spending.release(id)
    this.unfinished.remove(id)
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

  /**
   * Sends a prepaid spend. Returns `undefined` if the gate did not take it, or has released it
   * without an answer from the handler. Either way it costs nothing, and a new one can be signed.
   * On the last try a release is given as the answer, so that a handler that keeps failing is not
   * then paid for on the ledger.
   */
  async sendSpend(
    request: RepeatableRequest,
    purchase: OpenPurchase,
    isLastTry = false,
  ): Promise<Response | undefined> {
    const response = await this.#present(request, purchase)
    // A browser follows redirects itself, so there a 402 may come from behind a paid redirect.
    const isRefused = response.status === 402 && !(response.redirected && request.isInBrowser)
    const wasReleased = response.status === 410 && isProblem(response) && isReleased(response)
    // A stream that was cut short has been paid for as far as it went, and its repeat is a new call.
    const wasCutShort =
      purchase.data.spend?.hasStreamed && response.status === 409 && isProblem(response)
    if (!isRefused && !wasCutShort && (!wasReleased || isLastTry)) return response
    discard(response)
    return undefined
  }

  /** Sends a saved purchase again. It signs nothing, so it cannot pay a second time. */
  async resume(request: RepeatableRequest, purchase: OpenPurchase): Promise<Response> {
    const unlock = this.#settings.journal.tryLock(purchase.id)
    return this.finish(request, purchase, this.#sendAgain(request, purchase)).finally(unlock)
  }

  /**
   * If the request repeats an unfinished purchase, resumes that purchase. Returns `undefined` if a
   * new purchase is needed.
   */
  async resumeIfRepeated(request: RepeatableRequest): Promise<Response | undefined> {
    const key = requestKey(await request.snapshot(), this.#settings.account.knownAddress)
    const { purchase, unlock } = this.unfinished.claim(key) ?? {}
    if (!purchase) return undefined
    request.repeat(purchase.data.request)
    const sending = purchase.data.spend
      ? this.sendSpend(request, purchase)
      : this.#sendUnlessOver(request, purchase)
    return this.finish(request, purchase, sending).finally(unlock)
  }

  /**
   * Awaits the server's answer, follows any redirect, and records whether the purchase finished.
   */
  async finish<Answer extends Response | undefined>(
    request: RepeatableRequest,
    purchase: OpenPurchase,
    answering: Promise<Answer>,
  ): Promise<Response | Answer> {
    let isFinished = false
    let isConflict = false
    try {
      const answer = await answering
      const mayLand = await mayLandAfterRefusal(
        purchase,
        answer,
        this.#ledger.clock,
        request.signal,
      )
      const response = answer && boughtWith(purchase, await this.#follow(request, purchase, answer))
      // A 5xx after a paid redirect leaves the purchase unfinished, so that the caller's retry
      // resumes it and does not pay again.
      isConflict = response?.status === 409 && isProblem(response)
      isFinished =
        !response ||
        isReleased(response) ||
        !(mayLand || isConflict || isTransient(response.status))
      return response || answer
    } catch (error) {
      isFinished = error instanceof CannotPayError
      throw error
    } finally {
      tryToRecord(this.#settings.journal, () => {
        if (purchase.receipt) this.#spending.spend(purchase.id)
        if (isFinished) this.unfinished.remove(purchase.id)
        else this.#keep(purchase)
        if (isConflict) this.unfinished.expireIn(purchase.id, REPEAT_CONFLICT_MS)
      })
    }
  }

  /**
   * Sends the credential again. Returns `undefined` if the transfer can never land, or if the
   * server answers 410 because the payment is owed back or refunded.
   */
  async #sendUnlessOver(
    request: RepeatableRequest,
    purchase: OpenPurchase,
  ): Promise<Response | undefined> {
    if (await this.#canNeverLand(request, purchase)) return undefined
    const response = await this.#sendAgain(request, purchase)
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

  async #sendAgain(request: RepeatableRequest, purchase: OpenPurchase): Promise<Response> {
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
      (await this.#signAgain(request, purchase, refusal))
    if (!second || !this.#spending.isReserved(purchase.id)) return refusal
    discard(refusal)
    purchase.replace(second.credential, second.submission)
    await this.record(request, purchase)
    return this.#present(request, purchase)
  }

  async #signAgain(
    request: RepeatableRequest,
    { id, price, data, firstSigned }: OpenPurchase,
    refusal: Response,
  ) {
    const first = { ...transferOf(firstSigned), sponsored: firstSigned.auth !== undefined }
    const mode = data.pushed ? 'push' : 'pull'
    const renewed = sameTransferIn(refusal, first, { ...this.#settings, mode })
    if (!renewed) return undefined
    const token = new Token(resolveCurrency(first.token, this.#ledger.network), this.#ledger)
    const order = { ...renewed, price, token, signal: request.signal }
    return this.sign(request, id, order, firstSigned).catch(() => {
      // The server's refusal tells the caller more than our failure to answer it.
      request.signal?.throwIfAborted()
      return undefined
    })
  }

  async #present(request: RepeatableRequest, purchase: OpenPurchase): Promise<Response> {
    const { journal } = this.#settings
    const onBodyLost = () => tryToRecord(journal, () => this.#keep(purchase))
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

  /** Follows a paid response's redirects without a credential, and pays for none of them. */
  async #follow(
    request: RepeatableRequest,
    purchase: OpenPurchase,
    answer: Response,
  ): Promise<Response> {
    return request.followRedirects(answer).catch((cause) => {
      request.signal?.throwIfAborted()
      throw new NotServedError('its redirect could not be followed', purchase, { cause })
    })
  }

  #keep(purchase: OpenPurchase) {
    const key = requestKey(purchase.data.request, this.#settings.account.knownAddress)
    this.unfinished.keep(purchase, key)
  }

  #reportProgress(event: ProgressEvent) {
    notify(this.#settings.onProgress, event)
  }
}
