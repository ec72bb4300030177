import { describe, expect, test } from 'vitest'
import { visit } from '../support/forge.ts'
import { skippingClock } from '../support/skipping-clock.ts'
import { listen, openWorld, PRICE, problemOf } from '../support/world.ts'
import { limitedShop, perMinute } from './limited-shop.ts'

const oneADay = { limit: 1, windowMs: 24 * 3_600_000 }
const LIMITED = { status: 429, code: 'rate-limited', challenged: false }

describe.each(['memory', 'store'])('a caller over its limit, with state in %s,', (state) => {
  async function overLimit() {
    const shop = await limitedShop({ state, caller: oneADay })
    const buyer = await visit(shop.world, shop)
    expect(await shop.ask({})).toEqual([429])
    return { ...shop, buyer }
  }

  test('causes no RPC call with a new payment, junk or a forged challenge', async () => {
    const { buyer, rpcCalls } = await overLimit()
    const challenge = { ...buyer.challenge, id: 'forged' }
    const forged = buyer.push('a'.repeat(64), undefined, { challenge })
    const credentials = [await buyer.pay('pull'), 'Payment junk', forged]
    rpcCalls.length = 0
    for (const credential of credentials) {
      expect(await problemOf(await buyer.present(credential))).toMatchObject(LIMITED)
    }
    expect(rpcCalls).toEqual([])
  })

  test('collects a pushed transfer, and its response again, but no challenge', async () => {
    const { buyer } = await overLimit()
    const credential = await buyer.pay('push')
    for (let i = 0; i < 5; i++) {
      const response = await buyer.present(credential, { headers: { 'Idempotency-Key': 'k' } })
      expect(await response.text()).toBe('goods')
    }
    expect(await problemOf(await buyer.present(credential))).toMatchObject(LIMITED)
  })

  test('causes no RPC call with a push whose hour is over', async () => {
    const { buyer, rpcCalls, clock } = await overLimit()
    const credential = await buyer.pay('push')
    clock.skip(67 * 60_000)
    rpcCalls.length = 0
    for (let i = 0; i < 6; i++) {
      expect(await problemOf(await buyer.present(credential))).toMatchObject(LIMITED)
    }
    expect(rpcCalls).toEqual([])
  })
})

describe.each(['memory', 'store'])('a push from over the limit, with state in %s,', (state) => {
  /** On loopback, with a clock that skips the waits. */
  async function overLimit() {
    const world = await openWorld({ real: true })
    const clock = skippingClock({ start: Date.now() })
    const shop = world.shop({ clock, rateLimit: { state, caller: oneADay } })
    const buyer = await visit(world, { url: await listen(shop.fetch), fetch })
    const lookups = () => world.sandbox.calls.getTransaction
    return { world, clock, shop, buyer, lookups }
  }

  test('is served, however many wrong hashes came before it', async () => {
    const { buyer, world, clock, lookups } = await overLimit()
    const wrong = await buyer.pay('push', { transfer: { amount: 1n } })
    const real = await buyer.pay('push')
    const start = clock.now()
    for (let i = 0; i < 8; i++) {
      expect(await problemOf(await buyer.present(wrong))).toMatchObject(LIMITED)
    }
    expect([(await buyer.present(real)).status, world.takings()]).toEqual([200, PRICE + 1n])
    expect(lookups()).toBeLessThanOrEqual(3 + (clock.now() - start) / 20_000)
  })

  test('is served, however often it met an RPC node that was down', async () => {
    const { buyer, world } = await overLimit()
    const credential = await buyer.pay('push')
    const mend = world.sandbox.inject({ status: 503 })
    for (let i = 0; i < 6; i++) expect((await buyer.present(credential)).status).toBe(503)
    mend()
    expect((await buyer.present(credential)).status).toBe(200)
  })

  test('30 times at once is served once, with few lookups', async () => {
    const { buyer, shop, lookups } = await overLimit()
    const credential = await buyer.pay('push')
    const collect = () => buyer.present(credential, { headers: { 'Idempotency-Key': 'k' } })
    const answers = await Promise.all(Array.from({ length: 30 }, collect))
    const statuses = answers.map(({ status }) => status)
    expect(statuses.filter((status) => status !== 200 && status !== 503)).toEqual([])
    expect([statuses.includes(200), shop.runs.length]).toEqual([true, 1])
    expect(lookups()).toBeLessThanOrEqual(4)
  })
})

test('two prices on one path take one token from a paid request', async () => {
  const shop = await limitedShop({ caller: perMinute(5) })
  const buyer = await visit(shop.world, shop, { url: new URL('/twice', shop.url) })
  expect((await buyer.present(await buyer.pay('push'))).status).toBe(200)
  expect(await shop.gate.standing({ caller: '127.0.0.1' })).toMatchObject({ remaining: 3 })
})

test('a payer over its limit is refused a new payment, but never a pushed one', async () => {
  const shop = await limitedShop({ payer: oneADay })
  const { world } = shop
  async function buy(mode) {
    const buyer = await visit(world, shop)
    return buyer.present(await buyer.pay(mode))
  }
  expect([(await buy('push')).status, (await buy('push')).status]).toEqual([200, 200])
  expect(await problemOf(await buy('pull'))).toMatchObject(LIMITED)
  expect(shop.events).toMatchObject([{ by: 'payer', key: world.payer.address }])
  expect(await shop.gate.payments.list()).toHaveLength(2)
})

// These wait for ledgers, so they run on the world's own clock.
describe.each(['pull', 'sponsored'])('in %s mode', (mode) => {
  test('a payment whose handler failed is collected past both limits', async () => {
    const world = await openWorld()
    const handler = (c, run) => (run === 1 ? c.text('oops', 500) : c.text('goods'))
    const rateLimit = { caller: { ...oneADay, limit: 2 }, payer: oneADay }
    const shop = world.shop({ mode, handler, rateLimit })
    const buyer = await visit(world, shop)
    const credential = await buyer.pay(mode)
    expect((await buyer.present(credential)).status).toBe(500)
    expect((await shop.fetch(shop.url)).status).toBe(429)
    expect([(await buyer.present(credential)).status, world.takings()]).toEqual([200, PRICE])
  })

  test("only a verified payment uses a payer's token, and a refused one can come again", async () => {
    const world = await openWorld()
    const shop = world.shop({ mode, rateLimit: { payer: perMinute(1) } })
    const [first, second] = [await visit(world, shop), await visit(world, shop)]
    const signer = world.sandbox.createAccount()
    const forged = await first.pay(
      mode,
      mode === 'pull' ? { signers: [signer] } : { entry: { signer } },
    )
    expect((await first.present(forged)).status).toBe(402)
    expect((await first.present(await first.pay(mode))).status).toBe(200)

    const credential = await second.pay(mode)
    const refused = await second.present(credential)
    expect(refused.status).toBe(429)
    await world.clock.sleep(refused.headers.get('Retry-After') * 1000)
    expect(world.takings()).toBe(PRICE)
    expect([(await second.present(credential)).status, world.takings()]).toEqual([200, 2n * PRICE])
  })
})
