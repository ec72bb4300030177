import { describe, expect, test } from 'vitest'
import { gateStage, START, scripted, stage } from './stage.ts'

const limited = (seconds) => [429, { 'Retry-After': `${seconds}` }]
const EPOCH = START / 1000

describe('what is retried', () => {
  test.each([408, 429, 500, 503, 'drop'])('%s is', async (reply) => {
    const { call, times } = await stage([reply])
    expect([(await call()).status, times.length]).toEqual([200, 2])
  })

  test.each([400, 404, 409])('%s is not', async (status) => {
    const { call, times } = await stage([status])
    expect([(await call()).status, times.length]).toEqual([status, 1])
  })

  test('an unpaid POST is retried on 429 only', async () => {
    const { call, times } = await stage([429, 503, 408, 'drop'])
    const post = () => call('/', { method: 'POST', body: 'order' })
    expect([(await post()).status, (await post()).status]).toEqual([503, 408])
    await expect(post()).rejects.toThrow(TypeError)
    expect(times).toHaveLength(4)
  })
})

describe('the delay', () => {
  test.each([
    ['Retry-After in seconds', { 'Retry-After': '7', 'X-RateLimit-Reset': '9' }, 7000],
    ['Retry-After as a date', { 'Retry-After': new Date(START + 8000).toUTCString() }, 8000],
    ['a date without a zone', { 'Retry-After': 'Fri Jan 15 00:00:08 2027' }, 8000],
    ['a repeated Retry-After', { 'Retry-After': '7, 7' }, 7000],
    ['X-RateLimit-Reset as epoch', { 'X-RateLimit-Reset': EPOCH + 9, 'RateLimit-Reset': 2 }, 9000],
    ['X-RateLimit-Reset in seconds', { 'X-RateLimit-Reset': 4 }, 4000],
    ['RateLimit-Reset as epoch', { 'RateLimit-Reset': EPOCH + 6 }, 6000],
    ['RateLimit-Reset in seconds', { 'Retry-After': 'soon', 'RateLimit-Reset': 3 }, 3000],
    ['RateLimit', { RateLimit: '"default";r=0;t=20' }, 20_000],
    ['the used-up quota in RateLimit', { RateLimit: '"a, t=1";r=5;t=25, "b";r=0;t=8' }, 8000],
    [
      'the later of two used-up quotas',
      { RateLimit: '"a";r=0;t=3, "b";r=0;t=12;pk=:YQ==:' },
      12_000,
    ],
    ["RateLimit's earlier form", { RateLimit: 'limit=10, remaining=0, reset=5' }, 5000],
    ['Retry-After before RateLimit', { RateLimit: '"a";r=0;t=3', 'Retry-After': '7' }, 7000],
    ['the default, for a RateLimit with no time', { RateLimit: '"a";r=0' }, 1000],
    ['the default, for a wait of 0', { 'Retry-After': '0' }, 1000],
    ['the default, for a negative wait', { 'Retry-After': '-1' }, 1000],
  ])('comes from %s', async (_, headers, delayMs) => {
    const { call, times } = await stage([[429, headers]])
    await call()
    expect(times).toEqual([0, delayMs])
  })

  test('after a 503 comes from the reset, unless calls are left', async () => {
    const reset = { 'RateLimit-Reset': 4 }
    const { call, times } = await stage([
      [503, { ...reset, 'RateLimit-Remaining': 5 }],
      [503, reset],
    ])
    await call()
    expect(times).toEqual([0, 100, 4100])
  })

  test('doubles from 100 ms, for 3 attempts', async () => {
    const { call, times } = await stage([500, 500, 502])
    expect([(await call()).status, times]).toEqual([502, [0, 100, 300]])
  })

  test('doubles from 1 s when rate limited, up to 5 s', async () => {
    const { call, times } = await stage(Array(4).fill(429), { retry: { jitter: 0, attempts: 5 } })
    await call()
    expect(times).toEqual([0, 1000, 3000, 7000, 12_000])
  })

  test('can ignore Retry-After', async () => {
    const retry = { jitter: 0, respectRetryAfter: false }
    const { call, times } = await stage([limited(20)], { retry })
    await call()
    expect(times).toEqual([0, 1000])
  })

  test.each([
    ['varies by 10%', 500, 90, 110],
    ['never undercuts a stated wait', limited(2), 2000, 2200],
    ['never takes a stated wait past the bound', limited(29), 29_000, 30_000],
  ])('has jitter that %s', async (_, reply, least, most) => {
    const retry = { attempts: 21, factor: 1 }
    const { call, times } = await stage(Array(20).fill(reply), { retry })
    await call()
    const delays = times.slice(1).map((time, i) => time - times[i])
    expect(Math.min(...delays)).toBeGreaterThanOrEqual(least)
    expect(Math.max(...delays)).toBeLessThanOrEqual(most)
    expect(new Set(delays).size).toBeGreaterThan(1)
  })

  test('over the bound is not waited for, by this call or the next', async () => {
    const { call, times } = await stage([limited(31)])
    expect([(await call()).status, (await call()).status, times]).toEqual([429, 200, [0, 0]])
  })

  test('ends when the signal aborts', async () => {
    const { call, clock, times } = await stage([limited(20)])
    const leaving = new AbortController()
    const calling = call('/', { signal: leaving.signal }).catch((error) => error)
    await expect.poll(() => times.length, { interval: 1 }).toBe(1)
    clock.after(5000, () => leaving.abort('left'))
    expect([await calling, times]).toEqual(['left', [0]])
  })
})

