import { describe, expect, test } from 'vitest'
import { openMarket } from '../client/market.ts'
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

  test('is not priced for a credential that was used up long ago', async () => {
    const { buyer, gate, clock } = await overLimit()
    const credential = await buyer.pay('push')
    expect((await buyer.present(credential)).status).toBe(200)
    clock.skip(121 * 60_000)
    let priced = 0
    const route = gate.protect(
      () => `0.0${++priced}`,
      () => new Response('goods'),
    )
    const url = await listen((request) => route(request))
    // That server knows no addresses, so its callers have a limit of their own to use up.
    await fetch(url)
    expect([(await buyer.present(credential, { url })).status, priced]).toEqual([429, 1])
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
    // Held until the challenge is issued, which must be at the ledger's time.
    clock.stop()
    const shop = world.shop({ clock, rateLimit: { state, caller: oneADay } })
    const buyer = await visit(world, { url: await listen(shop.fetch), fetch })
    clock.start()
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
    expect([(await buyer.present(real)).status, world.sellerBalance()]).toEqual([200, PRICE + 1n])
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

  test('is served if it came within its hour, though its lookup comes after', async () => {
    const { buyer, clock } = await overLimit()
    const credential = await buyer.pay('push')
    const wrong = await buyer.pay('push', { transfer: { amount: 1n } })
    clock.stop()
    clock.skip(Date.now() + 3_590_000 - clock.now())
    for (let i = 0; i < 3; i++) await buyer.present(wrong)
    clock.start()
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

describe.each(['pull', 'sponsored'])('in %s mode', (mode) => {
  const twoADay = { ...oneADay, limit: 2 }
  async function openLimited(options) {
    const market = await openMarket({ mode, ...options })
    const newBuyer = () => visit(market, { url: market.url, fetch })
    return { ...market, newBuyer }
  }

  test('a payment whose handler failed is collected past both limits', async () => {
    const handler = (c, run) => (run === 1 ? c.text('oops', 500) : c.text('goods'))
    const rateLimit = { caller: twoADay, payer: oneADay }
    const { newBuyer, url, sellerBalance } = await openLimited({ handler, rateLimit })
    const buyer = await newBuyer()
    const credential = await buyer.pay(mode)
    expect((await buyer.present(credential)).status).toBe(500)
    expect((await fetch(url)).status).toBe(429)
    expect([(await buyer.present(credential)).status, sellerBalance()]).toEqual([200, PRICE])
  })

  test('a response is replayed past the limit, also after an outage of hours', async () => {
    const { newBuyer, sandbox, clock } = await openLimited({ rateLimit: { caller: twoADay } })
    const buyer = await newBuyer()
    const credential = await buyer.pay(mode)
    const collect = () => buyer.present(credential, { headers: { 'Idempotency-Key': 'k' } })
    const mend = sandbox.inject({ method: 'getEvents', status: 503 })
    expect((await collect()).status).toBe(503)
    clock.skip(130 * 60_000)
    mend()
    expect([(await collect()).status, (await collect()).status]).toEqual([200, 200])
  })

  test("only a verified payment uses a payer's token, and a refused one can come again", async () => {
    const market = await openLimited({ rateLimit: { payer: perMinute(1) } })
    const { newBuyer, sandbox, clock, sellerBalance, shop, payer } = market
    const remaining = async () => (await shop.gate.standing({ payer: payer.address })).remaining
    const [first, second] = [await newBuyer(), await newBuyer()]
    const signer = sandbox.createAccount()
    const forged = await first.pay(
      mode,
      mode === 'pull' ? { signers: [signer] } : { entry: { signer } },
    )
    expect([(await first.present(forged)).status, await remaining()]).toEqual([402, 1])
    const { status } = await first.present(await first.pay(mode))
    expect([status, await remaining()]).toEqual([200, 0])

    const credential = await second.pay(mode)
    const refused = await second.present(credential)
    expect(refused.status).toBe(429)
    await clock.sleep(refused.headers.get('Retry-After') * 1000)
    expect(sellerBalance()).toBe(PRICE)
    expect([(await second.present(credential)).status, sellerBalance()]).toEqual([200, 2n * PRICE])
  })

  test("copies of a credential share one of the payer's tokens", async () => {
    const { newBuyer, sellerBalance } = await openLimited({ rateLimit: { payer: oneADay } })
    const buyer = await newBuyer()
    const credential = await buyer.pay(mode)
    const collect = () => buyer.present(credential, { headers: { 'Idempotency-Key': 'k' } })
    const statuses = (await Promise.all([1, 2, 3].map(collect))).map(({ status }) => status)
    expect([statuses.includes(200), statuses.includes(429), sellerBalance()]).toEqual([
      true,
      false,
      PRICE,
    ])
  })

  test.each([
    ['the same gate', false],
    ['another gate', true],
  ])('a buyer whose proxy gave up during verification collects from %s', async (_, elsewhere) => {
    const rateLimit = { caller: twoADay, state: 'store' }
    const statuses = []
    async function front({ paid, tries, world, url, headers }, pass) {
      if (paid && tries === 1) {
        world.sandbox.inject({ method: 'simulateTransaction', times: 1, delayMs: 4000 })
        void market.shop.fetch(url, { headers })
        await world.clock.sleep(2000)
        return new Response('', { status: 504 })
      }
      const response = await (elsewhere && paid ? other.fetch(url, { headers }) : pass())
      statuses.push(response.status)
      return response
    }
    const market = await openMarket({ mode, front, rateLimit })
    const other = market.anotherShop()
    const response = await market.client().fetch(market.url)
    expect([await response.text(), market.sellerBalance()]).toEqual(['goods', PRICE])
    expect(statuses.includes(429)).toBe(elsewhere)
  })
})

test('a push is told to come back while a pull for its challenge is settling', async () => {
  const market = await openMarket({ rateLimit: { caller: { ...oneADay, limit: 2 } } })
  const buyer = await visit(market, { url: market.url, fetch })
  const pull = await buyer.pay('pull')
  const push = await buyer.pay('push', { payer: market.sandbox.createAccount({ usdc: '1' }) })
  market.sandbox.pause()
  for (const credential of [pull, push]) {
    expect(await problemOf(await buyer.present(credential))).toMatchObject({ code: 'settling' })
  }
})
