import { Client } from '@modelcontextprotocol/sdk/client/index.js'
import { InMemoryTransport } from '@modelcontextprotocol/sdk/inMemory.js'
import { McpServer } from '@modelcontextprotocol/sdk/server/mcp.js'
import { Hono } from 'hono'
import { Challenge, Credential, Errors, Method, Receipt, z } from 'mppx'
import { Mppx as MppxClient } from 'mppx/client'
import { generate } from 'mppx/discovery'
import { Mppx as MppxHono } from 'mppx/hono'
import { McpClient } from 'mppx/mcp/client'
import { Mppx, Transport } from 'mppx/server'
import { describe, expect, onTestFinished, test } from 'vitest'
import { receiptOf } from '../../src/client/index.ts'
import { XLM_SAC_TESTNET } from '../../src/index.ts'
import { listen, MODES, PRICE, SECRET } from '../support/world.ts'
import { openMppxWorld } from './mppx.ts'

const START = 100_000_000n

describe.each(MODES)('%s', (mode) => {
  test.each([
    ["mppx's client pays our gate", 'mppxClient', 'shop'],
    ['our client pays an mppx server', 'client', 'mppxShop'],
    ["mppx's client pays an mppx server", 'mppxClient', 'mppxShop'],
  ])('%s, over HTTP', async (_, buyer, seller) => {
    const world = await openMppxWorld({ real: true })
    const price = { amount: '0.01', description: 'Café — "to go"', externalId: 'order-7' }
    const url = await listen(world[seller]({ mode, price }).fetch)
    const init = { method: 'POST', body: 'one, please' }

    const response = await world[buyer](undefined, { mode }).fetch(url, init)

    expect([response.status, await response.text()]).toEqual([200, 'goods'])
    const { sandbox, payer, sponsor } = world
    expect([world.sellerBalance(), sandbox.balance(payer.address)]).toEqual([PRICE, START - PRICE])
    expect(sandbox.transactions()).toMatchObject([
      {
        hash: receiptOf(response).reference,
        feeSource: (mode === 'sponsored' ? sponsor : payer).address,
      },
    ])
    expect(receiptOf(response).externalId).toBe('order-7')
  })
})

describe('one mppx route with several offers', () => {
  const voucher = Method.from({
    name: 'voucher',
    intent: 'charge',
    schema: {
      credential: { payload: z.object({ code: z.string() }) },
      request: z.object({ amount: z.string() }),
    },
  })

  async function market() {
    const world = await openMppxWorld()
    const codes = new Set(['abc'])
    const vouchers = Method.toServer(voucher, {
      async broadcast({ credential: { payload } }) {
        if (!codes.delete(payload.code)) throw new Errors.VerificationFailedError()
        const timestamp = new Date().toISOString()
        return Receipt.from({ method: 'voucher', reference: 'abc', status: 'success', timestamp })
      },
    })
    const [usdc, xlm] = [world.serverMethod(), world.serverMethod({ currency: 'XLM' })]
    const mppx = Mppx.create({ secretKey: SECRET, methods: [vouchers, usdc, xlm] })
    const route = mppx.compose(
      [vouchers, { amount: '1' }],
      [usdc, { amount: '0.01' }],
      [xlm, { amount: '0.5' }],
    )
    const fetch = async (input, init) => {
      const result = await route(new Request(input, init))
      return result.status === 402 ? result.challenge : result.withReceipt(new Response('goods'))
    }
    return { world, codes, mppx, route, shop: { fetch, url: 'https://shop.test/goods' } }
  }

  test('each client pays by the method that it has', async () => {
    const { world, codes, shop } = await market()
    const offers = Challenge.fromResponseList(await shop.fetch(shop.url))
    expect(offers.map(({ method }) => method)).toEqual(['voucher', 'stellar', 'stellar'])

    const holder = Method.toClient(voucher, {
      createCredential: async ({ challenge }) =>
        Credential.serialize({ challenge, payload: { code: 'abc' } }),
    })
    const other = MppxClient.create({ methods: [holder], polyfill: false, fetch: shop.fetch })
    const paidBy = async (client) => receiptOf(await client.fetch(shop.url)).method
    expect([await paidBy(world.client(shop)), world.sellerBalance()]).toEqual(['stellar', PRICE])
    expect([await paidBy(world.mppxClient(shop)), codes.size]).toEqual(['stellar', 1])
    expect([await paidBy(other), codes.size, world.sellerBalance()]).toEqual([
      'voucher',
      0,
      2n * PRICE,
    ])
  })

  test('a payment in the second Stellar currency reaches its own method', async () => {
    const { world, shop } = await market()
    const before = world.sellerBalance('XLM')
    const limits = { perRequest: '0.001', currencies: { XLM: {} } }
    expect((await world.client(shop, { limits }).fetch(shop.url)).status).toBe(200)
    expect([world.sellerBalance('XLM') - before, world.sellerBalance()]).toEqual([5_000_000n, 0n])
  })

  test("mppx's discovery document has the prices in base units", async () => {
    const { mppx, route } = await market()
    const { paths } = generate(mppx, { routes: [{ method: 'get', path: '/', handler: route }] })
    expect(paths['/'].get['x-payment-info'].offers).toMatchObject([
      { method: 'voucher' },
      { method: 'stellar', amount: '100000' },
      { method: 'stellar', amount: '5000000', currency: XLM_SAC_TESTNET },
    ])
  })
})