describe('a 429', () => {
  const retry = { jitter: 0, attempts: 1 }

  test('pauses the other calls to its origin, and none to another', async () => {
    const { call, client, clock, times } = await stage([limited(5)], { retry })
    const other = await scripted(clock)
    await call()
    await client.fetch(other.url)
    await Promise.all([call(), call()])
    expect([times, other.times]).toEqual([[0, 5000, 5000], [0]])
  })

  test('lengthens the pause of a call that is already waiting', async () => {
    const late = () => clock.sleep(2000).then(() => limited(10))
    const { call, clock, times } = await stage([late, limited(5)], { retry })
    await Promise.race([call(), call()])
    await call()
    expect(times).toEqual([0, 0, 12_000])
  })
})

test('events tell of the limit, each delay and the recovery', async () => {
  const headers = { 'X-RateLimit-Limit': 60, 'X-RateLimit-Remaining': 0, 'X-RateLimit-Reset': 3 }
  const { call, events, url: origin } = await stage([[429, headers], 503])
  await call()
  const hints = { source: 'x-ratelimit-reset', limit: 60, remaining: 0, reset: START + 3000 }
  expect(events).toEqual([
    { type: 'limit-encountered', origin, waitMs: 3000, ...hints },
    { type: 'backing-off', origin, attempt: 1, delayMs: 3000, setByServer: true },
    { type: 'backing-off', origin, attempt: 2, delayMs: 200, setByServer: false },
    { type: 'recovered', origin, retries: 2, totalWaitMs: 3200 },
  ])
})

describe("a gate's RPC calls", () => {
  const method = 'getTransaction'

  test.each([
    [{ status: 408 }, 100],
    [{ status: 502 }, 100],
    [{ drop: 'request' }, 100],
    [{ status: 429 }, 1000],
    [{ status: 429, headers: { 'Retry-After': '7' } }, 7000],
    [{ status: 429, headers: { 'RateLimit-Reset': '4' } }, 4000],
  ])('are retried after %j, in %i ms', async (fault, delayMs) => {
    const { sandbox, events, collect } = await gateStage()
    sandbox.inject({ method, times: 1, ...fault })
    expect((await collect()).status).toBe(200)
    expect(events.slice(-2)).toMatchObject([
      { type: 'backing-off', delayMs, setByServer: 'headers' in fault },
      { type: 'recovered', retries: 1, totalWaitMs: delayMs },
    ])
  })

  test.each([
    ['after 3 attempts', { status: 500 }, ['backing-off', 'backing-off']],
    ['over the bound', { status: 429, headers: { 'Retry-After': '31' } }, ['limit-encountered']],
  ])('give up %s', async (_, fault, types) => {
    const { sandbox, events, collect } = await gateStage()
    sandbox.inject({ method, ...fault })
    expect([(await collect()).status, events.map(({ type }) => type)]).toEqual([503, types])
  })

  test("are paused by another call's 429", async () => {
    const { sandbox, clock, collect } = await gateStage({ retry: { attempts: 1 } })
    sandbox.inject({ method, times: 1, status: 429, headers: { 'Retry-After': '7' } })
    expect((await collect()).status).toBe(503)
    const [limitedAt, times] = [clock.now(), []]
    sandbox.onCall(() => times.push(clock.now() - limitedAt))
    expect([(await collect()).status, times[0]]).toEqual([200, 7000])
  })
})
