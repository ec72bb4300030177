import { describe, expect, test } from 'vitest'
import { failure } from './stage.ts'
import { DOLLARS, errorOf, MARGIN, openCorridor, PESOS } from './two-legs-stage.ts'

const DONE = { tokens: 0, wires: [100], paidOut: ['1940.4 MXN'] }
const CASH_OUT = { from: 'USDC', amount: '5' }
const CASHED_OUT = { tokens: -5, wires: [], paidOut: ['98 MXN'] }

describe.each([6, 24])('by SEP-%s', (protocol) => {
  test.each([
    ['money-to-money', PESOS, {}, DONE],
    ['top-up', DOLLARS, { to: 'USDC' }, { tokens: 99, wires: [100], paidOut: [] }],
    ['cash-out', PESOS, CASH_OUT, CASHED_OUT],
  ])('a %s route gives what it showed, as one transfer', async (kind, anchor, question, moved) => {
    const { ramp, routeBy, user, openPage, money } = await openCorridor()
    const route = await routeBy(anchor, { ...question, protocol })
    const done = await ramp().transfer({ route, ...user({ openPage }) })
    expect(done).toMatchObject({ kind, protocol, anchor, state: 'completed' })
    expect(Number(done.amountOut.amount)).toBe(Number(route.receive.amount))
    expect([money(), ramp().transfers()]).toEqual([moved, [done]])
  })
})

test("the operator's fee stays in the account, whichever route the tokens leave by", async () => {
  const operatorFee = { fixed: '4' }
  const { ramp, routeBy, user, stoppedAt, money } = await openCorridor({ ramp: { operatorFee } })
  const route = await routeBy()
  expect(await ramp().transfer({ route, ...user() })).toMatchObject({
    operatorFee: { amount: '4' },
    held: null,
  })
  expect(money()).toEqual({ tokens: 4, wires: [100], paidOut: ['1862 MXN'] })

  await errorOf(ramp().transfer({ route, id: 'second', ...stoppedAt('top-up completed') }))
  await ramp().resume('second', { route: await routeBy(PESOS, { from: 'USDC', amount: '95' }) })
  expect(money()).toEqual({ tokens: 8, wires: [100, 100], paidOut: ['1862 MXN', '1862 MXN'] })
})

test('bad options are refused before any money moves', async () => {
  const { ramp, routeBy, user, money } = await openCorridor()
  const [route, single] = [await routeBy(), await routeBy(PESOS, CASH_OUT)]
  const without = (order) => ({ ...route, offRamp: { ...route.offRamp, order } })
  for (const [options, pattern] of [
    [{ route: 'best' }, /`route` must be a route/],
    [{ route: { ...route, onRamp: null, offRamp: null } }, /has no leg/],
    [{ route: without(null) }, /unknown rate/],
    [{ route: without({ amount: '1', anchor: 'not a domain' }) }, /`anchor`/],
    [{ route, minReceived: 'much' }, /`minReceived`/],
    [{ route, maxAmount: '105' }, /`maxAmount`/],
    [{ route, id: 'x'.repeat(91) }, /`id`/],
    [{ route: single, amount: '9' }, /`amount` is not a known option/],
  ]) {
    await expect(ramp().transfer({ ...options, ...user() })).rejects.toMatchObject(
      failure('invalid-option', pattern),
    )
  }
  expect([money(), ramp().transfers()]).toEqual([{ tokens: 0, wires: [], paidOut: [] }, []])
})

test.each([
  [6, 'top-up priced', 'repeated'],
  [6, 'top-up opened', 'resumed'],
  [6, 'top-up pending_user_transfer_start', 'repeated'],
  [6, 'top-up instructions', 'resumed'],
  [6, 'top-up completed', 'repeated'],
  [6, 'cash-out priced', 'resumed'],
  [6, 'cash-out opened', 'repeated'],
  [6, 'cash-out pending_user_transfer_start', 'resumed'],
  [6, 'cash-out paying', 'repeated'],
  [6, 'cash-out paid', 'resumed'],
  [24, 'top-up page', 'repeated'],
  [24, 'cash-out page', 'resumed'],
])(
  'a transfer by SEP-%s that is aborted at %s and %s moves the money once',
  async (protocol, step, how) => {
    const { ramp, routeBy, user, stoppedAt, openPage, money } = await openCorridor()
    const route = await routeBy(PESOS, { protocol })
    await expect(ramp().transfer({ route, ...stoppedAt(step, { openPage }) })).rejects.toThrow(
      'stopped',
    )
    const [again, handlers] = [ramp(), user({ openPage })]
    const done = await (how === 'resumed'
      ? again.resume(again.transfers()[0].id, handlers)
      : again.transfer({ route, ...handlers }))
    expect([money(), again.transfers()]).toEqual([DONE, [done]])
  },
)

