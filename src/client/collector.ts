import { notify } from '../emitter.ts'
import { sourceOf } from '../protocol/charge.ts'
import { writeCredential } from '../protocol/credential.ts'
import { resolveCurrency } from '../stellar/currency.ts'
import type { Ledger } from '../stellar/ledger.ts'
import { type Submission, transferOf } from '../stellar/submission.ts'
import { Token } from '../stellar/token.ts'
import { isTransient } from '../traffic/backoff.ts'
import { discard } from '../traffic/body.ts'
import { abortable, within } from '../traffic/clock.ts'
import type { Call } from './call.ts'
import { CannotPayError, NotServedError } from './errors.ts'
import { tryToRecord } from './journal.ts'
import type { ClientSettings, ProgressEvent } from './options.ts'
import type { Order, Payer } from './payer.ts'
import { presentCredential } from './presentation.ts'
import { boughtWith, type OpenPurchase } from './purchase.ts'
import { requestKey } from './request-key.ts'
import type { Spending } from './spending.ts'
import { sameTransferIn } from './terms.ts'
import { Unfinished } from './unfinished.ts'

/** How long a resumed purchase waits to hear from the ledger. Without an answer it goes on. */
const CHECK_WAIT_MS = 3000

/** Takes a signed purchase to the server's final answer, and never lets it cost twice. */
export class Collector {
  readonly unfinished: Unfinished
  readonly #settings: ClientSettings
  readonly #ledger: Ledger
  readonly #payer: Payer
  readonly #spending: Spending

  constructor(settings: ClientSettings, ledger: Ledger, payer: Payer, spending: Spending) {
    this.unfinished = new Unfinished(settings.journal, ledger)
    this.#settings = settings
    this.#ledger = ledger
    this.#payer = payer
    this.#spending = spending
  }

