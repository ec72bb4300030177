// Discovery against a pretend Horizon: paging, rate limits, failures, and what strangers can do.

import { describe, expect, test } from 'vitest'
import { HorizonError } from '../../../src/ramp/index.ts'
import {
  domainsOf,
  HORIZON,
  hang,
  ISSUER,
  issuerNumber,
  MINUTE,
  numbered,
  openStage,
} from './stage.ts'

const limited = (headers) => new Response('', { status: 429, headers })

/** `count` pages of 200 assets. Each page has one issuer, whose anchor is `a0.test` and so on. */
function openPages(count, server) {
  const stage = openStage()
  const assets = numbered(count, (n) => {
    const [issuer, home] = [issuerNumber(n), `a${n}.test`]
    stage.anchor(home, { issuer })
    return numbered(200, () => ({ issuer, home }))
  })
  const { catalogue } = stage.ramp()
  const progress = []
  const onProgress = (each) => progress.push(each)
  return {
    ...{ ...stage, catalogue, progress },
    server: stage.horizon(assets.flat(), server),
    discover: (options) => catalogue.discover({ horizonUrl: HORIZON, onProgress, ...options }),
  }
}

describe('paging', () => {
  test('stops after 5 pages, and goes on from its cursor', async () => {
    const { discover, callsTo } = openPages(7)
    const first = await discover()
    expect(first).toMatchObject({ pages: 5, assets: 1000, cursor: '1000', stopped: null })
    expect(domainsOf(first.anchors)).toEqual(numbered(5, (n) => `a${n}.test`))
    // Each page, and each issuer's account once.
    expect(callsTo('horizon.test')).toHaveLength(10)
    const second = await discover({ cursor: first.cursor, pages: 1 })
    expect(domainsOf(second.anchors)).toEqual(['a5.test'])
    expect(await discover({ cursor: second.cursor })).toMatchObject({ pages: 1, cursor: null })
  })

  test('reads no account where Horizon links the stellar.toml', async () => {
    const { discover, callsTo } = openPages(1, { linked: true })
    expect((await discover({ code: 'USDC', pages: 1 })).anchors).toHaveLength(1)
    expect(callsTo('horizon.test').map(({ url }) => url)).toEqual([
      `${HORIZON}/assets?asset_code=USDC&limit=200`,
    ])
  })

  test('does not follow a `next` link to another host', async () => {
    const { discover, callsTo } = openPages(2, { nextOrigin: 'https://other.test' })
    expect((await discover()).anchors).toHaveLength(2)
    expect(callsTo('other.test')).toEqual([])
  })

  test('shows progress, and outlasts a listener that throws', async () => {
    const { discover, progress } = openPages(2)
    await discover()
    expect(progress[0]).toEqual({ pages: 0, assets: 200, issuers: 1, domains: 0, anchors: 0 })
    expect(progress.at(-1)).toEqual({ pages: 2, assets: 400, issuers: 2, domains: 2, anchors: 2 })
    const onProgress = () => JSON.parse('')
    expect((await discover({ onProgress })).anchors).toHaveLength(2)
  })

  test.each([
    { horizonUrl: undefined },
    { horizonUrl: 'horizon.test' },
    { horizonUrl: 'https://:secret@horizon.test' },
    { pages: 0 },
    { pages: 1001 },
    { code: 'US DC' },
  ])('refuses %o before any call', async (options) => {
    const { discover, requests } = openPages(1)
    await expect(discover(options)).rejects.toThrow(Object.keys(options)[0])
    expect(requests).toEqual([])
  })
})

describe('rate limits', () => {
  test.each([
    { 'Retry-After': '100' },
    { 'X-RateLimit-Remaining': '0', 'X-RateLimit-Reset': '100' },
  ])('a 429 with %j is waited out', async (headers) => {
    const { discover, server, clock, progress } = openPages(1)
    const until = clock.now() + 100_000
    let refused = 0
    server.answer = () => clock.now() < until && ++refused && limited(headers)
    expect((await discover()).anchors).toHaveLength(1)
    expect([refused, progress[0].waitMs]).toEqual([1, 100_000])
    expect(progress.at(-1).waitMs).toBeUndefined()
  })

  test('with no call left it waits for the reset, and needs no 429', async () => {
    const { discover, server, clock } = openPages(1)
    const startedAt = clock.now()
    const times = []
    server.answer = () => void times.push(clock.now() - startedAt)
    server.headers = () => ({
      'X-RateLimit-Remaining': `${times.length % 2}`,
      'X-RateLimit-Reset': '30',
    })
    await discover()
    expect(times).toEqual([0, 0, 30_000])
  })

  test('a wait of over two minutes ends it at once', async () => {
    const { discover, server, clock } = openPages(2)
    server.answer = ({ url }) => url.includes('cursor') && limited({ 'Retry-After': '3600' })
    const startedAt = clock.now()
    expect(await discover()).toMatchObject({
      ...{ anchors: [{ domain: 'a0.test' }], cursor: '200' },
      stopped: expect.stringContaining('rate limit'),
    })
    expect(clock.now()).toBe(startedAt)
  })
})

