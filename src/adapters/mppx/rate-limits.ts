import type { Method } from 'mppx'
import type { RateLimitSettings } from '../../gate/rate-limit/options.ts'
import { RateLimiter } from '../../gate/rate-limit/rate-limiter.ts'
import type { Engine } from '../../payments/engine.ts'
import type { RateLimited } from '../../payments/errors.ts'
import type { Verified } from '../../payments/verify/index.ts'
import type { ChargeCredential } from '../../protocol/credential.ts'

/**
 * Applies a gate's `rateLimit` through mppx's hooks. Only mppx can tell its challenges from forged
 * ones, so every request is counted before mppx's checks, but a request with a credential is
 * refused only after them.
 *
 * mppx's 429 carries a valid challenge, which a limited caller can use to push a payment or to have
 * a made-up hash looked up. In `mppx.compose`, a request counts once for each Stellar offer.
 */
export class RateLimits {
  readonly #limiter: RateLimiter
  readonly #overLimit = new WeakMap<Method.CapturedRequest, RateLimited | undefined>()

  constructor(settings: RateLimitSettings, engine: Engine) {
    // The limiter sees only credentials whose challenge mppx has accepted.
    this.#limiter = new RateLimiter(settings, engine, { isOurs: () => true })
  }

  /** Throws if the caller is over its limit and brings no credential. */
  async countCaller(captured: Method.CapturedRequest, credential: ChargeCredential | undefined) {
    const { url, method, headers } = captured
    const request = new Request(url, { method, headers })
    const limited = await this.#limiter.countCaller({ request })
    if (limited && !credential) throw limited
    this.#overLimit.set(captured, limited)
  }

  /** Throws if the caller is over its limit, unless the credential's money may have moved. */
  async screenCredential(captured: Method.CapturedRequest, credential: ChargeCredential) {
    const limited = this.overLimit(captured)
    if (limited) await this.#limiter.refuseUnlessCollecting(limited, credential)
  }

  screenPayer(verified: Verified, credential: ChargeCredential): Promise<void> {
    return this.#limiter.screenPayer(verified, credential)
  }

  /** The error that takes the place of a 402 for this request, if its caller is over the limit. */
  overLimit(captured: Method.CapturedRequest): RateLimited | undefined {
    return this.#overLimit.get(captured)
  }
}
