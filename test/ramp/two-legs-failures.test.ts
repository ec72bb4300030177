import { describe, expect, test } from 'vitest'
import { failure } from './stage.ts'
import { DOLLARS, errorOf, MARGIN, openCorridor, PESOS } from './two-legs-stage.ts'

const id = 'rent'
const money = (tokens, ...paidOut) => ({ tokens, wires: [100], paidOut })
const NOTHING = { tokens: 0, wires: [], paidOut: [] }

/** The error, the journal and the ledger agree that the tokens are in the user's account. */
function expectHeld(stage, error, amount) {
  expect(error.message).toContain(
    `The ${amount} USDC are in your account ${stage.payer.address}. Resume transfer ${id},`,
  )
  expect(error.transfer).toMatchObject({ id, state: 'open', held: { amount }, hash: null })
  expect([stage.ramp().transfers(), stage.money()]).toEqual([
    [error.transfer],
    money(Number(amount)),
  ])
}

describe('a first leg', () => {
  test('that is declined leaves nothing', async () => {
    const s = await openCorridor()
    const call = s
      .ramp()
      .transfer({ route: await s.routeBy(), ...s.user({ approve: () => false }) })
    await expect(call).rejects.toMatchObject(failure('declined', /not approved\.$/, 'cancelled'))
    expect([s.money(), s.ramp().transfers()]).toEqual([NOTHING, []])
  })

  test('is not opened if the route gives less than the least to accept', async () => {
    const s = await openCorridor()
    const call = s.ramp().transfer({ route: await s.routeBy(), minReceived: '1941', ...s.user() })
    await expect(call).rejects.toMatchObject(failure('over-limit', /gives 1940.4 MXN/, 'cancelled'))
    expect([s.money(), s.ramp().transfers()]).toEqual([NOTHING, []])
  })

  test('that is not paid stays open, and ends the transfer once it expires', async () => {
    const s = await openCorridor()
    const route = await s.routeBy()
    const { message, transfer } = await errorOf(s.ramp().transfer({ route, id, waitMs: 10_000 }))
    expect([message, transfer.held]).toEqual([
      expect.stringMatching(/^Transfer rent has not finished/),
      null,
    ])
    await s.anchors[DOLLARS].anchor.expire(transfer.anchorId)
    await expect(s.ramp().resume(id)).rejects.toMatchObject(
      failure('anchor-stopped', /expired/, 'cancelled'),
    )
    expect(s.money()).toEqual(NOTHING)
    await s.ramp().transfer({ route, ...s.user() })
    expect(s.money()).toEqual(money(0, '1940.4 MXN'))
  })

  test('that arrives short stops, and then sends only what came, at the same rate', async () => {
    const s = await openCorridor()
    const route = await s.routeBy()
    const opened = await errorOf(s.ramp().transfer({ route, id, waitMs: 10_000 }))
    const hash = await s.pay({ from: s.anchors[DOLLARS].distribution, to: s.payer, amount: '90' })
    s.rewriteTransaction(DOLLARS, (tx) =>
      Object.assign(tx, { status: 'completed', stellar_transaction_id: hash }),
    )
    expect(opened.code).toBe('still-pending')
    await expect(s.ramp().resume(id)).rejects.toMatchObject({
      ...failure('less-than-promised', /90 arrived\. The 90 USDC are in your account/),
      transfer: { state: 'open', held: { amount: '90' } },
    })
    await s.ramp().resume(id)
    expect(s.money()).toMatchObject({ tokens: 0, paidOut: ['1764 MXN'] })
  })
})

