// The strategies, as pure functions over plain state, so that memory and a store can both hold it.

export type Rate = {
  /** How many calls each `windowMs` allows. */
  limit: number
  windowMs: number
  /**
   * A token bucket refills evenly. A fixed window opens with its first call, and refills all at
   * once when it ends.
   * @default 'token-bucket'
   */
  strategy?: 'token-bucket' | 'fixed-window' | undefined
  /** How many tokens a bucket holds. @default limit */
  burst?: number | undefined
}

/**
 * What a key had used at a time. A bucket counts `windowMs` for a token and regains `limit` each
 * millisecond, so fractions of a token are whole numbers and none is lost to rounding.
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

/** What came of asking for a token. The standing counts this call, if it was allowed. */
export type Decision = RateStanding & { allowed: boolean }

type Strategy = {
  /** The usage, less what time has given back. */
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
  // Never back in time, or processes whose clocks differ would refill the difference on each call.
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

/** Gives the usage to keep only if the call is allowed: a refused one changes nothing. */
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

/** Usage has a meaning only under the rate that counted it, so the rate is part of its name. */
export const usageName = (rate: Rate, key: string) =>
  `${rate.strategy === 'fixed-window' ? 'window' : (rate.burst ?? rate.limit)}:${rate.limit}/${rate.windowMs}:${key}`
