import { Challenge, Credential } from 'mppx'
import { describe, expect, test } from 'vitest'
import { Mppx } from '../../src/adapters/mppx/server.ts'
import { receiptOf } from '../../src/client/index.ts'
import { USDC_SAC_TESTNET } from '../../src/index.ts'
import { land, visit } from '../support/forge.ts'
import { MODES, PRICE, problemOf, SECRET } from '../support/world.ts'
import { open, openMppxWorld } from './mppx.ts'

const MINUTE = 60_000

describe.each(MODES)('%s', (mode) => {
  test('one payment gives one receipt, however many requests bring it', async () => {
    const { world, shop, pay, present, states } = await open(mode)
    const credential = await pay(mode)
    const twin = world.mppxShop({ mode })
    const answers = await Promise.all(
      [shop, twin, shop, twin].map((at) => present(credential, { at })),
    )
    expect(answers.filter(receiptOf)).toHaveLength(1)
    expect(await problemOf(await present(credential))).toMatchObject({
      status: 402,
      code: 'invalid-challenge',
    })
    expect([world.sellerBalance(), shop.runs + twin.runs]).toEqual([PRICE, 1])
    expect(await states()).toEqual(['delivered'])
  })

  test('an RPC node that is down gives 503, and the same credential works afterwards', async () => {
    const { world, shop, pay, present } = await open(mode)
    const credential = await pay(mode)
    const mend = world.sandbox.inject({ status: 502 })
    const response = await present(credential)
    expect([response.status, (await response.json()).code]).toEqual([503, 'rpc-unavailable'])
    mend()
    expect((await present(credential)).status).toBe(200)
    expect([world.sellerBalance(), shop.runs]).toEqual([PRICE, 1])
  })

  test('validateCredential changes nothing, and broadcastCredential settles once', async () => {
    const { world, shop, pay, states } = await open(mode, { config: { realm: 'shop.test' } })
    const credential = await pay(mode)
    const sent = world.sandbox.calls.sendTransaction
    expect((await shop.mppx.validateCredential(credential)).payer).toBe(world.payer.address)
    expect([await states(), world.sandbox.calls.sendTransaction]).toEqual([[], sent])

    const { reference } = await shop.mppx.broadcastCredential(credential)
    expect(world.sandbox.transactions()).toMatchObject([{ hash: reference }])
    await expect(shop.mppx.validateCredential(credential)).rejects.toThrow('has been used')
    await expect(shop.mppx.broadcastCredential(credential)).rejects.toThrow('has been used')
    expect(world.sellerBalance()).toBe(PRICE)
  })
})

test('broadcastCredential checks the price only if it is told one', async () => {
  const { world, shop, pay } = await open('pull', { config: { realm: 'shop.test' } })
  const credential = await pay('pull')
  const at = (amount) => shop.mppx.broadcastCredential(credential, { request: { amount } })
  await expect(at('0.02')).rejects.toThrow('amount does not match')
  expect([(await at('0.01')).status, world.sellerBalance()]).toEqual(['success', PRICE])
})

test('a payment is simulated once, though mppx validates it and then broadcasts it', async () => {
  const { world, pay, present } = await open('pull')
  const credential = await pay('pull')
  const before = world.sandbox.calls.simulateTransaction
  expect((await present(credential)).status).toBe(200)
  expect(world.sandbox.calls.simulateTransaction - before).toBe(1)
})

test('a wrong transfer gets 402 with the reason, and leaves the challenge good', async () => {
  const { world, pay, present } = await open('pull')
  expect(
    await problemOf(await present(await pay('pull', { transfer: { amount: 1n } }))),
  ).toMatchObject({
    status: 402,
    code: 'verification-failed',
    detail: expect.stringContaining('must be of 100000 base units'),
    challenged: true,
  })
  expect([(await present(await pay('pull'))).status, world.sellerBalance()]).toEqual([200, PRICE])
})

