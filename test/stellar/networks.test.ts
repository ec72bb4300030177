import { inspect } from 'node:util'
import { Networks } from '@stellar/stellar-sdk'
import { describe, expect, test } from 'vitest'
import { createClient, receiptOf, verifyReceipt } from '../../src/client/index.ts'
import { signAttestation } from '../../src/index.ts'
import { failureOf } from '../client/market.ts'
import { listen, MODES, openWorld, PRICE, problemOf } from '../support/world.ts'

describe('a network given by its passphrase', () => {
  const network = { passphrase: Networks.STANDALONE }

  test.each(MODES)('is paid on in %s mode, and refunded on', async (mode) => {
    const world = await openWorld(network)
    const refunds = { signer: world.recipient.secret }
    const shop = world.shop({ mode, network, refunds, attestor: world.sponsor.secret })
    const response = await world.client(shop, { mode, network }).fetch(shop.url)
    expect([response.status, world.sellerBalance()]).toEqual([200, PRICE])
    expect(await verifyReceipt(receiptOf(response), world.sponsor.address)).toMatchObject({
      network: 'stellar:baefd734b8d3e48472cff83912375fed',
    })
    await shop.gate.refund(shop.runs[0].id)
    expect(world.sellerBalance()).toBe(0n)
  })

  test('takes attestations that were signed for it', async () => {
    const { gate, payer } = await openWorld(network)
    const { attestors, attestations } = gate({ network })
    await attestors.register(payer.address)
    const draft = { signer: payer.secret, subject: 'a', hash: 'ab'.repeat(32), time: 1 }
    const sign = (network) => signAttestation({ ...draft, network })
    await expect(attestations.submit(await sign('testnet'))).rejects.toMatchObject({
      code: 'invalid-signature',
    })
    expect((await attestations.submit(await sign(network))).subject).toBe('a')
  })

  test('is not paid on by a client of another network', async () => {
    const world = await openWorld(network)
    const shop = world.shop({ network })
    for (const other of ['testnet', { passphrase: Networks.FUTURENET }]) {
      const error = await failureOf(world.client(shop, { network: other }).fetch(shop.url))
      expect(error.code).toBe('wrong-network')
    }
  })

  test("is the testnet itself if the passphrase is the testnet's", async () => {
    const world = await openWorld()
    const shop = world.shop({ network: { passphrase: Networks.TESTNET } })
    await world.client(shop).fetch(shop.url)
    expect([shop.runs[0].network, world.sellerBalance()]).toEqual(['stellar:testnet', PRICE])
  })

  test.each([
    [network, /`rpcUrl` is required/],
    [{ passphrase: '' }, /`network.passphrase` must not be empty/],
    ['futurenet', /`network` must be one of: testnet, pubnet, \{ passphrase \}/],
  ])('%j alone is refused', async (given, message) => {
    const { payer } = await openWorld()
    expect(() => createClient({ signer: payer.secret, network: given })).toThrow(message)
  })
})

