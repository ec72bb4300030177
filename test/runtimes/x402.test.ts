// Both directions against x402's own packages, on the sandbox.
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { request as forward } from 'node:http'
import { createServer, globalAgent } from 'node:https'
import { join } from 'node:path'
import { Hono } from 'hono'
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest'
import { receiptOf } from '../../src/client/index.ts'
import { startNode } from '../support/process.ts'
import { cut, listen, openWorld, PRICE } from '../support/world.ts'
import { run } from './tools.ts'
import { horizon, settlementIn, theirFetch, theirMiddleware } from './x402/peers.js'

/** x402's client takes only an `https:` RPC address, so this puts TLS before the sandbox. */
async function behindTls({ sandbox, directory }) {
  const subject = '-subj /CN=sandbox -addext subjectAltName=IP:127.0.0.1'
  const newKey = '-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes'
  const command = `req -x509 ${newKey} ${subject} -days 1 -keyout key.pem -out cert.pem`
  await run('openssl', command.split(' '), { cwd: directory })
  const [key, cert] = ['key.pem', 'cert.pem'].map((name) => readFileSync(join(directory, name)))
  const server = createServer({ key, cert }, (request, response) => {
    const { method, headers } = request
    const onReply = (reply) => reply.pipe(response.writeHead(reply.statusCode, reply.headers))
    request.pipe(forward(sandbox.rpcUrl, { method, headers }, onReply))
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  globalAgent.options.ca = cert
  onTestFinished(() => {
    delete globalAgent.options.ca
    server.closeAllConnections()
    server.close()
  })
  return `https://127.0.0.1:${server.address().port}`
}

afterEach(() => {
  expect(horizon.asked, "x402's calls to Horizon that were answered here").toBeGreaterThan(0)
  Object.assign(horizon, { ledgerSeconds: 5, asked: 0 })
  vi.restoreAllMocks()
})

describe('their client and our gate', () => {
  async function open(options) {
    const world = await openWorld({ real: true })
    const refunds = { signer: world.recipient.secret }
    const shop = world.shop({ mode: 'sponsored', x402: true, refunds, ...options })
    const pay = theirFetch({ secret: world.payer.secret, rpcUrl: await behindTls(world) })
    return { world, shop, pay, url: `${await listen(shop.fetch)}/goods?city=Lima` }
  }

  test('it pays a GET and a POST, beside prepaid, a second price and a long description', async () => {
    const price = [
      { amount: '0.01', description: '天'.repeat(500) },
      { amount: '0.05', currency: 'XLM' },
    ]
    const handler = async (c) => c.text(`goods ${await c.req.text()}`)
    const { world, shop, pay, url } = await open({ price, handler, prepaid: {} })
    expect(await (await pay(url)).text()).toBe('goods ')
    const response = await pay(url, { method: 'POST', body: 'é' })
    expect(await response.text()).toBe('goods é')
    expect(settlementIn(response)).toEqual({
      success: true,
      transaction: world.sandbox.transactions()[1].hash,
      network: 'stellar:testnet',
      payer: world.payer.address,
    })
    expect([world.sellerBalance(), shop.runs.length]).toEqual([2n * PRICE, 2])
  })

  test('it does not come back after a 503, and is refunded', async () => {
    let skippedMs = 0
    const after = (ms, callback) => {
      const timer = setTimeout(callback, ms).unref()
      return () => clearTimeout(timer)
    }
    const clock = { now: () => Date.now() + skippedMs, after }
    const { world, shop, pay, url } = await open({ waitMs: 1000, clock })
    world.ledgers.held = true
    expect((await pay(url)).status).toBe(503)
    world.ledgers.held = false
    const state = async () => (await shop.gate.payments.list())[0].state
    await expect.poll(state, { timeout: 30_000 }).toBe('paid')
    expect(world.sellerBalance()).toBe(PRICE)

    skippedMs = 61 * 60_000
    await shop.gate.reconcile()
    await expect.poll(state, { timeout: 30_000 }).toBe('refunded')
    expect([world.sandbox.balance(world.payer.address), shop.runs]).toEqual([100_000_000n, []])
  })
})

describe('our client and their server', () => {
  async function open({ front = (_, pass) => pass(), maxTimeoutSeconds } = {}) {
    const world = await openWorld({ real: true })
    const { recipient, sponsor, sandbox } = world
    const seller = { recipient: recipient.address, signers: [sponsor.secret], maxTimeoutSeconds }
    const app = new Hono()
    app.use(theirMiddleware({ ...seller, rpcUrl: sandbox.rpcUrl }))
    app.all('*', async (c) => c.text(`goods ${await c.req.text()}`))
    const url = await listen((request) => front(request, () => app.fetch(request)))
    return { world, url, client: world.client(null, { x402: true }) }
  }

  test.each([
    [5, 60],
    [7, 300],
  ])('it pays where a ledger takes %i s and an offer lasts %i', async (seconds, timeout) => {
    horizon.ledgerSeconds = seconds
    const { world, url, client } = await open({ maxTimeoutSeconds: timeout })
    const response = await client.fetch(url, { method: 'POST', body: 'é' })
    expect([await response.text(), world.sellerBalance()]).toEqual(['goods é', PRICE])
    expect(receiptOf(response).reference).toBe(world.sandbox.transactions()[0].hash)
  })

  test('a lost response is paid for once, though the server answers the repeat with 402', async () => {
    // Their facilitator prints the failed simulation of each repeat.
    vi.spyOn(console, 'error').mockImplementation(() => {})
    const statuses = []
    async function front(request, pass) {
      const response = await pass()
      if (request.headers.has('PAYMENT-SIGNATURE')) statuses.push(response.status)
      return response.ok ? cut(request) : response
    }
    const { world, url, client } = await open({ front })
    for (const _ of [1, 2]) {
      await expect(client.fetch(url)).rejects.toMatchObject({ code: 'not-served' })
    }
    expect([statuses, world.sellerBalance()]).toEqual([[200, 402, 402], PRICE])
  })

  test('tollgate pay --x402 shows the price, and pays it', async () => {
    const { world, url } = await open()
    const env = { RPC_URL: world.sandbox.rpcUrl, STELLAR_SECRET: world.payer.secret }
    const pay = (...flags) =>
      startNode('dist/cli.js', {
        args: ['pay', '--x402', ...flags, url],
        env,
        cwd: world.directory,
      }).exited
    expect((await pay('--dry-run')).stdout).toMatch(/^0\.01 USDC to G.*\n {2}Goods/)
    expect([await pay(), world.sellerBalance()]).toMatchObject([
      { code: 0, stdout: 'goods ' },
      PRICE,
    ])
  })
})