test('a store that is down gives 503, and nothing is sent', async () => {
  const world = await openMppxWorld()
  const store = world.store()
  const { pay, present } = await visit(world, world.mppxShop({ store }))
  const credential = await pay('pull')
  await store.close()
  const unavailable = { status: 503, code: 'store-unavailable' }
  expect(await problemOf(await present(credential))).toMatchObject(unavailable)
  world.clock.skip(6 * MINUTE)
  expect(await problemOf(await present(credential))).toMatchObject(unavailable)
  expect(world.sandbox.calls.sendTransaction ?? 0).toBe(0)
})

describe.each(['pull', 'sponsored'])('a %s payment whose fate is unknown', (mode) => {
  test('gets 503 and its hash, and resumes in another process', async () => {
    const { world, shop, pay, present } = await open(mode)
    const credential = await pay(mode)
    world.sandbox.pause()
    const response = await present(credential)
    const { code, transaction } = await response.json()
    expect([response.status, code, shop.runs]).toEqual([503, 'settling', 0])
    await shop.method.close()
    world.sandbox.resume()
    const resumed = await present(credential, { at: world.mppxShop({ mode }) })
    expect([receiptOf(resumed).reference, world.sellerBalance()]).toEqual([transaction, PRICE])
  })

  test("is not paid again by mppx's client, and is waited for by ours", async () => {
    const { world, shop, states } = await open(mode)
    world.sandbox.pause()
    expect((await world.mppxClient(shop).fetch(shop.url)).status).toBe(503)
    expect(await states()).toEqual(['settling'])
    world.sandbox.resume()
    await world.clock.sleep(20_000)

    world.sandbox.pause()
    world.clock.after(45_000, () => world.sandbox.resume())
    expect((await world.client(shop).fetch(shop.url)).status).toBe(200)
    expect([world.sellerBalance(), await states()]).toEqual([2n * PRICE, ['delivered', 'paid']])
  })

  test('gets no 402 once its challenge has expired, and is owed if it landed', async () => {
    const { world, shop, pay, present, states } = await open(mode)
    const credential = await pay(mode)
    const mend = world.sandbox.inject({ method: 'getEvents', status: 502 })
    expect((await present(credential)).status).toBe(503)
    await world.clock.sleep(5 * MINUTE)
    expect(await problemOf(await present(credential))).toMatchObject({
      status: 503,
      code: 'settling',
    })
    mend()
    expect(await problemOf(await present(credential))).toMatchObject({ status: 410, code: 'owed' })
    expect([world.sellerBalance(), shop.runs, await states()]).toEqual([PRICE, 0, ['owed']])
  })

  test('gets no 402 when the price changes', async () => {
    const { world, shop, pay, present } = await open(mode)
    const credential = await pay(mode)
    world.sandbox.pause()
    await present(credential)
    shop.price = { amount: '0.02' }
    expect((await present(credential)).status).toBe(503)
    world.sandbox.resume()
    expect(await problemOf(await present(credential))).toMatchObject({
      status: 409,
      code: 'price-changed',
    })
  })

  test('gets no 402 when the recipient changes', async () => {
    const { world, pay, present } = await open(mode)
    const credential = await pay(mode)
    world.sandbox.pause()
    await present(credential)
    const at = world.mppxShop({ mode, recipient: world.sandbox.createAccount().address })
    expect((await present(credential, { at })).status).toBe(503)
    world.sandbox.resume()
    expect((await present(credential, { at })).status).toBe(409)
    expect([world.sellerBalance(), at.runs]).toEqual([PRICE, 0])
  })
})

