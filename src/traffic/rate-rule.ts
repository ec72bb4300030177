import * as z from 'zod/mini'
import { integer, invalidOption } from '../options.ts'
import type { Rate } from './rate.ts'

/** One rate for every key, or a function that gives each its own. `undefined` is no limit. */
export type RateRule = Rate | ((key: string) => Rate | undefined)

/** Small enough that a limit multiplied by the longest window is still a safe integer. */
const MAX_LIMIT = 1_000_000

const SHAPE = `{ limit, windowMs, strategy?, burst? }, in whole numbers from 1, with \`limit\` and \`burst\` up to ${MAX_LIMIT} and \`burst\` for a 'token-bucket' only`

const rate = z.strictObject({
  limit: integer(1, MAX_LIMIT),
  windowMs: integer(1),
  strategy: z.optional(z.enum(['token-bucket', 'fixed-window'])),
  burst: z.optional(integer(1, MAX_LIMIT)),
})

function isRate(value: unknown): value is Rate {
  const { data } = rate.safeParse(value)
  return data !== undefined && (data.strategy !== 'fixed-window' || data.burst === undefined)
}

export const rateRuleOption = z.custom<RateRule>(
  (value) => typeof value === 'function' || isRate(value),
  `must be a function of the key, or ${SHAPE}`,
)

/**
 * The rate for a key. Throws an error naming `option` if the rule's function gives no valid rate.
 */
export function rateFor(rule: RateRule | undefined, key: string, option: string) {
  if (typeof rule !== 'function') return rule
  const given = rule(key)
  if (given === undefined || isRate(given)) return given
  throw invalidOption(option, `must give undefined, or ${SHAPE}`)
}