describe('a repeated call', () => {
  test('with an id gives the same transfer, and refuses other money', async () => {
    const { ramp, routeBy, user, money } = await openCorridor()
    const call = async (...how) =>
      ramp().transfer({ route: await routeBy(...how), id: 'rent', ...user() })
    const done = await call()
    expect([await call(), await call(MARGIN), await ramp().resume('rent/2')]).toEqual([
      done,
      done,
      done,
    ])
    const taken = failure('invalid-option', /another transfer/)
    await expect(call(PESOS, { amount: '50' })).rejects.toMatchObject(taken)
    await expect(call(PESOS, CASH_OUT)).rejects.toMatchObject(taken)
    expect(money()).toEqual(DONE)
  })

  describe.each([
    ['money-to-money', {}, DONE],
    ['cash-out', CASH_OUT, CASHED_OUT],
  ])('of a %s route', (_, question, moved) => {
    test('does not pay a second anchor that its comparison chose', async () => {
      const { ramp, routeBy, user, stoppedAt, money } = await openCorridor()
      const [route, other] = [await routeBy(PESOS, question), await routeBy(MARGIN, question)]
      await errorOf(ramp().transfer({ route, id: 'rent', ...stoppedAt('cash-out paid') }))
      await expect(ramp().transfer({ route: other, ...user() })).rejects.toMatchObject(
        failure('under-way', /Transfer rent .* Resume/),
      )
      expect(await ramp().transfer({ route: other, id: 'rent', ...user() })).toMatchObject({
        anchor: PESOS,
        state: 'completed',
      })
      expect(money()).toEqual(moved)
    })

    test.each([
      [PESOS, undefined],
      [MARGIN, undefined],
      [MARGIN, 'rent'],
    ])('at the same time, by %s with id %s, is refused', async (second, id) => {
      const { ramp, routeBy, user, money } = await openCorridor()
      const [one, routes] = [
        ramp(),
        [await routeBy(PESOS, question), await routeBy(second, question)],
      ]
      const [first, refused] = await Promise.allSettled(
        routes.map((route) => one.transfer({ route, id, ...user() })),
      )
      expect([first.status, refused.reason?.code]).toEqual(['fulfilled', 'under-way'])
      expect(money()).toEqual(moved)
    })
  })

  test('to another bank account does not take over an unfinished transfer', async () => {
    const { ramp, routeBy, user, stoppedAt, money } = await openCorridor()
    const route = await routeBy()
    await errorOf(
      ramp().transfer({
        route,
        id: 'rent',
        ...stoppedAt('top-up completed', { kyc: { dest: '1' } }),
      }),
    )
    const other = { route, ...user({ kyc: { dest: '2' } }) }
    await expect(ramp().transfer(other)).rejects.toMatchObject(failure('under-way'))
    await expect(ramp().transfer({ ...other, id: 'rent' })).rejects.toMatchObject(
      failure('invalid-option'),
    )
    expect(money()).toEqual({ tokens: 99, wires: [100], paidOut: [] })
  })

  test('holds an open second leg to its own, stricter minimum', async () => {
    const { ramp, routeBy, user, stoppedAt, money } = await openCorridor()
    const route = await routeBy()
    await errorOf(ramp().transfer({ route, ...stoppedAt('cash-out opened') }))
    await expect(ramp().transfer({ route, minReceived: '2000', ...user() })).rejects.toMatchObject(
      failure('over-limit', /least to accept is 2000/),
    )
    expect(money()).toEqual({ tokens: 99, wires: [100], paidOut: [] })
  })
})