  /** With `earlier`, only one of the two can land: a push is reused, and a pull keeps its nonce. */
  async sign(call: Call, id: string, order: Order, earlier?: Submission) {
    let signed = order.pushes && earlier && { submission: earlier, transaction: '' }
    if (!signed) {
      this.#tell({ type: 'signing' })
      signed = await this.#payer.sign(order, earlier)
      this.#tell({ type: 'signed' })
    }
    const { challenge, header } = order.terms
    const value = writeCredential({
      challenge,
      payload: await this.#payer.payloadFor(signed, order),
      source: sourceOf(this.#ledger.network.id, signed.submission.transfer.from),
      idempotencyKey: call.isPreflighted ? id : undefined,
    })
    return { credential: { header, value }, submission: signed.submission }
  }

  /** Writes a credential to the journal, and lets the caller save it, before it may leave. */
  async record({ signal }: Call, purchase: OpenPurchase): Promise<void> {
    this.#settings.journal.atomically(() => {
      this.#spending.noteSigned(purchase.id, purchase.facts.signed)
      this.#keep(purchase)
    })
    await abortable(Promise.resolve(this.#settings.onPurchase?.(purchase)), signal)
  }

  /** Forgets a purchase whose credential never left. */
  cancel(id: string): void {
    this.#spending.release(id)
    this.unfinished.remove(id)
  }

  /** Sends a new purchase, and gives the server's answer. */
  async pay(call: Call, purchase: OpenPurchase): Promise<Response> {
    this.#tell({ type: 'paying' })
    if (purchase.facts.pushed) {
      this.#tell({ type: 'confirming', hash: purchase.transaction ?? '' })
      await this.#payer.push(purchase.firstSigned, call.signal)
    }
    return this.#answerRefusal(call, purchase, await this.#present(call, purchase))
  }

  /** Sends a saved purchase again. It signs nothing, so it cannot pay a second time. */
  async resume(call: Call, purchase: OpenPurchase): Promise<Response> {
    const unlock = this.#settings.journal.tryLock(purchase.id)
    return this.finish(call, purchase, this.#sendAgain(call, purchase)).finally(unlock)
  }

  /** Resumes the unfinished purchase that a call repeats. Gives nothing if a new one is needed. */
  async resumeIfRepeated(call: Call): Promise<Response | undefined> {
    const key = requestKey(await call.snapshot(), this.#settings.account.knownAddress)
    const { purchase, unlock } = this.unfinished.claim(key) ?? {}
    if (!purchase) return undefined
    call.repeat(purchase.facts.request)
    return this.finish(call, purchase, this.#sendUnlessOver(call, purchase)).finally(unlock)
  }

  /** Follows a paid redirect, and writes down whether the purchase is finished. */
  async finish<Answer extends Response | undefined>(
    call: Call,
    purchase: OpenPurchase,
    answering: Promise<Answer>,
  ): Promise<Response | Answer> {
    let isFinished = false
    try {
      const answer = await answering
      const response = answer && boughtWith(purchase, await this.#follow(call, purchase, answer))
      // A caller retries a 5xx from behind a paid redirect, and must not pay for that again.
      isFinished = !response || !isTransient(response.status)
      return response || answer
    } catch (error) {
      isFinished = error instanceof CannotPayError
      throw error
    } finally {
      tryToRecord(this.#settings.journal, () => {
        if (purchase.receipt) this.#spending.spend(purchase.id)
        if (isFinished) this.unfinished.remove(purchase.id)
        else this.#keep(purchase)
      })
    }
  }

  /** Gives nothing if the transfer can never land, or the server has given the payment up. */
  async #sendUnlessOver(call: Call, purchase: OpenPurchase): Promise<Response | undefined> {
    if (await this.#canNeverLand(call, purchase)) return undefined
    const response = await this.#sendAgain(call, purchase)
    const isRefused = response.status === 402
    if (response.status === 410 || (isRefused && (await this.#canNeverLand(call, purchase)))) {
      discard(response)
      return undefined
    }
    return this.#answerRefusal(call, purchase, response)
  }

  async #canNeverLand({ signal }: Call, purchase: OpenPurchase): Promise<boolean> {
    const checking = purchase.check().catch(() => undefined)
    const standing = await within(this.#ledger.clock, CHECK_WAIT_MS, checking, { signal })
    return standing?.state === 'unpaid'
  }

  async #sendAgain(call: Call, purchase: OpenPurchase): Promise<Response> {
    const { signal } = call
    if (purchase.facts.pushed && (await abortable(purchase.check(), signal)).state === 'pending') {
      await this.#payer.push(purchase.firstSigned, signal)
    }
    return this.#present(call, purchase)
  }

  /** A refusal with a new challenge for the same transfer is signed for once more. */
  async #answerRefusal(call: Call, purchase: OpenPurchase, refusal: Response): Promise<Response> {
    // A browser does not say whether the 402 came from behind a paid redirect.
    const second =
      !(refusal.redirected && call.isInBrowser) && (await this.#signAgain(call, purchase, refusal))
    if (!second || !this.#spending.isReserved(purchase.id)) return refusal
    discard(refusal)
    purchase.replace(second.credential, second.submission)
    await this.record(call, purchase)
    return this.#present(call, purchase)
  }

  async #signAgain(call: Call, { id, price, facts, firstSigned }: OpenPurchase, refusal: Response) {
    const first = { ...transferOf(firstSigned), sponsored: firstSigned.auth !== undefined }
    const mode = facts.pushed ? 'push' : 'pull'
    const renewed = sameTransferIn(refusal, first, { network: this.#ledger.network, mode })
    if (!renewed) return undefined
    const token = new Token(resolveCurrency(first.token, this.#ledger.network), this.#ledger)
    const order = { ...renewed, price, token, signal: call.signal }
    return this.sign(call, id, order, firstSigned).catch(() => {
      // The server's refusal tells the caller more than our failure to answer it.
      call.signal?.throwIfAborted()
      return undefined
    })
  }

  async #present(call: Call, purchase: OpenPurchase): Promise<Response> {
    const { journal } = this.#settings
    const onBodyLost = () => tryToRecord(journal, () => this.#keep(purchase))
    const { response, receipt } = await presentCredential(
      call,
      purchase,
      this.#settings,
      onBodyLost,
    )
    if (receipt) {
      this.#payer.landed(purchase.firstSigned)
      this.#tell({ type: 'paid', hash: receipt.reference })
    }
    return response
  }

  /** Where a paid redirect leads is not paid for again. */
  async #follow(call: Call, purchase: OpenPurchase, answer: Response): Promise<Response> {
    return call.followRedirects(answer).catch((cause) => {
      call.signal?.throwIfAborted()
      throw new NotServedError('its redirect could not be followed', purchase, { cause })
    })
  }

  #keep(purchase: OpenPurchase) {
    const key = requestKey(purchase.facts.request, this.#settings.account.knownAddress)
    this.unfinished.keep(purchase, key)
  }

  #tell(event: ProgressEvent) {
    notify(this.#settings.onProgress, event)
  }
}
