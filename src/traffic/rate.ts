// The rate-limiting algorithms. They are pure functions over plain data, so that usage can be kept
// in memory or in a database.

export type Rate = {
  /** How many calls each `windowMs` allows. */
  limit: number
  windowMs: number
  /**
   * A token bucket refills evenly. A fixed window opens with its first call, and refills all at
   * once when it ends. So almost twice `limit` can pass around a fixed window's end.
   * @default 'token-bucket'
   */
  strategy?: 'token-bucket' | 'fixed-window' | undefined
  /** How many tokens a bucket holds. @default limit */
  burst?: number | undefined
}

/**
 * How much a key had used at the time `at`. In a token bucket a call costs `windowMs` units and
 * `limit` units come back each millisecond, which keeps the arithmetic in whole numbers.
 */
export type Usage = { used: number; at: number }

/** Where a key stands against its rate. */
export type RateStanding = {
  /** The most calls that can be made at once. */
  limit: number
  remaining: number
  /** How long until a call is allowed: 0 while any remain. */
  waitMs: number
  /** When all of `limit` is back, in milliseconds since the epoch. */
  resetAt: number
}

/** Whether a call is allowed. If it is, the standing already includes it. */
export type Decision = RateStanding & { allowed: boolean }

type Strategy = {
  /** The usage as of `now`, after subtracting what has been refilled since. */
  age(rate: Rate, usage: Usage, now: number): Usage
  cost(rate: Rate): number
  standing(rate: Rate, usage: Usage, now: number): RateStanding
}

const fixedWindow: Strategy = {
  age: ({ windowMs }, usage, now) => (now < usage.at + windowMs ? usage : { used: 0, at: now }),
  cost: () => 1,
  standing({ limit, windowMs }, { used, at }, now) {
    const resetAt = used > 0 ? at + windowMs : now
    const waitMs = used < limit ? 0 : Math.ceil(resetAt - now)
    return { limit, remaining: limit - used, waitMs, resetAt }
  },
}

const tokenBucket: Strategy = {
  // `at` never moves back. Otherwise processes with different clocks would refill the difference
  // between them on every call.
  age: ({ limit }, { used, at }, now) =>
    now > at ? { used: Math.max(0, used - (now - at) * limit), at: now } : { used, at },
  cost: ({ windowMs }) => windowMs,
  standing({ limit, windowMs, burst = limit }, { used, at }, now) {
    const spare = burst * windowMs - used
    return {
      limit: burst,
      remaining: Math.floor(spare / windowMs),
      waitMs: spare >= windowMs ? 0 : Math.ceil(at - now + (windowMs - spare) / limit),
      resetAt: at + Math.ceil(used / limit),
    }
  },
}

const strategyOf = (rate: Rate) => (rate.strategy === 'fixed-window' ? fixedWindow : tokenBucket)

const aged = (rate: Rate, usage: Usage | undefined, now: number) =>
  usage ? strategyOf(rate).age(rate, usage, now) : { used: 0, at: now }

export const standingOf = (rate: Rate, usage: Usage | undefined, now: number): RateStanding =>
  strategyOf(rate).standing(rate, aged(rate, usage, now), now)

/**
 * Decides whether a call is allowed, and if so gives the new usage. A refused call uses nothing.
 */
export function takeToken(
  rate: Rate,
  before: Usage | undefined,
  now: number,
): { decision: Decision; usage?: Usage } {
  const standing = standingOf(rate, before, now)
  if (standing.remaining < 1) return { decision: { ...standing, allowed: false } }
  const { used, at } = aged(rate, before, now)
  const usage = { used: used + strategyOf(rate).cost(rate), at }
  return { decision: { ...standingOf(rate, usage, now), allowed: true }, usage }
}

/**
 * The name that a key's usage is stored under. It includes the rate, because usage counted under
 * one rate means nothing under another.
 */
export const usageName = (rate: Rate, key: string) =>
  `${rate.strategy === 'fixed-window' ? 'window' : (rate.burst ?? rate.limit)}:${rate.limit}/${rate.windowMs}:${key}`
