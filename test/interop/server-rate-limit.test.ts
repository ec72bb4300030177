import { Transport } from 'mppx/server'
import { describe, expect, test } from 'vitest'
import { Mppx } from '../../src/adapters/mppx/server.ts'
import { visit } from '../support/forge.ts'
import { MODES, PRICE, problemOf, SECRET } from '../support/world.ts'
import { open, openMppxWorld } from './mppx.ts'

const HOUR = 3_600_000
const LIMITED = { status: 429, code: 'rate-limited' }
const perHour = (limit) => ({ limit, windowMs: HOUR })
const callers = (limit) => ({ rateLimit: { caller: perHour(limit), forwarded: {} } })
const from = (address) => ({ headers: { 'X-Forwarded-For': address } })

describe("the caller's limit", () => {
  test('counts each caller apart, and tells the operator', async () => {
    const world = await openMppxWorld()
    const shop = world.mppxShop(callers(1))
    const events = []
    shop.method.on('rateLimited', (event) => events.push(event))
    const ask = (address) => shop.fetch(shop.url, from(address))

    expect((await ask('203.0.113.7')).status).toBe(402)
    expect(await problemOf(await ask('203.0.113.7'))).toMatchObject(LIMITED)
    expect((await ask('203.0.113.8')).status).toBe(402)
    expect(events).toMatchObject([{ by: 'caller', key: '203.0.113.7', route: 'GET /goods' }])
    world.clock.skip(2 * HOUR)
    expect((await ask('203.0.113.7')).status).toBe(402)
  })

  test('gives `key` the method, URL and headers', async () => {
    const seen = []
    const key = ({ method, url, headers }) => `${seen.push([method, url, headers.get('X-Key')])}`
    const shop = (await openMppxWorld()).mppxShop({ rateLimit: { caller: perHour(1), key } })
    await shop.fetch(`${shop.url}?a=1`, { method: 'POST', headers: { 'X-Key': 'k' } })
    expect(seen).toEqual([['POST', `${shop.url}?a=1`, 'k']])
  })

  test('needs a way to name the caller', async () => {
    const world = await openMppxWorld()
    const make = () => world.serverMethod({ rateLimit: { caller: perHour(1) } })
    expect(make).toThrow(/`rateLimit.caller` needs `key` or `forwarded`/)
  })

  test.each(MODES)('a %s purchase is two requests', async (mode) => {
    const world = await openMppxWorld()
    const shop = world.mppxShop({ mode, ...callers(2) })
    const client = world.mppxClient(shop, { mode })
    const answers = [await client.fetch(shop.url), await client.fetch(shop.url)]
    expect([answers.map(({ status }) => status), world.sellerBalance()]).toEqual([
      [200, 429],
      PRICE,
    ])
  })

  test.each(['pull', 'sponsored'])('a new %s payment is not simulated or sent', async (mode) => {
    const { world, shop, pay, present, states } = await open(mode, callers(1))
    const credential = await pay(mode)
    const before = world.sandbox.calls.simulateTransaction
    expect(await problemOf(await present(credential))).toMatchObject(LIMITED)
    expect(world.sandbox.calls.simulateTransaction).toBe(before)
    expect([world.sellerBalance(), shop.runs, await states()]).toEqual([0n, 0, []])
  })

  test.each(['pull', 'sponsored'])('a %s payment under way is still served', async (mode) => {
    const { world, shop, pay, present } = await open(mode, callers(2))
    const credential = await pay(mode)
    world.sandbox.pause()
    expect(await problemOf(await present(credential))).toMatchObject({ code: 'settling' })
    expect((await shop.fetch(shop.url)).status).toBe(429)
    world.sandbox.resume()
    expect([(await present(credential)).status, world.sellerBalance()]).toEqual([200, PRICE])
  })

  test('a pushed transfer is still served, and a used one gets no 402', async () => {
    const { world, shop, pay, present } = await open('push', callers(1))
    const credential = await pay('push')
    expect((await present(credential)).status).toBe(200)
    expect(await problemOf(await present(credential))).toMatchObject(LIMITED)
    expect([world.sellerBalance(), shop.runs]).toEqual([PRICE, 1])
  })

  test('applies to an MCP tool, with an error that is not paid', async () => {
    const world = await openMppxWorld()
    const methods = [world.serverMethod({ rateLimit: { caller: perHour(1), key: () => 'all' } })]
    const mppx = Mppx.create({
      secretKey: SECRET,
      realm: 'tools',
      methods,
      transport: Transport.mcpSdk(),
    })
    const ask = async () => (await mppx.charge({ amount: '0.01' })({})).challenge
    expect(await ask()).toMatchObject({ code: -32042 })
    expect(await ask()).toMatchObject({ code: -32603, data: { problem: LIMITED } })
  })
})

describe("the payer's limit", () => {
  const rateLimit = { payer: perHour(1) }

  test.each([
    ['pull', 429, PRICE],
    ['sponsored', 429, PRICE],
    ['push', 200, 2n * PRICE],
  ])('a second %s payment gets %i', async (mode, status, sellerBalance) => {
    const { world, shop, pay, present } = await open(mode, { rateLimit })
    expect((await present(await pay(mode))).status).toBe(200)
    const again = await visit(world, shop)
    const response = await again.present(await again.pay(mode))
    expect([response.status, world.sellerBalance()]).toEqual([status, sellerBalance])

    const other = await visit(world, shop)
    const payer = world.sandbox.createAccount({ usdc: '1' })
    expect((await other.present(await other.pay(mode, { payer }))).status).toBe(200)
  })

  test('counts neither a validation nor the return of a payment under way', async () => {
    const config = { realm: 'shop.test' }
    const { world, shop, pay, present } = await open('pull', { rateLimit, config })
    const credential = await pay('pull')
    await shop.mppx.validateCredential(credential)
    world.sandbox.pause()
    expect(await problemOf(await present(credential))).toMatchObject({ code: 'settling' })
    world.sandbox.resume()
    expect([(await present(credential)).status, world.sellerBalance()]).toEqual([200, PRICE])
  })
})