describe('a second leg that is not paid', () => {
  const review = () => ({ status: 'REJECTED', message: 'Not here.' })
  const customers = { fields: ['first_name'], review }
  test.each([
    ['is down', 'leg-failed', { spoil: (s) => s.hosts.delete(PESOS) }],
    ['needs KYC', 'kyc-needed', { anchor: { customers } }],
    ['refuses KYC', 'kyc-rejected', { anchor: { customers }, kyc: { first_name: 'Ana' } }],
    ['is declined', 'declined', { approve: ({ kind }) => kind === 'top-up' }],
    ['has a lower rate', 'over-limit', { spoil: (s) => Object.assign(s.pesos, { rate: '19.7' }) }],
  ])(
    'because it %s says where the tokens are, and another route takes them',
    async (_, code, { anchor, spoil, ...more }) => {
      const s = await openCorridor({ anchor })
      const [route, other] = [await s.routeBy(), await s.routeBy(MARGIN)]
      spoil?.(s)
      const error = await errorOf(s.ramp().transfer({ route, id, ...s.user(more) }))
      expect(error.code).toBe(code)
      expectHeld(s, error, '99')
      const done = await s.ramp().resume(id, { route: other })
      expect(done).toMatchObject({ state: 'completed', anchor: MARGIN, held: null })
      expect(done.legs.filter(({ state }) => state === 'open')).toEqual([])
      expect(s.money()).toEqual(money(0, '1879.11 MXN'))
    },
  )

  test('goes through by the same route once the anchor is back', async () => {
    const s = await openCorridor()
    const [route, serve] = [await s.routeBy(), s.hosts.get(PESOS)]
    s.hosts.delete(PESOS)
    await errorOf(s.ramp().transfer({ route, id, ...s.user() }))
    s.hosts.set(PESOS, serve)
    await s.ramp().resume(id)
    expect(s.money()).toEqual(money(0, '1940.4 MXN'))
  })

  test('takes a lower rate only from a new comparison', async () => {
    const s = await openCorridor()
    const route = await s.routeBy()
    s.pesos.rate = '18'
    await errorOf(s.ramp().transfer({ route, id, ...s.user() }))
    expectHeld(s, await errorOf(s.ramp().resume(id)), '99')
    await s.pause(60_000)
    await s.ramp().transfer({ route: await s.routeBy(), ...s.user() })
    expect(s.money()).toEqual(money(0, '1746.36 MXN'))
  })

  test('is replaced by a resume if it has expired meanwhile', async () => {
    const s = await openCorridor()
    await errorOf(
      s.ramp().transfer({ route: await s.routeBy(), id, ...s.stoppedAt('cash-out opened') }),
    )
    await s.anchors[PESOS].anchor.expire(s.ramp().transfers()[0].anchorId)
    const { legs } = await s.ramp().resume(id)
    expect(legs.map(({ state }) => state)).toEqual(['completed', 'cancelled', 'completed'])
    expect(s.money()).toEqual(money(0, '1940.4 MXN'))
  })

  test('takes no route that would spend other tokens, and no other signer', async () => {
    const s = await openCorridor()
    const route = await s.routeBy()
    await errorOf(s.ramp().transfer({ route, id, ...s.stoppedAt('top-up completed') }))
    for (const [other, pattern] of [
      [await s.routeBy(MARGIN, { from: 'USDC', amount: '105' }), /more than the 99 USDC/],
      [await s.routeBy(DOLLARS, { to: 'USDC' }), /must end in money/],
      [{ ...route, asset: 'stellar:native' }, /must cash out stellar:USDC/],
    ]) {
      await expect(s.ramp().resume(id, { route: other })).rejects.toMatchObject(
        failure('invalid-option', pattern),
      )
    }
    await expect(s.ramp({ account: s.recipient }).resume(id)).rejects.toThrow(/`signer`/)
    await s.ramp().resume(id, { route: await s.routeBy(PESOS, { amount: '105' }) })
    expect(s.money()).toEqual(money(0, '1940.4 MXN'))
  })

  test('is not paid once it is abandoned, and its tokens stay', async () => {
    const s = await openCorridor()
    await errorOf(
      s.ramp().transfer({ route: await s.routeBy(), id, ...s.stoppedAt('cash-out opened') }),
    )
    expect(s.ramp().abandon(id)).toMatchObject({
      state: 'abandoned',
      held: { amount: '99' },
      legs: [{ state: 'completed' }, { state: 'abandoned' }],
    })
    for (const each of [id, `${id}/2`])
      await expect(s.ramp().resume(each)).rejects.toThrow(/abandoned/)
    expect(s.money()).toEqual(money(99))
  })
})

