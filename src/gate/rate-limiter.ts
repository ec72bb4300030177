import { invalidOption } from '../options.ts'
import type { Engine } from '../payments/engine.ts'
import { NotYet, RateLimited, stillSettling } from '../payments/errors.ts'
import type { Verified } from '../payments/verify/index.ts'
import { lastChanceToPresent } from '../payments/verify/push.ts'
import { type ChargeCredential, parseCredential } from '../protocol/credential.ts'
import { Refusal } from '../protocol/refusal.ts'
import { sleep } from '../traffic/clock.ts'
import type { Meter } from '../traffic/meter.ts'
import type { Rate, RateStanding } from '../traffic/rate.ts'
import { rateFor } from '../traffic/rate-rule.ts'
import { forwardedAddress, networkOf } from './address.ts'
import type { Challenges } from './challenges.ts'
import { memoryMeter, storeMeter } from './meters.ts'
import type { RateLimitSettings } from './rate-limit-options.ts'

export type Caller = {
  request: Request
  /** The socket's address, where the adapter knows it. Asked only if callers are limited. */
  address?: () => string | undefined
}

/**
 * Only an RPC call tells a pushed transfer from a made-up hash. So each challenge, which took a
 * token to get, brings lookups of its own: three at once, and then one after each window's wait.
 */
const PUSH_LOOKUPS: Rate = { limit: 1, windowMs: 20_000, burst: 4 }

const UNKNOWN_CALLER = 'unknown'

/** A gate's limits on callers and payers. They never keep a buyer from what it has paid for. */
export class RateLimiter {
  readonly #settings: RateLimitSettings
  readonly #engine: Engine
  readonly #challenges: Challenges
  readonly #meters: Record<'caller' | 'payer' | 'challenge', Meter>

  constructor(settings: RateLimitSettings, engine: Engine, challenges: Challenges) {
    const { state, maxKeys } = settings
    const meter = (kind: string) =>
      state === 'store' ? storeMeter(engine.context.store, kind) : memoryMeter(maxKeys)
    this.#settings = settings
    this.#engine = engine
    this.#challenges = challenges
    this.#meters = { caller: meter('caller'), payer: meter('payer'), challenge: meter('challenge') }
  }

  /**
   * Counts a request, and throws if its caller is over the limit. For one that may be collecting it
   * gives the error instead, to be thrown in place of a fresh challenge.
   */
  async screenCaller(caller: Caller, credential?: string): Promise<RateLimited | undefined> {
    if (!this.#settings.caller) return undefined
    const limited = await this.#count('caller', await this.#keyOf(caller))
    if (!limited || (credential && (await this.#mayBeCollecting(credential)))) return limited
    throw limited
  }

  /** A pushed transfer counts, but is never refused: its money has moved. */
  async screenPayer({ mode, transfer }: Verified): Promise<void> {
    const limited = await this.#count('payer', transfer.from)
    if (limited && mode !== 'push') throw limited
  }

  async standing(by: RateLimited['by'], key: string): Promise<RateStanding | undefined> {
    const rate = rateFor(this.#settings[by], key, `rateLimit.${by}`)
    return rate && this.#meters[by].standing(key, rate, this.#engine.context.clock.now())
  }

  async #count(by: RateLimited['by'], key: string) {
    const rate = rateFor(this.#settings[by], key, `rateLimit.${by}`)
    if (!rate) return undefined
    const decision = await this.#meters[by].take(key, rate, this.#engine.context.clock.now())
    return decision.allowed ? undefined : new RateLimited(by, key, decision)
  }

  async #keyOf({ request, address: socket }: Caller): Promise<string> {
    const { key, forwarded, ipv6Prefix } = this.#settings
    const address =
      networkOf(forwarded && forwardedAddress(request, forwarded), ipv6Prefix) ??
      networkOf(socket?.(), ipv6Prefix)
    const named = (await key?.(request, address)) ?? ''
    if (typeof named !== 'string') throw invalidOption('rateLimit.key', 'must give a string')
    return named || address || UNKNOWN_CALLER
  }

  /** Makes no RPC call. */
  async #mayBeCollecting(text: string): Promise<boolean> {
    const { admission, context } = this.#engine
    let credential: ChargeCredential
    try {
      credential = parseCredential(text)
      if (await admission.find(credential)) return true
    } catch (error) {
      if (error instanceof Refusal || error instanceof NotYet) return false
      throw error
    }
    const { payload, challenge } = credential
    if (payload.type === 'transaction' || !this.#challenges.isOurs(credential)) return false
    if (context.clock.now() > lastChanceToPresent(Date.parse(challenge.expires ?? ''))) return false
    await this.#waitForLookup(challenge.id, payload.hash)
    return true
  }

  /** Whoever takes the last token waits for the next, so that a later request always finds one. */
  async #waitForLookup(challengeId: string, hash: string) {
    const { clock } = this.#engine.context
    const lookup = await this.#meters.challenge.take(challengeId, PUSH_LOOKUPS, clock.now())
    // Another request for this challenge is waiting, and the answer is the same as if it were settling.
    if (!lookup.allowed) throw stillSettling(hash.toLowerCase())
    if (lookup.waitMs > 0) await sleep(clock, lookup.waitMs)
  }
}
