// All that the gate knows of the paywall page. The page itself is in `src/paywall/`, so that a
// program that does not import it carries none of its code.

import * as z from 'zod/mini'
import { hasMethod } from '../../options.ts'
import type { Context } from '../../payments/context.ts'
import type { Offer } from '../../protocol/challenge.ts'
import type { Problem } from '../../protocol/problem.ts'

/** A page that a person can pay on. Make one with `paywall` from `stellar-tollgate/paywall`. */
export type Paywall = { readonly kind: 'paywall' }

/** Gives a 402 as a page if a person is asking, and otherwise gives it back unchanged. */
export type PageFor = (
  request: Request,
  offers: Offer[],
  problem: Problem,
  gate: Context,
) => Problem | Promise<Problem>

/** A `Paywall` as the gate sees it. `attach` throws if the page could not work with this gate. */
export type GatePaywall = Paywall & { attach(settings: Context['settings']): PageFor }

export const paywallOption = z.optional(
  z.custom<GatePaywall>(
    (paywall) => hasMethod(paywall, 'attach'),
    "must come from `paywall()` in 'stellar-tollgate/paywall'",
  ),
)
