import { expect, test } from 'vitest'
import { partsOf } from '../../src/gate/gate.ts'
import { prepaidOf } from '../../src/prepaid/prepaid.ts'
import { openWorld, problemOf } from '../support/world.ts'
import { credentialIn, encode, openShop, textOf, times, units } from './shop.ts'

async function usedShop(options) {
  const shop = await openShop(options)
  const buyer = shop.client()
  await buyer.fetch(shop.url)
  return { ...shop, buyer, id: (await shop.balance()).id }
}

const stepsOf = async ({ gate, id }) =>
  (await gate.audit.entries({ payment: id })).map(({ type }) => type)

test('an idle balance is returned, and the next call opens another', async () => {
  const shop = await usedShop({ prepaid: { idleMs: 60_000 } })
  await shop.world.clock.sleep(50_000)
  await shop.buyer.fetch(shop.url)
  await shop.world.clock.sleep(50_000)
  expect((await shop.balance()).state).toBe('open')
  await shop.world.clock.sleep(30_000)
  expect(shop.payerHas()).toBe(units('9.98'))

  await shop.buyer.fetch(shop.url)
  expect(await shop.balances()).toMatchObject([
    { state: 'open', spent: '0.01' },
    { state: 'closed' },
  ])
  await shop.expectBooksToMatchLedger()
})

test('an operator closes a balance, once however often it is asked', async () => {
  const shop = await usedShop()
  const other = await openShop({ world: shop.world })
  const steps = []
  shop.gate.on('balance', ({ step }) => steps.push(step))
  await times(6, (i) => (i % 2 ? other : shop).gate.balances.close(shop.id))
  await shop.world.clock.sleep(20_000)
  expect(await shop.gate.balances.close(shop.id)).toMatchObject({
    state: 'closed',
    returned: '0.99',
  })
  expect([shop.payerHas(), steps[0]]).toEqual([units('9.99'), 'closing'])
  expect(await stepsOf(shop)).toEqual(
    ['deposited', 'closing', 'folded', 'return-started', 'returned'].map(
      (step) => `balance.${step}`,
    ),
  )
  expect(await shop.buyer.close()).toMatchObject([{ amount: '0.99' }])
})

test('closing waits for a spend that is under way, and takes no new one', async () => {
  const handler = async (c, run) => {
    if (run === 2) await shop.world.clock.sleep(40_000)
    return c.text('goods')
  }
  const shop = await usedShop({ handler })
  const slow = textOf(shop.buyer.fetch(shop.url))
  await shop.world.clock.sleep(1000)
  expect(await shop.gate.balances.close(shop.id)).toMatchObject({ state: 'closing', held: '0.01' })
  await shop.buyer.fetch(shop.url)
  expect([await slow, shop.runs.map(({ mode }) => mode)]).toEqual([
    'goods',
    ['prepaid', 'prepaid', 'pull'],
  ])
  await shop.world.clock.sleep(20_000)
  expect(shop.payerHas()).toBe(units('9.97'))
})

test('a balance with nothing left closes without a transaction', async () => {
  const shop = await openShop({ price: { amount: '0.1' } })
  const client = shop.client({ prepaid: { deposit: '0.1' }, limits: { total: '0.1' } })
  await client.fetch(shop.url)
  expect(await client.close()).toMatchObject([{ amount: '0', transaction: undefined }])
  expect(await shop.balance()).toMatchObject({ state: 'closed', returnTransaction: null })
})

test('150 idle balances come back in a few ledgers, beside a payer who cannot receive', async () => {
  const shop = await openShop({ prepaid: { idleMs: 120_000 } })
  const { sandbox, clock } = shop.world
  const accounts = Array.from({ length: 150 }, () => sandbox.createAccount({ usdc: '1' }))
  await Promise.all(accounts.map((account) => shop.client({ account }).fetch(shop.url)))
  const [barred, ...others] = accounts
  sandbox.setTrustline(barred.address, 'USDC', { authorized: false })
  await clock.sleep(150_000)
  expect(new Set(others.map(({ address }) => sandbox.balance(address)))).toEqual(
    new Set([units('0.99')]),
  )
  const [stuck] = await shop.gate.balances.list({ state: 'closing' })
  expect(stuck).toMatchObject({
    payer: barred.address,
    reason: expect.stringMatching(/cannot be sent/),
  })
  expect(await shop.gate.balances.liabilities()).toMatchObject([{ balances: 1, amount: '0.99' }])

  sandbox.setTrustline(barred.address, 'USDC', { authorized: true })
  await clock.sleep(11 * 60_000)
  expect([sandbox.balance(barred.address), await shop.gate.balances.liabilities()]).toEqual([
    units('0.99'),
    [],
  ])
})