describe('when it cannot go on', () => {
  const failures = [
    ['a server error', () => new Response('', { status: 503 })],
    ['a 404', () => new Response('', { status: 404 })],
    ['a page of HTML', () => new Response('<html>')],
    ['no answer', hang],
  ]

  test.each(failures)('%s at the start is an error with no key in it', async (_, answer) => {
    const { discover } = openPages(1, { answer })
    const error = await discover({ horizonUrl: `${HORIZON}/secret?key=secret` }).catch((it) => it)
    expect(error).toBeInstanceOf(HorizonError)
    expect(error.message).toMatch(/^Horizon at horizon.test (?!.*secret)/)
  })

  test.each(failures)('%s midway keeps what was found, and a cursor', async (_, fail) => {
    const answer = (request) => request.url.includes('cursor') && fail(request)
    const { discover, server, catalogue } = openPages(2, { answer })
    const { stopped, cursor } = await discover()
    expect(stopped).toContain('horizon.test')
    expect(domainsOf(await catalogue.list())).toEqual(['a0.test'])
    server.answer = undefined
    expect(domainsOf((await discover({ cursor })).anchors)).toEqual(['a1.test'])
  })

  test('an account that fails leaves its page to be read again, and no call running', async () => {
    const { anchor, horizon, ramp, clock, timers } = openStage()
    anchor('a.test')
    const answer = ({ url }) => {
      if (url.endsWith(issuerNumber(0))) return new Response('', { status: 400 })
      return url.endsWith(ISSUER) && clock.sleep(5000)
    }
    horizon([{ issuer: issuerNumber(0) }, { issuer: ISSUER, home: 'a.test' }], { answer })
    expect(await ramp().catalogue.discover({ horizonUrl: HORIZON })).toMatchObject({
      ...{ anchors: [{ domain: 'a.test' }], pages: 0, cursor: '' },
      stopped: expect.stringContaining('400'),
    })
    expect(timers.size).toBe(0)
  })

  test('an abort ends its calls, and adds nothing afterwards', async () => {
    const { discover, anchor, clock, catalogue, callsTo } = openPages(3)
    anchor('a1.test', { issuer: issuerNumber(1), answer: () => clock.sleep(2000) })
    const stop = new AbortController()
    clock.after(1000, () => stop.abort(new Error('Enough')))
    await expect(discover({ signal: stop.signal })).rejects.toThrow('Enough')
    await clock.sleep(MINUTE)
    expect(callsTo('a1.test').map(({ signal }) => signal.aborted)).toEqual([true])
    expect(domainsOf(await catalogue.list())).toEqual(['a0.test'])
  })
})

describe('strangers', () => {
  test("cannot push an anchor's issuer out with accounts that name its domain", async () => {
    const { anchor, horizon, ramp } = openStage()
    anchor('a.test')
    const issuers = [ISSUER, ...numbered(300, issuerNumber)]
    horizon(
      issuers.map((issuer) => ({ issuer, home: 'a.test' })),
      { linked: true },
    )
    const { anchors } = await ramp().catalogue.discover({ horizonUrl: HORIZON })
    expect(anchors).toMatchObject([{ issuers: [ISSUER], offers: [{}, {}] }])
  })

  test('can take only half of the catalogue, and cannot hold a listed anchor up', async () => {
    const { anchor, horizon, ramp, clock } = openStage()
    const assets = numbered(505, (n) => ({ issuer: issuerNumber(n), home: `s${n}.test` }))
    const sites = assets.map(({ issuer, home }) => anchor(home, { issuer }))
    horizon(assets, { linked: true })
    const first = ramp({ journal: undefined })
    const { anchors, skipped } = await first.catalogue.discover({ horizonUrl: HORIZON })
    expect(anchors).toHaveLength(500)
    expect(skipped.map(({ reason }) => reason)).toEqual(numbered(5, () => 'The catalogue is full.'))

    anchor('mine.test')
    await first.catalogue.add('mine.test')
    for (const site of sites) site.answer = hang
    await clock.sleep(60 * MINUTE)
    const checkedAt = clock.now()
    expect((await first.catalogue.list()).at(-1)).toMatchObject({ domain: 'mine.test', checkedAt })
    await first.close()
  })
})
