import type { Credential, Method, Receipt } from 'mppx'
import { UnavailableError } from '../../errors.ts'
import { covers } from '../../gate/request/challenges.ts'
import {
  answerFor,
  priceChanged,
  responseNotKept,
  retryLater,
  unavailable,
} from '../../gate/response/answers.ts'
import { deliveryKeyOf } from '../../gate/response/replay.ts'
import { invalidOption } from '../../options.ts'
import { Delivery, isLeased, markOwed } from '../../payments/deliver/delivery.ts'
import type { Engine } from '../../payments/engine.ts'
import { RateLimited, RetryLater } from '../../payments/errors.ts'
import type { Verified } from '../../payments/verify/index.ts'
import type { Presented } from '../../payments/verify/terms.ts'
import { type ChargeRequest, DEFAULT_EXPIRY_MS } from '../../protocol/charge.ts'
import { type ChargeCredential, readCredential } from '../../protocol/credential.ts'
import { Refusal } from '../../protocol/refusal.ts'
import type { PaymentRecord } from '../../store/payments/record.ts'
import type { WaitLimit } from '../../traffic/clock.ts'
import { toMppxError } from './errors.ts'
import type { RateLimits } from './rate-limits.ts'

type MppxCredential = Credential.Credential
/** The request as mppx captured it. It is absent if the app gave mppx only a credential. */
type Captured = Method.CapturedRequest | undefined

const MAX_ROUTE_LENGTH = 500
/** mppx checks the expiry a moment after we do, so we count a challenge as expired this early. */
const EXPIRY_MARGIN_MS = 1000
/**
 * The fields that mppx compares between a credential and the route's price. After a price changes,
 * mppx may hand the credential to the method of another currency.
 */
const PRICE_FIELDS = ['amount', 'currency', 'recipient'] as const

/** Verifies, settles and delivers the payments that mppx hands over, as `Flow` does for a gate. */
export class ServerPayments {
  readonly #engine: Engine
  readonly #decimals: number
  readonly #limits: RateLimits | undefined
  /** Passes the result of `validate` to `settle`, so that a credential is verified only once. */
  readonly #validated = new WeakMap<MppxCredential, { verified?: Verified; wait: WaitLimit }>()

  constructor(engine: Engine, decimals: number, limits: RateLimits | undefined) {
    this.#engine = engine
    this.#decimals = decimals
    this.#limits = limits
  }

  /**
   * Runs before mppx's own checks. Those answer an expired or repriced credential with a fresh 402,
   * which must not happen to one whose money is on its way or has arrived.
   */
  async screen(given: MppxCredential | null | undefined, asked: ChargeRequest, captured: Captured) {
    const credential = given ? readable(given) : undefined
    try {
      if (captured) await this.#limits?.countCaller(captured, credential)
      await this.#assertDecimals()
    } catch (error) {
      this.#throwForMppx(error, captured)
    }
    if (!credential) return
    // This uses `Date.now()` and not our clock, because that is what mppx will judge by.
    const expired = Date.parse(credential.challenge.expires ?? '') <= Date.now() + EXPIRY_MARGIN_MS
    if (!expired && PRICE_FIELDS.every((name) => credential.request[name] === asked[name])) return

    await this.#run(captured, async () => {
      const { admission, settler, context } = this.#engine
      const recorded = await admission.find(credential).catch(unlessRefusal)
      let payment = recorded && (await settler.settled(recorded, this.#engine.wait()))
      if (!payment || payment.state === 'failed') return
      if (payment.state === 'delivered' && !isRepeat(payment, captured)) return
      if (payment.state === 'paid' && !expired) throw toMppxError(priceChanged(payment))
      const reason = 'Its challenge expired before it was collected.'
      const now = context.clock.now()
      ;({ payment } = await context.books.update(payment, (current) =>
        isLeased(current, now) ? undefined : markOwed(reason, now),
      ))
      throw denial(payment, captured)
    })
  }

