import type { Engine } from '../payments/engine.ts'
import type { Problem } from '../protocol/problem.ts'
import type { BalanceKeys } from './prepaid/keys.ts'
import type { PrepaidOffers } from './prepaid/offers.ts'
import type { RateLimiter } from './rate-limit/rate-limiter.ts'
import type { Challenges } from './request/challenges.ts'
import type { PageFor } from './response/paywall.ts'
import type { X402 } from './x402/x402.ts'

/** What the routes of one gate share. */
export type GateParts = {
  engine: Engine
  challenges: Challenges
  limiter: RateLimiter | undefined
  pageFor: PageFor | undefined
  prepaid: { offers: PrepaidOffers; keys: BalanceKeys }
  x402: X402 | undefined
}

/** The handler's response, or the status, headers and body of an error from the gate. */
export type Answer = { response: Response } | Problem