test('a gate that no longer offers balances still returns them', async () => {
  const shop = await usedShop()
  await shop.gate.close()
  shop.state.shop = shop.world.shop({ refunds: { signer: shop.world.recipient.secret } })
  await shop.buyer.fetch(shop.url)
  await shop.buyer.close()
  expect([shop.state.shop.runs[0].mode, shop.payerHas()]).toEqual(['pull', units('9.98')])
})

test('a gate in another currency never sends the return of a balance', async () => {
  const shop = await usedShop()
  const { sandbox, payer, clock } = shop.world
  sandbox.setTrustline(payer.address, 'USDC', { authorized: false })
  await shop.gate.balances.close(shop.id)
  await shop.gate.close()
  await clock.sleep(11 * 60_000)
  const other = await openShop({ world: shop.world, currency: 'XLM' })
  const before = sandbox.balance(payer.address, 'XLM')
  await prepaidOf(partsOf(other.gate).engine).closer.finish(shop.id)
  expect([(await other.balance()).state, sandbox.balance(payer.address, 'XLM')]).toEqual([
    'closing',
    before,
  ])
})

test('only its key can close a balance', async () => {
  const shop = await usedShop()
  const { challenge, payload } = credentialIn(shop.lastSpend())
  const closing = { action: 'close', balance: shop.id, signature: payload.signature }
  const response = await shop.fetch(shop.url, {
    headers: { Authorization: `Payment ${encode({ challenge, payload: closing })}` },
  })
  expect(response.headers.has('Prepaid-Status')).toBe(false)
  expect(await problemOf(response)).toMatchObject({ status: 409, code: 'balance-unknown' })
  expect((await shop.balance()).state).toBe('open')
})

test('a credited deposit cannot also be refunded', async () => {
  const shop = await usedShop()
  const [deposit] = await shop.gate.payments.list({ externalId: (await shop.balance()).key })
  expect(deposit).toMatchObject({ state: 'delivered', route: 'prepaid deposit', amount: '1' })
  await expect(shop.gate.refund(deposit.id)).rejects.toMatchObject({ code: 'not-refundable' })
})

test('a deposit that lands after its balance was closed is refunded', async () => {
  const world = await openWorld()
  const shop = await openShop({ world, price: { amount: '0.8' } })
  let deposits = 0
  shop.state.front = async ({ action, request, pass }) => {
    const isDeposit = !action && request.headers.has('Authorization')
    if (isDeposit && ++deposits === 2) await shop.gate.balances.close((await shop.balance()).id)
    return pass()
  }
  await shop.client().fetch(shop.url)
  await world.clock.sleep(60_000)
  expect((await shop.gate.payments.list()).map(({ state }) => state)).toEqual([
    'refunded',
    'delivered',
  ])
  expect(shop.payerHas()).toBe(units('9.2'))
})

test('a balance never holds more than `max`', async () => {
  const shop = await openShop({ prepaid: { max: '0.3' } })
  const client = shop.client()
  for (let i = 0; i < 60; i++) {
    await client.fetch(shop.url)
    expect(units((await shop.balance()).available)).toBeLessThanOrEqual(units('0.3'))
  }
  expect([(await shop.balance()).spent, shop.errors]).toEqual(['0.6', []])
})

test('deposits are a liability in the metrics, and spends are counted', async () => {
  const shop = await usedShop()
  const metrics = await shop.gate.metrics()
  expect(metrics).toMatch(/^tollgate_balances_liability\{currency="C\w+"\} 0.99$/m)
  expect(metrics).toContain('tollgate_spends_total{outcome="served"} 1\n')
})

test('a low balance that was closed for being idle gives way to a new one at once', async () => {
  const shop = await openShop({ prepaid: { idleMs: 60_000 }, price: { amount: '0.4' } })
  const client = shop.client()
  await client.fetch(shop.url)
  await shop.world.clock.sleep(120_000)
  for (let i = 0; i < 3; i++) await client.fetch(shop.url)
  expect(shop.runs.map(({ mode }) => mode)).toEqual(Array(4).fill('prepaid'))
})