  /**
   * Checks a credential, and returns the payer if `settle` can go on with it. It sends nothing and
   * uses no payment up. It records only a push that is refused for being a bare hash, since that
   * money has arrived and may become owed.
   */
  validate(given: MppxCredential, captured: Captured): Promise<string> {
    return this.#run(captured, async () => {
      const { admission, settler } = this.#engine
      const presented = this.#accept(given, captured)
      const wait = this.#engine.wait()
      const { credential } = presented
      if (captured) await this.#limits?.screenCredential(captured, credential)
      const verify = () =>
        admission
          .verify(presented, wait)
          .catch((error) => admission.paymentOrRethrow(error, credential, wait))

      const found = (await admission.find(credential)) ?? (await verify())
      if ('transfer' in found) {
        this.#validated.set(given, { verified: found, wait })
        return found.transfer.from
      }
      const payment = found.state === 'failed' ? await settler.settled(found, wait) : found
      if (payment.state !== 'settling' && payment.state !== 'paid') throw denial(payment, captured)
      this.#validated.set(given, { wait })
      return found.payer
    })
  }

  /**
   * Settles the payment and returns its receipt. That counts as the delivery, because mppx runs the
   * handler and never tells us how it went.
   */
  settle(given: MppxCredential, captured: Captured): Promise<Receipt.Receipt> {
    return this.#run(captured, async () => {
      const { admission, settler, context } = this.#engine
      const presented = this.#accept(given, captured)
      const { verified, wait = this.#engine.wait() } = this.#validated.get(given) ?? {}
      this.#validated.delete(given)
      const screen = (checked: Verified) => this.#limits?.screenPayer(checked, presented.credential)
      const recorded =
        (await admission.find(presented.credential)) ??
        (await admission.admit(presented, wait, verified, screen))
      const payment = await settler.settled(recorded, wait)

      const delivery = payment.state === 'paid' ? await Delivery.begin(context, payment) : payment
      if (!(delivery instanceof Delivery)) throw denial(delivery, captured)
      const delivered = await delivery.succeed(captured && deliveryKeyOf(captured))
      if (!delivered) throw denial(delivery.payment, captured)
      return delivery.receipt
    })
  }

  /**
   * Checks that the challenge is for our network, currency and recipient. mppx has checked that it
   * issued the challenge, but not the network, and not always the account.
   */
  #accept(given: MppxCredential, captured: Captured): Presented {
    const { context, methodDetails } = this.#engine
    const { token, settings, clock } = context
    const credential = readCredential(given)
    const ours = { currency: token.id, recipient: settings.recipient, methodDetails, amount: '1' }
    const expiresAt = Date.parse(credential.challenge.expires ?? '')
    if (!covers(credential.request, ours)) {
      const detail = 'The challenge was issued for another network or account. Pay the new one.'
      throw new Refusal('invalid-challenge', detail)
    }
    // mppx's challenges do not say when they were issued.
    const issuedAt = Math.min(clock.now(), expiresAt) - DEFAULT_EXPIRY_MS
    return { credential, route: routeOf(captured), issuedAt, expiresAt }
  }

  async #assertDecimals() {
    const { token } = this.#engine.context
    const actual = await token.decimals()
    if (actual === this.#decimals) return
    throw invalidOption('decimals', `must be given: the token ${token.id} has ${actual}`)
  }

  #run<Result>(captured: Captured, work: () => Promise<Result>): Promise<Result> {
    return this.#engine.track(work).catch((error) => this.#throwForMppx(error, captured))
  }

  /**
   * Emits the event for an error, and throws it in the form that mppx needs. Only a `Refusal` may
   * become a 402. mppx answers an error that it does not know with 500.
   */
  #throwForMppx(thrown: unknown, captured: Captured): never {
    const { events } = this.#engine.context
    const overLimit = captured && this.#limits?.overLimit(captured)
    const error = thrown instanceof Refusal && overLimit ? overLimit : thrown
    if (error instanceof RateLimited) {
      const { by, key, standing } = error
      const { limit, waitMs } = standing
      events.emit('rateLimited', { by, key, route: routeOf(captured), limit, waitMs })
    }
    if (error instanceof RetryLater) throw toMppxError(retryLater(error))
    if (error instanceof Refusal) {
      events.emit('refusal', { code: error.code, detail: error.message, route: routeOf(captured) })
      throw toMppxError(error)
    }
    if (!(error instanceof UnavailableError)) throw error
    events.emit('error', { error })
    throw toMppxError(unavailable(error))
  }
}

/** The error for a payment that cannot be given a receipt in its present state. */
function denial(payment: PaymentRecord, captured: Captured): Error {
  const answer = isRepeat(payment, captured) ? responseNotKept(payment) : answerFor(payment)
  return answer instanceof Refusal ? answer : toMppxError(answer)
}

const isRepeat = ({ state, deliveryKey }: PaymentRecord, captured: Captured) =>
  state === 'delivered' && deliveryKey === (captured && deliveryKeyOf(captured))

function routeOf(captured: Captured): string {
  if (!captured) return 'mppx'
  const { method, url } = captured
  return (url.protocol === 'mcp:' ? url.href : `${method} ${url.pathname}`).slice(
    0,
    MAX_ROUTE_LENGTH,
  )
}

/** Parses a credential. Returns nothing for a malformed one, and leaves it to mppx to refuse. */
function readable(given: MppxCredential): ChargeCredential | undefined {
  try {
    return readCredential(given)
  } catch (error) {
    return unlessRefusal(error)
  }
}

function unlessRefusal(error: unknown): undefined {
  if (!(error instanceof Refusal)) throw error
}
