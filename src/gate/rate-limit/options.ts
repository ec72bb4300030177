import * as z from 'zod/mini'
import { callback, integer } from '../../options.ts'
import { type RateRule, rateRuleOption } from '../../traffic/rate-rule.ts'

type CallerKey = (
  request: Request,
  address: string | undefined,
) => string | null | undefined | Promise<string | null | undefined>

export type RateLimitOptions = {
  /** Requests by one caller, counted before anything else is done for them. */
  caller?: RateRule | undefined
  /** New payments by one payer's address, counted once they are verified. */
  payer?: RateRule | undefined
  /**
   * Returns the key that identifies a caller. If it returns nothing, the address is the key, and
   * callers with no known address share the key `'unknown'`. Return only what a caller cannot make
   * up, such as a verified API key.
   */
  key?: CallerKey
  /** Takes the address from a header. Set it only if every request comes through your proxies. */
  forwarded?: {
    /** @default 'X-Forwarded-For' */
    header?: string
    /** How many of your proxies append to it. @default 1 */
    proxies?: number
  }
  /** How many leading bits of an IPv6 address name one caller. @default 56 */
  ipv6Prefix?: number
  /**
   * `'store'` shares the counts between processes, and costs a write for each allowed request.
   * @default 'memory'
   */
  state?: 'memory' | 'store'
  /** How many callers, and how many payers, are kept in memory. @default 100000 */
  maxKeys?: number
}

const headerName = z.string().check(z.regex(/^[\w-]+$/, "must be a header's name"))

export const rateLimitOption = z.optional(
  z
    .strictObject({
      caller: z.optional(rateRuleOption),
      payer: z.optional(rateRuleOption),
      key: z.optional(callback<CallerKey>()),
      forwarded: z.optional(
        z.strictObject({
          header: z._default(headerName, 'X-Forwarded-For'),
          proxies: z._default(integer(1), 1),
        }),
      ),
      ipv6Prefix: z._default(integer(1, 128), 56),
      state: z._default(z.enum(['memory', 'store']), 'memory'),
      maxKeys: z._default(integer(2, 10_000_000), 100_000),
    })
    .check(z.refine(({ caller, payer }) => caller ?? payer, 'needs `caller` or `payer`')),
)

export type RateLimitSettings = NonNullable<z.output<typeof rateLimitOption>>
