import { describe, expect, test } from 'vitest'
import { openWorld, problemOf } from '../support/world.ts'
import { limitedShop, perMinute } from './limited-shop.ts'

const LOOPBACK = { caller: '127.0.0.1' }
const from = (address) => ({ 'X-Forwarded-For': address })

test('a caller over its limit gets 429, the headers and no challenge', async () => {
  const { ask, url, events, clock } = await limitedShop({ caller: perMinute(2) })
  expect(await ask({}, {})).toEqual([402, 402])
  const response = await fetch(url, { headers: { Origin: 'https://page.test' } })
  const headers = {
    'retry-after': '30',
    'ratelimit-limit': '2',
    'ratelimit-remaining': '0',
    'ratelimit-reset': '30',
    'x-ratelimit-limit': '2',
    'x-ratelimit-remaining': '0',
    'x-ratelimit-reset': `${clock.now() / 1000 + 30}`,
  }
  expect(Object.fromEntries(response.headers)).toMatchObject(headers)
  const exposed = response.headers.get('Access-Control-Expose-Headers').toLowerCase().split(', ')
  expect(exposed).toEqual(expect.arrayContaining(Object.keys(headers)))
  const problem = { status: 429, code: 'rate-limited', challenged: false }
  expect(await problemOf(response)).toMatchObject(problem)
  expect(events).toEqual([
    { by: 'caller', key: '127.0.0.1', route: 'GET /goods', limit: 2, waitMs: 30_000 },
  ])
})

describe.each(['memory', 'store'])('with state in %s', (state) => {
  test('a bucket keeps fractions of a token, and refusals use none', async () => {
    const { ask, clock } = await limitedShop({ state, caller: { limit: 3, windowMs: 1000 } })
    await ask({}, {}, {})
    const allowedAt = []
    for (let time = 250; time <= 2000; time += 250) {
      clock.skip(250)
      if ((await ask({}))[0] === 402) allowedAt.push(time)
    }
    expect(allowedAt).toEqual([500, 750, 1000, 1500, 1750, 2000])
  })

  test('a bucket holds no more than its burst', async () => {
    const { ask, clock } = await limitedShop({ state, caller: { ...perMinute(60), burst: 2 } })
    await ask({})
    clock.skip(60_000)
    expect(await ask({}, {}, {})).toEqual([402, 402, 429])
  })

  test('a window refills when it ends, and reading it uses nothing', async () => {
    const caller = { ...perMinute(2), strategy: 'fixed-window' }
    const { ask, clock, gate } = await limitedShop({ state, caller })
    const resetAt = clock.now() + 60_000
    await ask({})
    expect(await gate.standing(LOOPBACK)).toEqual({ limit: 2, remaining: 1, waitMs: 0, resetAt })
    clock.skip(59_999)
    expect(await ask({}, {})).toEqual([402, 429])
    expect(await gate.standing(LOOPBACK)).toEqual({ limit: 2, remaining: 0, waitMs: 1, resetAt })
    clock.skip(1)
    expect(await ask({}, {}, {})).toEqual([402, 402, 429])
  })

  test('gates share their counts only through the store', async () => {
    const { ask, another } = await limitedShop({ state, caller: perMinute(1) })
    await ask({})
    expect(await (await another()).ask({})).toEqual([state === 'store' ? 429 : 402])
  })
})

test('memory is bounded, and keeps a caller that goes on calling', async () => {
  const { ask } = await limitedShop({ caller: perMinute(1), forwarded: {}, maxKeys: 4 })
  const [idle, busy] = [from('192.0.2.100'), from('192.0.2.101')]
  await ask(idle, busy)
  for (let i = 0; i < 5; i++) expect(await ask(from(`192.0.2.${i}`), busy)).toEqual([402, 429])
  expect(await ask(idle)).toEqual([402])
})

describe('the caller', () => {
  async function keyOf(options, headers) {
    const { ask, events } = await limitedShop({ caller: perMinute(1), ...options })
    await ask(headers, headers)
    return events[0].key
  }

  test.each([
    [{}, from('192.0.2.1'), '127.0.0.1'],
    [{ forwarded: {} }, from('198.51.100.9, 192.0.2.1:4711'), '192.0.2.1'],
    [{ forwarded: { proxies: 2 } }, from('198.51.100.9, 192.0.2.1, 192.0.2.2'), '192.0.2.1'],
    [{ forwarded: { proxies: 2 } }, from('192.0.2.1'), '127.0.0.1'],
    [{ forwarded: {} }, from('192.0.2.1, bad:cafe'), '127.0.0.1'],
    [{ forwarded: {} }, from('::ffff:c000:201'), '192.0.2.1'],
    [{ forwarded: {} }, from('2001:DB8:0:1ff::9'), '2001:db8:0:100::/56'],
    [{ forwarded: {}, ipv6Prefix: 64 }, from('2001:db8:0:1ff:1:2:3:4'), '2001:db8:0:1ff::/64'],
    [
      { forwarded: { header: 'Forwarded' } },
      { Forwarded: 'for="192.0.2.1, proto=https;for="[2001:db8::1]:80"' },
      '2001:db8::/56',
    ],
  ])('under %j with %j is %s', async (options, headers, key) => {
    expect(await keyOf(options, headers)).toBe(key)
  })

  test('can be named by a function, and given its own rate', async () => {
    const rates = { gold: perMinute(2), '127.0.0.1': perMinute(1) }
    const key = async ({ headers }) => headers.get('Plan')
    const { ask, gate } = await limitedShop({ key, caller: (name) => rates[name] })
    const [gold, staff] = [{ Plan: 'gold' }, { Plan: 'staff' }]
    expect(await ask(gold, gold, gold, {}, {})).toEqual([402, 402, 429, 402, 429])
    expect(await ask(staff, staff, staff)).toEqual([402, 402, 402])
    expect(await gate.standing({ caller: 'staff' })).toBeUndefined()
  })

  test.each([
    [undefined, 'unknown'],
    [{ remoteAddr: { hostname: '192.0.2.1' } }, '192.0.2.1'],
    [{ requestIP: () => ({ address: '::ffff:192.0.2.2' }) }, '192.0.2.2'],
  ])('with the env %j is %s', async (env, key) => {
    const { app, events } = await limitedShop({ caller: perMinute(1) })
    for (const path of ['/goods', '/plain']) await app.request(path, {}, env)
    expect(events).toMatchObject([{ key, route: 'GET /plain' }])
  })
})

test('without a limit nobody is counted', async () => {
  const { ask, gate } = await limitedShop(undefined)
  expect(await ask({}, {}, {})).toEqual([402, 402, 402])
  expect(await gate.standing(LOOPBACK)).toBeUndefined()
})

test('a limit that cannot be used is named', async () => {
  const world = await openWorld()
  const gate = (rateLimit) => () => world.gate({ rateLimit })
  expect(gate({})).toThrow('`rateLimit` needs `caller` or `payer`')
  expect(gate({ caller: perMinute(0) })).toThrow('`rateLimit.caller`')
  const payer = { ...perMinute(1), strategy: 'fixed-window', burst: 2 }
  expect(gate({ payer })).toThrow('`rateLimit.payer`')
  const shop = world.shop({ rateLimit: { caller: () => 5 } })
  expect(await (await shop.fetch(shop.url)).text()).toContain('`rateLimit.caller` must give')
})
