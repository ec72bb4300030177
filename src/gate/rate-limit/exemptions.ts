import { isLeased } from '../../payments/deliver/delivery.ts'
import { KEEP_RESPONSE_MS } from '../../payments/deliver/run.ts'
import type { Engine } from '../../payments/engine.ts'
import { stillSettling } from '../../payments/errors.ts'
import { COLLECT_WITHIN_MS } from '../../payments/states.ts'
import { lastChanceToPresent } from '../../payments/verify/push.ts'
import {
  type ChargeCredential,
  chargeCredentialIn,
  decodeCredential,
} from '../../protocol/credential.ts'
import { prepaidPayloadIn } from '../../protocol/prepaid.ts'
import { Refusal } from '../../protocol/refusal.ts'
import type { PaymentRecord } from '../../store/payments/record.ts'
import { sleep } from '../../traffic/clock.ts'
import type { Meter } from '../../traffic/meter.ts'
import type { Rate } from '../../traffic/rate.ts'
import type { Challenges } from '../request/challenges.ts'

/**
 * Limits the RPC lookups for pushed transfers from callers who are over their rate limit. Only a
 * lookup can tell a real transfer from a made-up hash, so each challenge gets three at once and
 * then one per window. Getting the challenge has already counted against the caller's limit. A
 * lookup asks once a ledger until `waitMs` ends, so one made-up hash can cost about 500
 * `getTransaction` calls in the hour that it can be presented.
 */
const PUSH_LOOKUPS: Rate = { limit: 1, windowMs: 20_000, burst: 4 }

/**
 * For this long after a payment is recorded, its buyer is exempt even with nothing left to collect,
 * so that it can learn what became of the payment.
 */
const EXEMPT_FOR_MS = 2 * COLLECT_WITHIN_MS

/**
 * `collecting`: the credential's money has moved or may be in flight, so the request is let in.
 * `unrecorded`: a signed transaction with no payment yet, which another process may be verifying.
 * `none`: the rate limit applies as usual.
 */
export type Exemption = 'collecting' | 'unrecorded' | 'none'

/** Tells the server's own challenges from forged ones. */
export type Issuer = Pick<Challenges, 'isOurs'>

/**
 * Decides, with no RPC call, whether a caller who is over its rate limit must be let in because it
 * is collecting something that it has paid for.
 */
export class Exemptions {
  readonly #engine: Engine
  readonly #challenges: Issuer
  readonly #lookups: Meter

  constructor(engine: Engine, challenges: Issuer, lookups: Meter) {
    this.#engine = engine
    this.#challenges = challenges
    this.#lookups = lookups
  }

  /** Throws `RetryLater` while another request is dealing with the same credential or challenge. */
  async exemptionFor(credential: string | ChargeCredential): Promise<Exemption> {
    try {
      if (typeof credential !== 'string') return await this.#exemptionOf(credential)
      const decoded = decodeCredential(credential)
      const prepaid = prepaidPayloadIn(decoded)
      if (!prepaid) return await this.#exemptionOf(chargeCredentialIn(decoded))
      return prepaid.action === 'spend' && (await this.#wasJustCharged(prepaid))
        ? 'collecting'
        : 'none'
    } catch (error) {
      if (error instanceof Refusal) return 'none'
      throw error
    }
  }

  async #exemptionOf(credential: ChargeCredential): Promise<Exemption> {
    const { admission, context } = this.#engine
    const { payload, challenge } = credential
    // Read before the store is: admission records a payment before it ends, so in this order one of
    // the two checks sees it.
    const wasBeingAdmitted = admission.isAdmitting(credential)
    const payment = await admission.find(credential)
    const now = context.clock.now()
    if (payment) return (await this.#isExempt(payment, now)) ? 'collecting' : 'none'

    const isOver = now > lastChanceToPresent(Date.parse(challenge.expires ?? ''))
    if (isOver || !this.#challenges.isOurs(credential)) return 'none'
    if (payload.type === 'transaction') {
      if (wasBeingAdmitted) throw stillSettling(null)
      return 'unrecorded'
    }
    await this.#waitForLookup(challenge.id, payload.hash)
    return 'collecting'
  }

  /** Whether a prepaid spend has been charged, and its response may still be stored. */
  async #wasJustCharged({ balance, id }: { balance: string; id: string }): Promise<boolean> {
    const { store, clock } = this.#engine.context
    const [spend] = await store.findSpends({ balance, ids: [id] })
    return spend !== undefined && spend.cost !== null && clock.now() < spend.time + KEEP_RESPONSE_MS
  }

  async #isExempt(payment: PaymentRecord, now: number): Promise<boolean> {
    const { id, state, createdAt } = payment
    if (state === 'failed') return false
    if (state === 'settling' || state === 'paid' || now < createdAt + EXEMPT_FOR_MS) return true
    if (isLeased(payment, now)) return true
    return (await this.#engine.context.store.getResponse({ payment: id, now })) !== undefined
  }

  /**
   * Takes one of the challenge's lookups. The request that takes the last token waits until the
   * next is due, so that a later request always finds one.
   */
  async #waitForLookup(challengeId: string, hash: string) {
    const { clock } = this.#engine.context
    const lookup = await this.#lookups.take(challengeId, PUSH_LOOKUPS, clock.now())
    if (!lookup.allowed) throw stillSettling(hash.toLowerCase())
    if (lookup.waitMs > 0) await sleep(clock, lookup.waitMs)
  }
}