describe('an RPC node that wants a key in a header', () => {
  const KEY = 'k3y-of-the-provider'
  const headers = { 'X-Api-Key': KEY }

  /** A provider in front of the sandbox. `keys` has the key of each call that reached it. */
  async function provider({ sandbox }, answer) {
    const keys = []
    const url = await listen(async (request) => {
      keys.push(request.headers.get('X-Api-Key'))
      const init = { method: 'POST', headers: { 'content-type': 'application/json' } }
      return answer?.(keys.at(-1)) ?? fetch(sandbox.rpcUrl, { ...init, body: await request.text() })
    })
    return { url, keys }
  }

  test('gets it from the gate and the client, and the next node in the list does not', async () => {
    const world = await openWorld({ real: true })
    const down = await provider(world, () => new Response('', { status: 503 }))
    const spare = await provider(world)
    const rpcUrl = [{ url: down.url, headers }, spare.url]
    const shop = world.shop({ rpcUrl })
    await world.client(shop, { rpcUrl }).fetch(shop.url)
    expect([world.sellerBalance(), down.keys]).toEqual([PRICE, [KEY, KEY]])
    expect(new Set(spare.keys)).toEqual(new Set([null]))
  })

  test.each([
    [
      'a JSON-RPC error',
      (key) => Response.json({ error: { code: -32600, message: `Bad ${key}` } }),
    ],
    ['a page', (key) => new Response(key)],
    ['a redirect', (_, elsewhere) => Response.redirect(elsewhere, 307)],
  ])('does not spread it by answering with %s', async (_, answer) => {
    const world = await openWorld({ real: true })
    const elsewhere = await provider(world)
    const { url } = await provider(world, (key) => answer(key, elsewhere.url))
    const options = { rpcUrl: { url, headers }, retry: { attempts: 1 } }
    const shop = world.shop(options)
    const events = []
    for (const name of ['rpc', 'traffic']) shop.gate.on(name, (event) => events.push(event))

    const ofClient = await failureOf(world.client(shop, options).fetch(shop.url))
    const ofGate = await failureOf(world.client(shop, { resendMs: 0 }).fetch(shop.url))
    expect([ofClient.code, shop.errors[0].code]).toEqual(['rpc-unavailable', 'rpc-unavailable'])
    const shown = inspect([ofClient, ofGate, shop.errors, events, shop.gate], { depth: 9 })
    expect(shown).not.toContain(KEY.slice(0, 8))
    expect(elsewhere.keys).toEqual([])
  })

  test.each([{ 'X-Api-Key': `${KEY}\n` }, { [`${KEY} `]: 'a' }, { 'X-Api-Key': undefined }])(
    'is told of a bad header at once, without its value',
    async (bad) => {
      const { gate, sandbox } = await openWorld()
      const open = () => gate({ rpcUrl: { url: sandbox.rpcUrl, headers: bad } })
      expect(open).toThrow(/^`rpcUrl(?!.*k3y)/s)
    },
  )
})

test("a transaction that a node's operator filters is refused, and the node stays in use", async () => {
  const world = await openWorld()
  const asked = new Set()
  const spy = (url, init) => {
    asked.add(url)
    return world.sandbox.fetch(world.sandbox.rpcUrl, init)
  }
  const rpcUrl = [world.sandbox.rpcUrl, 'http://127.0.0.1:9/spare']
  const shop = world.shop({ rpcUrl, fetch: spy })
  const error = { code: -32603, message: 'invalid status from stellar-core' }
  const lift = world.sandbox.inject({ method: 'sendTransaction', error })
  const refusal = await problemOf(await world.client(shop).fetch(shop.url))
  expect(refusal).toMatchObject({ status: 402, detail: expect.stringContaining('FILTERED') })

  lift()
  const other = world.sandbox.createAccount({ usdc: '1' })
  expect((await world.client(shop, { account: other }).fetch(shop.url)).status).toBe(200)
  expect([[...asked], shop.errors]).toEqual([[world.sandbox.rpcUrl], []])
})

test("a call that the client's own pace holds back is not blamed on the node", async () => {
  const world = await openWorld()
  const shop = world.shop()
  const [first, spare] = [world.sandbox.rpcUrl, 'http://127.0.0.1:9/spare']
  const asked = new Set()
  const rpcFetch = (url, init) => asked.add(url) && world.sandbox.fetch(first, init)
  let rate = { limit: 1, windowMs: 10_000 }
  const paced = (rpcUrl) => {
    const pace = {
      rate: (origin) => (origin === new URL(first).origin ? rate : undefined),
      maxWaitMs: 0,
    }
    return world.client(shop, { rpcUrl, rpcFetch, pace })
  }
  expect(await failureOf(paced(first).fetch(shop.url))).toMatchObject({
    code: 'rpc-unavailable',
    message: expect.stringMatching(/was not asked.*`pace.maxWaitMs`/),
    cause: { code: 'pace-wait-too-long' },
  })

  const client = paced([first, spare])
  expect([(await client.fetch(shop.url)).status, asked.has(spare)]).toEqual([200, true])
  rate = undefined
  asked.clear()
  expect([(await client.fetch(shop.url)).status, [...asked]]).toEqual([200, [first]])
})