describe('a second leg that is paid', () => {
  async function openStuck(bankSays, options) {
    const s = await openCorridor()
    const [route, other] = [await s.routeBy(), await s.routeBy(MARGIN)]
    s.pesos.bankSays = bankSays
    const error = await errorOf(
      s.ramp().transfer({ route, id, ...options, ...s.user({ waitMs: 60_000 }) }),
    )
    const refund = async (amounts) => {
      const { anchor } = s.anchors[PESOS]
      await anchor.refund(error.transfer.anchorId, amounts)
      await s.until(anchor, error.transfer.anchorId, 'refunded')
      s.pesos.bankSays = undefined
    }
    return { ...s, route, other, error, refund }
  }

  test('and stuck is followed, and never paid again', async () => {
    const { error, route, other, ...s } = await openStuck('pending')
    expect(error).toMatchObject({ code: 'still-pending', transfer: { held: null } })
    expect(error.message).toContain(
      `The 99 USDC are with ${PESOS}, paid in ${error.transfer.hash}.`,
    )
    await expect(s.ramp().resume(id, { route: other })).rejects.toMatchObject(
      failure('under-way', /cannot be changed/),
    )
    expect(s.money()).toEqual(money(0))
    s.pesos.bankSays = undefined
    await s.ramp().resume(id, { route })
    expect(s.money()).toEqual(money(0, '1940.4 MXN'))
  })

  test('and stuck holds nothing when it is abandoned', async () => {
    const s = await openStuck('pending')
    expect(s.ramp().abandon(id)).toMatchObject({
      state: 'abandoned',
      held: null,
      hash: s.error.transfer.hash,
    })
  })

  test.each([
    ['wholly', {}, '99', '1940.4 MXN'],
    ['less a fee', { amount: '94', fee: '5' }, '94', '1842.4 MXN'],
  ])('and refunded %s sends again what came back', async (_, amounts, back, paidOut) => {
    const s = await openStuck('failed')
    await s.refund(amounts)
    expectHeld(s, await errorOf(s.ramp().resume(id)), back)
    await s.ramp().resume(id)
    expect(s.money()).toEqual(money(0, paidOut))
  })

  test("and refunded less a fee keeps to the caller's own minimum", async () => {
    const s = await openStuck('failed', { minReceived: '1900' })
    await s.refund({ amount: '94', fee: '5' })
    await errorOf(s.ramp().resume(id))
    const error = await errorOf(s.ramp().resume(id))
    expect(error.code).toBe('over-limit')
    expectHeld(s, error, '94')
  })

  test.each([
    ['no payment', () => undefined],
    [
      "the first leg's payment",
      ({ legs }) => ({ amount_refunded: '99', payments: [{ id: legs[0].hash, amount: '99' }] }),
    ],
  ])('and called refunded with %s waits for the ledger to show a refund', async (_, refunds) => {
    const s = await openStuck('failed')
    const restore = s.rewriteTransaction(PESOS, (tx) =>
      Object.assign(tx, { status: 'refunded', refunds: refunds(s.error.transfer) }),
    )
    await expect(s.ramp().resume(id)).rejects.toMatchObject({
      ...failure('not-on-ledger', /ledger shows no refund.* The 99 USDC are with pesos.test/),
      transfer: { state: 'open', held: null },
    })
    await expect(s.ramp().resume(id, { route: s.other })).rejects.toMatchObject(
      failure('under-way'),
    )
    expect(s.money()).toEqual(money(0))

    restore()
    await s.refund()
    expectHeld(s, await errorOf(s.ramp().resume(id)), '99')
    await s.ramp().resume(id, { route: s.other })
    expect(s.money()).toEqual(money(0, '1879.11 MXN'))
  })
})
