// Rate limits on a gate's callers and payers. A limit never keeps a buyer from collecting what it
// has paid for: `exemptions.ts` recognises those requests.

import { invalidOption } from '../../options.ts'
import type { Engine } from '../../payments/engine.ts'
import { RateLimited } from '../../payments/errors.ts'
import type { Verified } from '../../payments/verify/index.ts'
import type { ChargeCredential } from '../../protocol/credential.ts'
import { LruMap } from '../../traffic/lru-map.ts'
import type { Meter } from '../../traffic/meter.ts'
import type { RateStanding } from '../../traffic/rate.ts'
import { rateFor } from '../../traffic/rate-rule.ts'
import { forwardedAddress, networkOf } from './address.ts'
import { Exemptions, type Issuer } from './exemptions.ts'
import { memoryMeter, storeMeter } from './meters.ts'
import type { RateLimitSettings } from './options.ts'

export type Caller = {
  request: Request
  /** The socket's address, if the adapter knows it. Called only if callers are rate limited. */
  address?: () => string | undefined
}

/**
 * The longest `Retry-After` for a request with a signed transaction. Another process may be
 * accepting a copy of it, and the buyer must come back before the stored response expires.
 */
const MAX_RETRY_AFTER_MS = 60_000

const UNKNOWN_CALLER = 'unknown'

/** Counts callers' requests and payers' payments, and refuses those that are over a limit. */
export class RateLimiter {
  readonly #settings: RateLimitSettings
  readonly #engine: Engine
  readonly #exemptions: Exemptions
  readonly #meters: Record<RateLimited['by'], Meter>
  /** The payer limit's decision for each credential, so that copies of a credential count once. */
  readonly #payerDecisions: LruMap<Promise<RateLimited | undefined> | undefined>

  constructor(settings: RateLimitSettings, engine: Engine, challenges: Issuer) {
    const { state, maxKeys } = settings
    const meter = (kind: string) =>
      state === 'store' ? storeMeter(engine.context.store, kind) : memoryMeter(maxKeys)
    this.#settings = settings
    this.#engine = engine
    this.#exemptions = new Exemptions(engine, challenges, meter('challenge'))
    this.#meters = { caller: meter('caller'), payer: meter('payer') }
    this.#payerDecisions = new LruMap(maxKeys)
  }

  /**
   * Counts a request, and throws if its caller is over the limit. If the request may be collecting
   * a payment, the error is returned instead, to be thrown only if the credential is refused.
   */
  async screenCaller(
    caller: Caller,
    credential?: string | ChargeCredential,
  ): Promise<RateLimited | undefined> {
    const limited = await this.countCaller(caller)
    if (limited) await this.refuseUnlessCollecting(limited, credential)
    return limited
  }

  /** Counts a request, and gives the error for it if its caller is over the limit. */
  async countCaller(caller: Caller): Promise<RateLimited | undefined> {
    return this.#settings.caller ? this.#count('caller', await this.#keyOf(caller)) : undefined
  }

  /** Throws `limited`, unless the credential's money has moved or may be on its way. */
  async refuseUnlessCollecting(
    limited: RateLimited,
    credential?: string | ChargeCredential,
  ): Promise<void> {
    const exemption = credential ? await this.#exemptions.exemptionFor(credential) : 'none'
    if (exemption !== 'collecting')
      throw exemption === 'unrecorded' ? withCappedWait(limited) : limited
  }

  /**
   * Counts a verified payment against its payer's limit, and throws if the payer is over it. A
   * pushed transfer is counted but never refused, because its money has already moved.
   */
  async screenPayer(
    { mode, transfer }: Verified,
    { fingerprint }: ChargeCredential,
  ): Promise<void> {
    if (!this.#settings.payer) return
    const decision = this.#payerDecisions.get(fingerprint) ?? this.#count('payer', transfer.from)
    this.#payerDecisions.set(fingerprint, decision)
    const forget = () => this.#payerDecisions.set(fingerprint, undefined)
    decision.then((limited) => limited && forget(), forget)
    const limited = await decision
    if (limited && mode !== 'push') throw withCappedWait(limited)
  }

  /** Counts a prepaid spend, and gives the error for it if its payer is over the limit. */
  async countPayer(payer: string): Promise<RateLimited | undefined> {
    return this.#settings.payer && this.#count('payer', payer)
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
}

const withCappedWait = ({ by, key, standing }: RateLimited) =>
  new RateLimited(by, key, { ...standing, waitMs: Math.min(standing.waitMs, MAX_RETRY_AFTER_MS) })
