/** What a server's headers say about its rate limit. */
export type ServerHints = {
  /** How long the server asked us to wait. */
  waitMs: number | undefined
  /** The header that `waitMs` came from. */
  source: 'retry-after' | 'x-ratelimit-reset' | 'ratelimit-reset' | 'ratelimit' | undefined
  limit: number | undefined
  remaining: number | undefined
  /** When the limit resets, in milliseconds since the epoch. */
  reset: number | undefined
}

/** A reset value this large is a timestamp, since as a delay it would be over 31 years. */
const EPOCH_SECONDS_FROM = 1e9
const EPOCH_MILLISECONDS_FROM = 1e12

export function readHints(headers: Headers | undefined, now: number, useRetryAfter = true) {
  const number = (name: string) => {
    // A proxy may repeat a header, and a limit may be followed by its policy: "10, 10;w=60".
    const [digits] = /^\d+(\.\d+)?(?=$|[,;])/.exec(headers?.get(name) ?? '') ?? []
    return digits === undefined ? undefined : Number(digits)
  }
  const resetTime = (name: string) => {
    const value = number(name)
    if (value === undefined || value >= EPOCH_MILLISECONDS_FROM) return value
    return value >= EPOCH_SECONDS_FROM ? value * 1000 : now + value * 1000
  }
  const retryTime = () => {
    const seconds = number('retry-after')
    if (seconds !== undefined) return now + seconds * 1000
    const text = headers?.get('retry-after') ?? ''
    // Date.parse reads nearly anything, "-1" included; an HTTP date starts with the day's name.
    if (!/^[A-Z][a-z]{2}/.test(text)) return undefined
    // The asctime date format has no time zone, so `Date.parse` would read it as local time.
    return Date.parse(/:\d\d \d{4}$/.test(text) ? `${text} GMT` : text) || undefined
  }
  const quota = tightestQuota(headers)
  const times = [
    ['retry-after', useRetryAfter ? retryTime() : undefined],
    ['x-ratelimit-reset', resetTime('x-ratelimit-reset')],
    ['ratelimit-reset', resetTime('ratelimit-reset')],
    ['ratelimit', quota?.seconds === undefined ? undefined : now + quota.seconds * 1000],
  ] as const
  const [source, until] = times.find(([, time]) => time !== undefined) ?? []
  return {
    waitMs: until === undefined ? undefined : Math.max(0, until - now),
    source,
    limit: number('x-ratelimit-limit') ?? number('ratelimit-limit') ?? quota?.limit,
    remaining: number('x-ratelimit-remaining') ?? number('ratelimit-remaining') ?? quota?.remaining,
    reset: times[1][1] ?? times[2][1] ?? times[3][1],
  } satisfies ServerHints
}

type Quota = Record<'limit' | 'remaining' | 'seconds', number | undefined>

/**
 * Reads the IETF draft's `RateLimit` header. Its current form lists quotas, as in
 * `"burst";r=0;t=2, "day";r=90;t=600`, and the one with the least left decides the wait. Its
 * earlier form is `limit=10, remaining=0, reset=2`.
 */
function tightestQuota(headers: Headers | undefined): Quota | undefined {
  const text = headers?.get('ratelimit')
  if (!text) return undefined
  if (/^\s*(limit|remaining|reset)=/.test(text)) {
    const [limit, remaining, seconds] = ['limit', 'remaining', 'reset'].map((key) =>
      field(text, key),
    )
    return { limit, remaining, seconds }
  }
  const policies = itemsIn(headers?.get('ratelimit-policy') ?? '')
  const quotas = itemsIn(text).map((item) => ({
    limit: field(policies.find((policy) => nameOf(policy) === nameOf(item)) ?? '', 'q'),
    remaining: field(item, 'r'),
    seconds: field(item, 't'),
  }))
  const left = (quota: Quota) => quota.remaining ?? Number.MAX_SAFE_INTEGER
  return quotas.sort((a, b) => left(a) - left(b) || (b.seconds ?? 0) - (a.seconds ?? 0))[0]
}

const QUOTED = /"(?:\\.|[^"\\])*"/g

const itemsIn = (list: string) => list.match(/(?:"(?:\\.|[^"\\])*"|[^,"])+/g) ?? []

const nameOf = (item: string) => /^\s*("(?:\\.|[^"\\])*"|[^;]*)/.exec(item)?.[1]

function field(item: string, key: string): number | undefined {
  const [, digits] = new RegExp(`(?:^|[;,])\\s*${key}=(\\d+)`).exec(item.replace(QUOTED, '')) ?? []
  return digits === undefined ? undefined : Number(digits)
}