test("our client pays through mppx's Hono middleware", async () => {
  const world = await openMppxWorld()
  const method = world.serverMethod()
  const mppx = MppxHono.create({ secretKey: SECRET, methods: [method] })
  const app = new Hono().get('/goods', mppx.charge({ amount: '0.01' }), (c) => c.text('goods'))
  const client = world.client({ fetch: async (input, init) => app.request(input, init) })
  expect(await (await client.fetch('https://shop.test/goods')).text()).toBe('goods')
  expect(world.sellerBalance()).toBe(PRICE)
  expect(await method.payments.list()).toMatchObject([{ state: 'delivered', route: 'GET /goods' }])
})

describe('an MCP tool', () => {
  async function connect(world, mode) {
    const method = world.serverMethod({ mode })
    const transport = Transport.mcpSdk()
    const mppx = Mppx.create({ secretKey: SECRET, realm: 'tools', methods: [method], transport })
    const server = new McpServer({ name: 'seller', version: '1.0.0' })
    server.registerTool('forecast', {}, async (extra) => {
      const result = await mppx.charge({ amount: '0.01' })(extra)
      if (result.status === 402) throw result.challenge
      return result.withReceipt({ content: [{ type: 'text', text: 'sunny' }] })
    })
    const client = new Client({ name: 'buyer', version: '1.0.0' })
    const [near, far] = InMemoryTransport.createLinkedPair()
    await Promise.all([server.connect(far), client.connect(near)])
    onTestFinished(() => client.close())
    return { method, client: McpClient.wrap(client, { methods: [world.clientMethod({ mode })] }) }
  }

  test.each(MODES)('is paid for: %s', async (mode) => {
    const world = await openMppxWorld()
    const { client, method } = await connect(world, mode)
    const { content, receipt } = await client.callTool({ name: 'forecast' })
    expect([content, world.sellerBalance()]).toEqual([[{ type: 'text', text: 'sunny' }], PRICE])
    expect(world.sandbox.transactions()).toMatchObject([{ hash: receipt.reference }])
    expect(await method.payments.list()).toMatchObject([{ mode, route: 'mcp://request/sdk' }])
  })

  test('is not paid for again while the first payment is settling', async () => {
    const world = await openMppxWorld()
    const { client, method } = await connect(world, 'sponsored')
    world.sandbox.pause()
    const result = await client.callTool({ name: 'forecast' })
    expect(result).toMatchObject({
      isError: true,
      content: [{ text: expect.stringMatching(/-32603.*Do not pay again/) }],
    })
    world.sandbox.resume()
    await world.clock.sleep(60_000)
    expect([world.sellerBalance(), (await method.payments.list()).length]).toEqual([PRICE, 1])
  })
})
