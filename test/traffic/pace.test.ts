import { describe, expect, test } from 'vitest'
import { openMarket } from '../client/market.ts'
import { listen } from '../support/world.ts'
import { gateStage, scripted, stage } from './stage.ts'

const rate = { limit: 2, windowMs: 1000 }
const oneASecond = { limit: 1, windowMs: 1000 }
const crowd = (call, count) => Array.from({ length: count }, (_, i) => call(`/${i}`))

test.each([
  ['token-bucket', [0, 0, 500, 1000, 1500]],
  ['fixed-window', [0, 0, 1000, 1000, 2000]],
])('calls wait for a %s', async (strategy, expected) => {
  const { call, times } = await stage([], { pace: { rate: { ...rate, strategy } } })
  await Promise.all(crowd(call, 5))
  expect(times).toEqual(expected)
})

test('nothing waits without a pace', async () => {
  const { call, times } = await stage([])
  await Promise.all(crowd(call, 5))
  expect(times).toEqual([0, 0, 0, 0, 0])
})

test('calls go in order, and one that is aborted leaves its token to the next', async () => {
  const { call, clock, times, paths } = await stage([], { pace: { rate: oneASecond } })
  await call('/a')
  const leaving = new AbortController()
  const { signal } = leaving
  const calls = [call('/x', { signal }), call('/b'), call('/y', { signal }), call('/c'), call('/d')]
  clock.after(300, () => leaving.abort('left'))
  const reasons = (await Promise.allSettled(calls)).flatMap(({ reason }) => reason ?? [])
  expect(reasons).toEqual(['left', 'left'])
  expect(paths).toEqual(['/a', '/b', '/c', '/d'])
  expect(times).toEqual([0, 1000, 2000, 3000])
})

test('each origin has its own rate, or none', async () => {
  const pace = { rate: (origin) => (origin === free.url ? undefined : oneASecond) }
  const { call, client, clock, times } = await stage([], { pace })
  const [free, other] = [await scripted(clock), await scripted(clock)]
  const others = [free, free, other].map(({ url }) => client.fetch(url))
  await Promise.all([...crowd(call, 2), ...others])
  expect([times, free.times, other.times]).toEqual([[0, 1000], [0, 0], [0]])
})

test('a retry needs a token too', async () => {
  const { call, times, events } = await stage([503], { pace: { rate: oneASecond } })
  await call()
  expect([times, events.at(-1).totalWaitMs]).toEqual([[0, 1000], 1000])
})

test('calls that a 429 has held do not leave together', async () => {
  const options = { pace: { rate: oneASecond }, retry: { attempts: 1 } }
  const { call, times } = await stage([[429, { 'Retry-After': '10' }]], options)
  await Promise.all(crowd(call, 3))
  expect(times).toEqual([0, 10_000, 11_000])
})

test.each([
  [{ queue: 2 }, 'pace-queue-full'],
  [{ maxWaitMs: 2500 }, 'pace-wait-too-long'],
])('a call past %j is not made', async (bound, code) => {
  const { call, times } = await stage([], { pace: { rate: oneASecond, ...bound } })
  await call()
  const outcomes = await Promise.allSettled(crowd(call, 3))
  expect(outcomes.map(({ value, reason }) => value?.status ?? reason.code)).toEqual([
    200,
    200,
    code,
  ])
  expect(times).toEqual([0, 1000, 2000])
})

test("a gate's RPC calls wait for their pace", async () => {
  const pace = { rate: { limit: 1, windowMs: 3000 } }
  const { sandbox, clock, collect } = await gateStage({ pace })
  const times = []
  sandbox.onCall(() => times.push(clock.now()))
  expect((await collect()).status).toBe(200)
  expect(times[1] - times[0]).toBe(3000)
})

describe("a client's RPC calls", () => {
  /** The market's node, reached over HTTP. `reply` may answer in its place. */
  async function buyThrough(reply, options) {
    const { client, url, sandbox, clock } = await openMarket()
    const times = []
    const rpcUrl = await listen(async (request) => {
      times.push(clock.now())
      const { method, headers } = request
      const forward = { method, headers, body: await request.text() }
      return reply(times.length) ?? sandbox.fetch(sandbox.rpcUrl, forward)
    })
    const { status } = await client({ rpcUrl, rpcFetch: undefined, ...options(rpcUrl) }).fetch(url)
    return { status, gap: times[1] - times[0] }
  }

  test('wait for their pace', async () => {
    const onlyAt = (rpcUrl) => (origin) =>
      origin === rpcUrl ? { limit: 1, windowMs: 8000 } : undefined
    const { status, gap } = await buyThrough(
      () => {},
      (url) => ({ pace: { rate: onlyAt(url) } }),
    )
    expect([status, gap >= 8000]).toEqual([200, true])
  })

  test("wait out the node's 429", async () => {
    const limited = new Response('', { status: 429, headers: { 'Retry-After': '8' } })
    const { status, gap } = await buyThrough(
      (n) => (n === 1 ? limited : undefined),
      () => ({}),
    )
    expect([status, gap >= 8000]).toEqual([200, true])
  })
})
