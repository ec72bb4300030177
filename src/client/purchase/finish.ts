import { isReleased } from '../../protocol/prepaid.ts'
import type { Ledger } from '../../stellar/ledger.ts'
import { isTransient } from '../../traffic/backoff.ts'
import type { Spending } from '../budget/spending.ts'
import { CannotPayError, NotServedError } from '../errors.ts'
import { tryToRecord } from '../journal.ts'
import type { ClientSettings } from '../options.ts'
import type { RepeatableRequest } from '../request/repeatable-request.ts'
import { requestKey } from '../request/request-key.ts'
import { mayLandAfterRefusal } from './ask-ledger.ts'
import { boughtWith, type OpenPurchase } from './purchase.ts'
import { isProblem } from './send-credential.ts'
import type { PurchaseSender, SenderParts } from './sender.ts'
import type { Unfinished } from './unfinished.ts'

/**
 * A gate answers 409 if it delivered and has no response to replay. SDKs retry a 409, so for this
 * long a repeat gets the same answer and does not pay again.
 */
const REPEAT_CONFLICT_MS = 60_000

/** Records whether the server's answer has finished a purchase, and resumes one that it has not. */
export class PurchaseFinisher {
  readonly unfinished: Unfinished
  readonly #settings: ClientSettings
  readonly #ledger: Ledger
  readonly #spending: Spending
  readonly #sender: PurchaseSender

  constructor({ settings, ledger, spending, unfinished }: SenderParts, sender: PurchaseSender) {
    this.unfinished = unfinished
    this.#settings = settings
    this.#ledger = ledger
    this.#spending = spending
    this.#sender = sender
  }

  /** Sends a saved purchase again. It signs nothing, so it cannot pay a second time. */
  async resume(request: RepeatableRequest, purchase: OpenPurchase): Promise<Response> {
    const unlock = this.#settings.journal.tryLock(purchase.id)
    return this.finish(request, purchase, this.#sender.sendAgain(request, purchase)).finally(unlock)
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
      ? this.#sender.sendSpend(request, purchase)
      : this.#sender.sendUnlessOver(request, purchase)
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
        else this.#sender.keep(purchase)
        if (isConflict) this.unfinished.expireIn(purchase.id, REPEAT_CONFLICT_MS)
      })
    }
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
}
