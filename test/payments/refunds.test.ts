import { describe, expect, test } from 'vitest'
import { visit } from '../support/forge.ts'
import { onFirstSend, UNTIL_ALL_EXPIRES } from '../support/sales.ts'
import { MODES, openWorld, PRICE, problemOf } from '../support/world.ts'

const notFound = (c) => c.text('', 404)

/** One payment at a shop whose recipient signs refunds. `back()` is what the payer has got back. */
async function sale({ mode = 'pull', refunds = {}, ...options } = {}) {
  const world = await openWorld()
  const settings = { mode, refunds: refunds && { signer: world.recipient.secret, ...refunds } }
  if (!refunds) settings.refunds = undefined
  const shop = world.shop({ ...settings, ...options })
  const { pay, present } = await visit(world, shop)
  const credential = await pay(mode)
  await present(credential)
  const [{ id }] = shop.runs
  const back = () => world.sandbox.balance(world.payer.address) - (100_000_000n - PRICE)
  const now = () => shop.gate.payments.get(id)
  return { world, gate: shop.gate, settings, id, back, now, again: () => present(credential) }
}

test.each(MODES)('%s: a refund returns all of a delivered payment', async (mode) => {
  const { world, gate, id, back, again } = await sale({ mode })
  const payment = await gate.refund(id)
  const refundTransaction = world.sandbox.transactions()[1].hash
  expect(payment).toMatchObject({ state: 'refunded', refunded: '0.01', refundTransaction })
  expect([back(), world.sellerBalance()]).toEqual([PRICE, 0n])
  expect(await problemOf(await again())).toMatchObject({
    status: 410,
    code: 'refunded',
    challenged: false,
  })
})

test('parts never add up to more than was paid', async () => {
  const { world, gate, id, back } = await sale()
  world.sandbox.setBalance(world.recipient.address, 'USDC', '100')
  expect(await gate.refund(id, { amount: '0.004' })).toMatchObject({
    state: 'delivered',
    refunded: '0.004',
  })
  await expect(gate.refund(id, { amount: '0.0060001' })).rejects.toMatchObject({
    code: 'refund-too-large',
  })
  expect(await gate.refund(id)).toMatchObject({ state: 'refunded', refunded: '0.01' })
  await expect(gate.refund(id)).rejects.toMatchObject({ code: 'not-refundable' })
  expect(back()).toBe(PRICE)
})

test.each([
  [undefined, 1, PRICE],
  ['0.004', 2, 80_000n],
])('four calls at once on two gates for %s: %i go through', async (amount, count, units) => {
  const { world, gate, settings, id, back } = await sale()
  world.sandbox.setBalance(world.recipient.address, 'USDC', '100')
  const other = world.gate(settings)
  const outcomes = await Promise.allSettled(
    [gate, other, gate, other].map((each) => each.refund(id, { amount })),
  )
  await world.clock.sleep(UNTIL_ALL_EXPIRES)
  expect([outcomes.filter(({ value }) => value).length, back()]).toEqual([count, units])
})

test.each([
  ['pay_unknown', {}, 'payment-not-found'],
  ["'; DROP TABLE x; --\0", {}, 'payment-not-found'],
  [undefined, { amount: 0.001 }, 'invalid-amount'],
  [undefined, { amount: '0' }, 'invalid-amount'],
  [undefined, { amout: '0.001' }, 'invalid-option'],
])('refund(%j, %j) is %s, and sends nothing', async (badId, options, code) => {
  const { gate, id, back } = await sale()
  await expect(gate.refund(badId ?? id, options)).rejects.toMatchObject({ code })
  expect(back()).toBe(0n)
})

describe('an owed payment', () => {
  test('is refunded automatically with a signer', async () => {
    const { world, back, now } = await sale({ handler: notFound })
    await world.clock.sleep(20_000)
    expect([back(), (await now()).state]).toEqual([PRICE, 'refunded'])
  })

  test.each([null, { automatic: false }])('stays listed with refunds: %j', async (refunds) => {
    const { world, gate, id, back } = await sale({ handler: notFound, refunds })
    await world.clock.sleep(UNTIL_ALL_EXPIRES)
    await gate.reconcile()
    expect([back(), await gate.payments.list({ state: 'owed' })]).toMatchObject([0n, [{ id }]])
    if (!refunds)
      await expect(gate.refund(id)).rejects.toMatchObject({ code: 'refunds-not-configured' })
  })

  test('whose refund cannot land stays owed, with the reason, until it can', async () => {
    const { world, gate, id, now } = await sale({ handler: notFound })
    const { sandbox, payer } = world
    sandbox.setTrustline(payer.address, 'USDC', null)
    await world.clock.sleep(25 * 60_000)
    expect(await now()).toMatchObject({
      state: 'owed',
      reason: expect.stringMatching(/payer G\w+ has no trustline/),
    })
    await expect(gate.refund(id)).rejects.toMatchObject({ code: 'refund-failed' })
    sandbox.setTrustline(payer.address, 'USDC', {})
    await world.clock.sleep(11 * 60_000)
    expect([sandbox.balance(payer.address), (await now()).state]).toEqual([PRICE, 'refunded'])
  })

  test('whose refund fails on the ledger stays owed, with the reason', async () => {
    const { world, gate, id, back, now } = await sale({
      handler: notFound,
      refunds: { automatic: false },
    })
    onFirstSend(world, () => world.sandbox.setBalance(world.recipient.address, 'USDC', '0'))
    await expect(gate.refund(id)).rejects.toMatchObject({ code: 'refund-failed' })
    expect(await now()).toMatchObject({
      state: 'owed',
      refunded: '0',
      reason: expect.stringContaining('failed on the ledger'),
    })
    expect(back()).toBe(0n)
  })
})

test.each(['reply', 'request'])(
  'a refund whose gate stops after a lost %s is finished by another, once',
  async (drop) => {
    const { world, settings, id, back } = await sale()
    world.sandbox.setBalance(world.recipient.address, 'USDC', '100')
    const doomed = world.gate({ ...settings, waitMs: 200 })
    const mend = world.sandbox.inject({ method: 'sendTransaction', drop })
    expect(await doomed.refund(id)).toMatchObject({ state: 'refunding' })
    await doomed.close()
    mend()
    await world.clock.sleep(UNTIL_ALL_EXPIRES)
    expect([back(), (await world.gate(settings).payments.get(id)).state]).toEqual([
      PRICE,
      'refunded',
    ])
  },
)

test('one account can be the recipient, the sponsor and the refunder at once', async () => {
  const world = await openWorld()
  const signer = world.recipient.secret
  const shop = world.shop({
    sponsor: { signer },
    refunds: { signer },
    handler: (c, run) => c.text('', run % 2 ? 404 : 200),
  })
  const client = world.client(shop)
  for (let i = 0; i < 6; i++) await client.fetch(shop.url)
  await world.clock.sleep(60_000)
  expect(world.sellerBalance()).toBe(3n * PRICE)
  expect(world.sandbox.transactions().filter(({ successful }) => !successful)).toEqual([])
})
