import * as z from 'zod/mini'
import { callback, integer, parseOptions } from '../../options.ts'
import { MAX_DEADLINE_MS } from '../catalogue/deadline.ts'
import { horizonUrlOption } from '../horizon.ts'

export type RoutesAppOptions = {
  /** Serves the journal's proofs to whoever knows or guesses a transfer's id. @default false */
  proofs?: boolean | undefined
  /** How long anchors have to answer a comparison, up to 30,000. @default 5000 */
  deadlineMs?: number | undefined
  /** How many comparisons and verifications run at once. Any more get a 503. @default 8 */
  maxConcurrent?: number | undefined
  /** Is asked for a proof's transaction that the RPC node no longer has. */
  horizonUrl?: string | undefined
  /** Is given each failure whose cause a visitor is not told. @default console.error */
  onError?: ((error: unknown) => void) | undefined
}

// The schema is built on use, so that a bundle without the app can leave it out.
export const readAppOptions = (options: RoutesAppOptions) =>
  parseOptions(
    z.strictObject({
      proofs: z._default(z.boolean(), false),
      deadlineMs: z.optional(integer(1, MAX_DEADLINE_MS)),
      maxConcurrent: z._default(integer(1, 1000), 8),
      horizonUrl: z.optional(horizonUrlOption),
      onError: z._default(callback<(error: unknown) => void>(), () => console.error),
    }),
    options,
  )