test('a repriced offer gets no 402, though mppx hands it to a method with its old amount', async () => {
  const world = await openMppxWorld()
  const [usdc, xlm] = [world.serverMethod(), world.serverMethod({ currency: 'XLM' })]
  const mppx = Mppx.create({ secretKey: SECRET, methods: [usdc, xlm] })
  const shopOf = (...offers) => ({
    url: 'https://shop.test/goods',
    fetch: async (url, init) => (await mppx.compose(...offers)(new Request(url, init))).challenge,
  })
  const { pay, present } = await visit(world, shopOf([xlm, { amount: '0.01' }]))
  const credential = await pay('pull')
  world.sandbox.pause()
  await present(credential)

  const at = shopOf([usdc, { amount: '0.01' }], [xlm, { amount: '0.02' }])
  expect((await present(credential, { at })).status).toBe(503)
  world.sandbox.resume()
  expect((await problemOf(await present(credential, { at }))).code).toBe('price-changed')
})

test('mppx puts a challenge on a 503 too, and no Retry-After', async () => {
  const { world, pay, present } = await open('pull')
  const credential = await pay('pull')
  world.sandbox.pause()
  const { status, headers } = await present(credential)
  const has = ['WWW-Authenticate', 'Retry-After'].map((name) => headers.has(name))
  expect([status, ...has]).toEqual([503, true, false])
})

test('an expired credential that was never taken gets 402', async () => {
  const { world, pay, present } = await open('pull')
  const credential = await pay('pull')
  world.clock.skip(6 * MINUTE)
  expect(await problemOf(await present(credential))).toMatchObject({ code: 'payment-expired' })
  expect(world.sellerBalance()).toBe(0n)
})

test.each([0, 6])(
  'a repeat under its Idempotency-Key gets 409 after %i minutes',
  async (minutes) => {
    const { world, pay, present } = await open('pull')
    const [credential, headers] = [await pay('pull'), { 'Idempotency-Key': 'one' }]
    expect((await present(credential, { headers })).status).toBe(200)
    world.clock.skip(minutes * MINUTE)
    expect((await present(credential)).status).toBe(402)
    expect(await problemOf(await present(credential, { headers }))).toMatchObject({
      status: 409,
      code: 'response-not-kept',
    })
  },
)

test.each([
  [5, 200],
  [7, 402],
])('a transfer pushed %i minutes before it is presented gets %i', async (minutes, status) => {
  const { world, shop, transaction } = await open('push')
  const hash = await land(world, await transaction())
  world.clock.skip(minutes * MINUTE)
  const { push, present } = await visit(world, shop)
  expect((await present(push(hash))).status).toBe(status)
})

test('a transfer is good once, between a gate and an mppx server on one store', async () => {
  const { world, transaction, push, present } = await open('push')
  const hash = await land(world, await transaction())
  const atGate = await visit(world, world.shop())
  expect((await atGate.present(atGate.push(hash))).status).toBe(200)
  expect((await problemOf(await present(push(hash)))).detail).toContain('already been used')
})

test('a challenge for the other network is refused, though the secret is the same', async () => {
  const { world, transaction, present } = await open('pull')
  const other = world.mppxShop({ network: 'pubnet', currency: USDC_SAC_TESTNET, decimals: 7 })
  const challenge = Challenge.fromResponse(await other.fetch(other.url))
  const payload = { type: 'transaction', transaction: (await transaction()).toXdr() }
  const problem = await problemOf(await present(Credential.serialize({ challenge, payload })))
  expect([problem.detail, world.sellerBalance()]).toEqual([expect.stringContaining('network'), 0n])
})

test('the operator can refund, and reads the same books as on a gate', async () => {
  const world = await openMppxWorld()
  const shop = world.mppxShop({ refunds: { signer: world.recipient.secret } })
  const { reference } = receiptOf(await world.client(shop).fetch(shop.url))
  const recent = await shop.method.payments.list({ state: 'delivered' })
  const { id } = recent.find(({ transaction }) => transaction === reference)
  expect([(await shop.method.refund(id)).state, world.sellerBalance()]).toEqual(['refunded', 0n])
  const entries = await shop.method.audit.entries({ payment: id })
  expect(JSON.stringify(entries)).toMatch(/recorded.*paid.*delivered.*refunded/)
})
