// What a route holds its anchors to, and which calls count as repeats of it.

import { describe, expect, test } from 'vitest'
import { resultOf } from '../../src/cli/ramp/transfers/describe.ts'
import { openAnchorPage } from '../support/anchor-pages.ts'
import { failure } from './stage.ts'
import { DOLLARS, errorOf, MARGIN, openCorridor, PESOS } from './two-legs-stage.ts'

const NOTHING = { tokens: 0, wires: [], paidOut: [] }
const CASH_OUT = { from: 'USDC', amount: '5' }

const withoutQuotes = (s, domain) =>
  s.rewrite(domain, /stellar\.toml/, (toml) => toml.replace(/^ANCHOR_QUOTE_SERVER.*$/m, ''))

/** Makes dollars.test name another money for its token, for which it has no rate. */
const naming = (s, fiat) =>
  s.rewrite(DOLLARS, /stellar\.toml/, (toml) =>
    toml.replace(/(anchor_asset ?= ?)"USD"/, `$1"${fiat}"`),
  )

describe('an unfinished route is not paid again', () => {
  test.each([PESOS, MARGIN])('by a call that names %s', async (anchor) => {
    const s = await openCorridor()
    const route = await s.routeBy(PESOS, CASH_OUT)
    await errorOf(s.ramp().transfer({ route, ...s.stoppedAt('cash-out paid') }))
    await expect(s.ramp().cashOut({ anchor, amount: '5.0' })).rejects.toMatchObject(
      failure('under-way'),
    )
    await s.ramp().cashOut({ anchor: PESOS, amount: '5', fiat: 'MXN' })
    expect(s.money()).toEqual({ tokens: -5, wires: [], paidOut: ['98 MXN'] })
  })

  test('when an estimated rate has moved, and the same money asks for other tokens', async () => {
    const rates = { MXN: '20' }
    const s = await openCorridor({ ramp: { rates: ({ currency }) => rates[currency] } })
    withoutQuotes(s, DOLLARS)
    naming(s, 'MXN')
    const routeNow = () => s.routeBy(DOLLARS, { from: 'MXN', to: 'USDC', amount: '1000' })
    const route = await routeNow()
    const call = (route, id) => errorOf(s.ramp().transfer({ route, id, waitMs: 5000 }))
    expect(await call(route, 'rent')).toMatchObject({ code: 'still-pending' })
    rates.MXN = '20.1'
    const later = await routeNow()
    expect(later.onRamp.order.amount).not.toBe(route.onRamp.order.amount)
    expect(await call(later)).toMatchObject({ code: 'under-way' })
    expect(await call(later, 'rent')).toMatchObject({ code: 'still-pending' })
    expect(s.ramp().transfers()).toMatchObject([{ id: 'rent' }])
  })
})

describe('one currency is not taken for another', () => {
  test('by an id, when an anchor cannot be told the currency', async () => {
    const s = await openCorridor()
    withoutQuotes(s, DOLLARS)
    naming(s, 'BRL')
    const topUp = async (anchor, from) => {
      const route = await s.routeBy(anchor, {
        from,
        to: 'USDC',
        amount: undefined,
        tokenAmount: '5',
      })
      return s.ramp().transfer({ route, id: 'rent', ...s.user() })
    }
    await topUp(PESOS, 'MX')
    await expect(topUp(DOLLARS, 'BRL')).rejects.toMatchObject(failure('invalid-option', /another/))
  })

  test('by an anchor that quotes only another one', async () => {
    const s = await openCorridor({ ramp: { rates: { BRL: '5' } } })
    naming(s, 'BRL')
    const route = await s.routeBy(DOLLARS, { ...CASH_OUT, to: 'BRL' })
    await expect(s.ramp().transfer({ route, ...s.user() })).rejects.toMatchObject({
      code: expect.stringMatching(/not-offered|over-limit/),
    })
    expect(s.money()).toEqual(NOTHING)
  })

  test('by an anchor that asks for other money than it priced', async () => {
    const s = await openCorridor()
    s.rewriteTransaction(DOLLARS, (tx) => Object.assign(tx, { amount_in_asset: 'iso4217:GBP' }))
    await expect(
      s.ramp().transfer({ route: await s.routeBy(), ...s.user() }),
    ).rejects.toMatchObject(failure('over-limit', /asks for GBP, and not USD/, 'cancelled'))
    expect(s.money()).toEqual(NOTHING)
  })
})

