import { isLeased } from '../../payments/deliver/delivery.ts'
import type { Engine } from '../../payments/engine.ts'
import { stillSettling } from '../../payments/errors.ts'
import { COLLECT_WITHIN_MS } from '../../payments/states.ts'
import { lastChanceToPresent } from '../../payments/verify/push.ts'
import { type ChargeCredential, parseCredential } from '../../protocol/credential.ts'
import { Refusal } from '../../protocol/refusal.ts'
import type { PaymentRecord } from '../../store/payments/record.ts'
import { sleep } from '../../traffic/clock.ts'
import type { Meter } from '../../traffic/meter.ts'
import type { Rate } from '../../traffic/rate.ts'
import type { Challenges } from '../request/challenges.ts'

/**
 * Only an RPC call tells a pushed transfer from a made-up hash. So each challenge, which took a
 * token to get, brings lookups of its own: three at once, and then one after each window's wait.
 */
const PUSH_LOOKUPS: Rate = { limit: 1, windowMs: 20_000, burst: 4 }

/** For this long, a buyer is told what became of its payment, even with nothing left to collect. */
const OF_INTEREST_MS = 2 * COLLECT_WITHIN_MS

/** `unrecorded`: a transaction that no payment holds, though another process may be verifying it. */
export type Claim = 'collecting' | 'unrecorded' | 'none'

/** Knows the server's own challenges from forged ones. */
export type Issuer = Pick<Challenges, 'isOurs'>

/** Tells, with no RPC call, whether a caller over its limit has come for something paid for. */
export class Exemptions {
  readonly #engine: Engine
  readonly #challenges: Issuer
  readonly #lookups: Meter

  constructor(engine: Engine, challenges: Issuer, lookups: Meter) {
    this.#engine = engine
    this.#challenges = challenges
    this.#lookups = lookups
  }

  /** Throws `NotYet` while another request is dealing with the same credential or challenge. */
  async claimIn(credential: string | ChargeCredential): Promise<Claim> {
    try {
      return await this.#claimOf(
        typeof credential === 'string' ? parseCredential(credential) : credential,
      )
    } catch (error) {
      if (error instanceof Refusal) return 'none'
      throw error
    }
  }

  async #claimOf(credential: ChargeCredential): Promise<Claim> {
    const { admission, context } = this.#engine
    const { payload, challenge } = credential
    // Asked first, since a payment is recorded before its admission ends.
    const wasBeingAdmitted = admission.isAdmitting(credential)
    const payment = await admission.find(credential)
    const now = context.clock.now()
    if (payment) return (await this.#isOfInterest(payment, now)) ? 'collecting' : 'none'

    const isOver = now > lastChanceToPresent(Date.parse(challenge.expires ?? ''))
    if (isOver || !this.#challenges.isOurs(credential)) return 'none'
    if (payload.type === 'transaction') {
      if (wasBeingAdmitted) throw stillSettling(null)
      return 'unrecorded'
    }
    await this.#waitForLookup(challenge.id, payload.hash)
    return 'collecting'
  }

  async #isOfInterest(payment: PaymentRecord, now: number): Promise<boolean> {
    const { id, state, createdAt } = payment
    if (state === 'failed') return false
    if (state === 'settling' || state === 'paid' || now < createdAt + OF_INTEREST_MS) return true
    if (isLeased(payment, now)) return true
    return (await this.#engine.context.store.getResponse({ payment: id, now })) !== undefined
  }

  /** Whoever takes the last token waits for the next, so that a later request always finds one. */
  async #waitForLookup(challengeId: string, hash: string) {
    const { clock } = this.#engine.context
    const lookup = await this.#lookups.take(challengeId, PUSH_LOOKUPS, clock.now())
    if (!lookup.allowed) throw stillSettling(hash.toLowerCase())
    if (lookup.waitMs > 0) await sleep(clock, lookup.waitMs)
  }
}
