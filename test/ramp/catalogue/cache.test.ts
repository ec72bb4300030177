import { describe, expect, test } from 'vitest'
import { bothWays, HORIZON, hang, ISSUER, MINUTE, openStage } from './stage.ts'

const charging = (fee_percent) => bothWays({ USDC: { fee_percent } })
const outage = () => new Response('', { status: 503 })

/** One anchor that has been read, with a fee of 1%. */
async function openRead() {
  const stage = openStage()
  const site = stage.anchor('a.test', { sep6: charging(1) })
  const ramp = stage.ramp({ anchors: ['a.test'] })
  const entry = async ({ catalogue } = ramp) => (await catalogue.list())[0]
  const fee = async (from) => (await entry(from)).offers[0].feePercent
  await entry()
  stage.requests.length = 0
  /** Makes each of its answers take a second, and raises its fee to 2%. */
  const raiseSlowly = () =>
    Object.assign(site, { sep6: charging(2), answer: () => stage.clock.sleep(1000) })
  return { ...stage, site, first: ramp, entry, fee, raiseSlowly }
}

describe('the cache', () => {
  test('makes no call for 10 minutes', async () => {
    const { clock, requests, fee, raiseSlowly } = await openRead()
    raiseSlowly()
    await clock.sleep(10 * MINUTE - 1)
    expect(await fee()).toBe('1')
    await clock.sleep(30 * MINUTE)
    expect(requests).toEqual([])
  })

  test('gives stale figures at once, and reads them again once in the background', async () => {
    const { clock, requests, fee, raiseSlowly } = await openRead()
    raiseSlowly()
    await clock.sleep(10 * MINUTE)
    const askedAt = clock.now()
    expect([await fee(), await fee(), clock.now()]).toEqual(['1', '1', askedAt])
    await clock.sleep(3000)
    expect(await fee()).toBe('2')
    expect(requests).toHaveLength(2)
  })

  test.each([
    ['an hour old', 60 * MINUTE],
    ['dated a day ahead', -24 * 60 * MINUTE],
  ])('waits for new figures in place of ones that are %s', async (_, ms) => {
    const { clock, fee, raiseSlowly } = await openRead()
    raiseSlowly()
    clock.skip(ms)
    expect(await fee()).toBe('2')
  })

  test('`refresh` reads fresh figures again', async () => {
    const { first, raiseSlowly } = await openRead()
    raiseSlowly()
    expect((await first.catalogue.refresh())[0].offers[0].feePercent).toBe('2')
  })

  test('an anchor that is down keeps its offers, and is tried again after a minute', async () => {
    const { clock, site, first, entry } = await openRead()
    site.answer = outage
    expect(await first.catalogue.refresh()).toMatchObject([
      {
        health: 'down',
        availability: 0.5,
        countries: ['US'],
        problems: [expect.stringContaining('503')],
      },
    ])
    site.answer = undefined
    await clock.sleep(MINUTE)
    await entry()
    await clock.sleep(1)
    expect(await entry()).toMatchObject({ health: 'up', availability: 2 / 3, problems: [] })
  })

  test('one that stays down is tried every 10 minutes', async () => {
    const { clock, site, first, entry, requests } = await openRead()
    site.answer = outage
    await first.catalogue.refresh()
    await first.catalogue.refresh()
    for (let minute = 1; minute <= 15; minute++) {
      await clock.sleep(MINUTE)
      await entry()
    }
    expect(requests).toHaveLength(3)
  })

  test('availability counts the last 20 checks', async () => {
    const { site, first, entry } = await openRead()
    for (let check = 0; check < 25; check++) {
      site.answer = check < 10 ? outage : undefined
      await first.catalogue.refresh()
    }
    expect((await entry()).availability).toBe(0.75)
  })

  test('an anchor that hangs delays one list by 5 seconds, and is down after 10', async () => {
    const { clock, anchor, ramp } = openStage()
    anchor('a.test', { answer: hang })
    const { catalogue } = ramp({ anchors: ['a.test'] })
    const startedAt = clock.now()
    expect(await catalogue.list()).toMatchObject([{ health: 'unchecked', availability: null }])
    await catalogue.list()
    expect(clock.now() - startedAt).toBe(5000)
    await clock.sleep(5001)
    expect(await catalogue.list()).toMatchObject([{ health: 'down' }])
  })

  test('a check does not bring back an anchor that was removed meanwhile', async () => {
    const { first, ramp, raiseSlowly } = await openRead()
    raiseSlowly()
    const refreshed = first.catalogue.refresh()
    ramp().catalogue.remove('a.test')
    expect([await refreshed, await first.catalogue.list()]).toEqual([[], []])
  })
})

describe('close', () => {
  test('lets a short check in the background end, so that the next process has it', async () => {
    const { clock, first, ramp, fee, raiseSlowly } = await openRead()
    raiseSlowly()
    await clock.sleep(10 * MINUTE)
    await fee()
    await first.close()
    expect(await fee(ramp())).toBe('2')
  })

  test.each(['stellar.toml', '/info'])('ends a hanging %s within 3 seconds', async (path) => {
    const { clock, timers, requests, site, first, entry } = await openRead()
    site.answer = (request) => request.url.endsWith(path) && hang(request)
    await clock.sleep(10 * MINUTE)
    await entry()
    const closedAt = clock.now()
    await first.close()
    expect([clock.now() - closedAt, timers.size]).toEqual([3000, 0])
    expect(requests.at(-1).signal.aborted).toBe(true)

    requests.length = 0
    expect(await entry()).toMatchObject({ health: 'up', availability: 1 })
    await clock.sleep(MINUTE)
    expect(requests).toEqual([])
  })

  test.each([
    ['Horizon', hang],
    ['a rate limit', () => new Response('', { status: 429, headers: { 'Retry-After': '60' } })],
    ['an anchor', undefined],
  ])('ends a discovery that waits for %s', async (_, answer) => {
    const stage = openStage()
    stage.horizon([{ issuer: ISSUER, home: 'a.test' }], { answer })
    stage.anchor('a.test', { answer: hang })
    const ramp = stage.ramp()
    const ended = ramp.catalogue.discover({ horizonUrl: HORIZON }).catch((error) => error.code)
    await stage.clock.sleep(1000)
    const [closedAt, calls] = [stage.clock.now(), stage.requests.length]
    await ramp.close()
    expect([await ended, stage.clock.now()]).toEqual(['ramp-closed', closedAt])
    await stage.clock.sleep(1)
    expect([stage.timers.size, stage.requests.length]).toEqual([0, calls])
  })
})