describe('a quoted rate holds', () => {
  test('for a top-up of a number of tokens', async () => {
    const s = await openCorridor()
    const question = { from: 'MX', to: 'USDC', amount: undefined, tokenAmount: '49' }
    const route = await s.routeBy(PESOS, question)
    s.pesos.rate = '20.3'
    await expect(s.ramp().transfer({ route, ...s.user() })).rejects.toMatchObject(
      failure('over-limit', /asks for 1015 MXN/),
    )
    expect(s.money()).toEqual(NOTHING)
    s.pesos.rate = '20.1'
    await s.ramp().transfer({ route, ...s.user() })
    expect(s.money()).toMatchObject({ tokens: 49, wires: [1005] })
  })

  test('behind an on-ramp whose fee is an estimate', async () => {
    const s = await openCorridor()
    withoutQuotes(s, DOLLARS)
    s.rewrite(DOLLARS, /\/info$/, (info) => info.replaceAll('"fee', '"other'))
    const route = await s.routeBy()
    expect(route.receive.source).toBe('estimated')
    s.pesos.rate = '10'
    await expect(s.ramp().transfer({ route, id: 'rent', ...s.user() })).rejects.toMatchObject(
      failure('over-limit'),
    )
    s.pesos.rate = '20'
    await s.ramp().resume('rent')
    expect(s.money()).toEqual({ tokens: 0, wires: [100], paidOut: ['1940.4 MXN'] })
  })

  test('when a repeat was priced in another token', async () => {
    const s = await openCorridor()
    const route = await s.routeBy()
    await errorOf(s.ramp().transfer({ route, ...s.stoppedAt('top-up completed') }))
    const order = { ...route.offRamp.order, amount: '900' }
    const inLumens = { ...route, asset: 'stellar:native', offRamp: { ...route.offRamp, order } }
    s.pesos.rate = '10'
    await expect(s.ramp().transfer({ route: inLumens, ...s.user() })).rejects.toMatchObject(
      failure('over-limit'),
    )
    expect(s.money()).toEqual({ tokens: 99, wires: [100], paidOut: [] })
  })
})

test('a transfer that completes with tokens left over says so', async () => {
  const s = await openCorridor()
  const route = await s.routeBy()
  await errorOf(s.ramp().transfer({ route, id: 'rent', ...s.stoppedAt('top-up completed') }))
  const done = await s.ramp().resume('rent', { route: await s.routeBy(PESOS, CASH_OUT) })
  expect(s.money().tokens).toBe(94)
  expect(resultOf(done)).toContain('94 USDC were not sent on')
})

test.each([
  [DOLLARS, '50', 'over-limit', NOTHING],
  [DOLLARS, '200', 'completed', { tokens: 0, wires: [200], paidOut: ['3880.8 MXN'] }],
  [PESOS, '50', 'over-limit', { tokens: 99, wires: [100], paidOut: [] }],
  [PESOS, '105', 'over-limit', { tokens: 99, wires: [100], paidOut: [] }],
])('the page of %s, changed to %s, ends as %s', async (domain, amount, ending, moved) => {
  const s = await openCorridor()
  // Our anchor fixes the amount on a page that has a quote, and others do not.
  const serve = s.hosts.get(domain)
  s.hosts.set(domain, async (request) => {
    if (!request.url.endsWith('/interactive')) return serve(request)
    const body = await request.formData()
    body.delete('quote_id')
    const headers = { Authorization: request.headers.get('Authorization') }
    return serve(new Request(request.url, { method: 'POST', headers, body }))
  })
  async function openPage(url) {
    const { host } = new URL(url)
    await (await openAnchorPage(s.anchors[host].anchor, url)).submit(
      host === domain ? { amount } : {},
    )
  }
  const route = await s.routeBy(PESOS, { protocol: 24 })
  const { state, code = state } = await s
    .ramp()
    .transfer({ route, ...s.user({ openPage }) })
    .catch((error) => error)
  expect([code, s.money()]).toEqual([ending, moved])
})
