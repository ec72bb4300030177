import { createHash } from 'node:crypto'
import { Hono } from 'hono'
import { Challenge } from 'mppx'
import { describe, expect, test } from 'vitest'
import { charge } from '../../src/adapters/hono.ts'
import { USDC_SAC_TESTNET } from '../../src/index.ts'
import { visit } from '../support/forge.ts'
import { MODES, openWorld, PRICE, problemOf, SECRET } from '../support/world.ts'

const MIB = 1024 * 1024
const post = (body, headers) => ({ method: 'POST', body, headers })
const echo = async (c) => c.text(await c.req.text())

test('an unpaid request gets a challenge that mppx verifies, with no store or RPC call', async () => {
  const world = await openWorld()
  const store = world.store()
  const shop = world.shop({
    store,
    price: { amount: '0.01', description: 'Rain', externalId: 'a1' },
  })
  await store.close()

  const response = await shop.fetch(shop.url)
  const challenge = Challenge.fromResponse(response)
  expect(Challenge.verify(challenge, { secretKey: SECRET })).toBe(true)
  expect(challenge).toMatchObject({
    realm: 'shop.test',
    method: 'stellar',
    intent: 'charge',
    description: 'Rain',
    expires: new Date(world.clock.now() + 300_000).toISOString(),
  })
  expect(challenge.request).toEqual({
    amount: '100000',
    currency: USDC_SAC_TESTNET,
    recipient: world.recipient.address,
    description: 'Rain',
    externalId: 'a1',
    methodDetails: { network: 'stellar:testnet', credentialTypes: ['transaction', 'signedHash'] },
  })
  expect(response.headers.get('Cache-Control')).toBe('no-store')
  expect(response.headers.get('Content-Type')).toBe('application/problem+json')
  expect(await response.json()).toMatchObject({
    type: 'https://paymentauth.org/problems/payment-required',
    status: 402,
    challengeId: challenge.id,
  })
  expect([world.sandbox.calls, shop.runs]).toEqual([{}, []])
})

test('challenges issued in the same millisecond differ', async () => {
  const shop = (await openWorld()).shop()
  const responses = await Promise.all(Array.from({ length: 200 }, () => shop.fetch(shop.url)))
  expect(new Set(responses.map((response) => Challenge.fromResponse(response).id)).size).toBe(200)
})

test('a configured realm is checked, so two APIs can share a secret', async () => {
  const world = await openWorld()
  const [ours, theirs] = [world.shop({ realm: 'ours' }), world.shop({ realm: 'theirs' })]
  const { pay, present } = await visit(world, theirs)
  expect((await present(await pay('pull'), { at: ours })).status).toBe(402)
  expect(world.sandbox.calls.sendTransaction).toBeUndefined()
})

describe.each(MODES)('%s: a credential is good for its own request alone', (mode) => {
  const url = 'https://shop.test/a?tier=basic'
  test.each([
    ['method', { method: 'PUT' }],
    ['path', { url: 'https://shop.test/b?tier=basic' }],
    ['query', { url: 'https://shop.test/a?tier=pro' }],
    ['body', { body: '{"n":1000}' }],
    ['body, taken away', { body: undefined }],
    [
      'body, passed off as multipart',
      { body: '{"n":9}', headers: { 'content-type': 'multipart/form-data' } },
    ],
  ])('not another %s', async (_, change) => {
    const world = await openWorld()
    const shop = world.shop({ mode, handler: echo })
    const { pay, present } = await visit(world, shop, { url, ...post('{"n":1}') })
    const [credential, before] = [await pay(mode), world.sellerBalance()]
    expect(await problemOf(await present(credential, change))).toMatchObject({
      status: 402,
      code: 'invalid-challenge',
    })
    await world.clock.sleep(15_000)
    expect([world.sellerBalance(), shop.runs]).toEqual([before, []])
    expect(await (await present(credential)).text()).toBe('{"n":1}')
  })
})

describe('the price', () => {
  const byHeader = (request) => (request.headers.get('tier') === 'pro' ? '1' : '0.01')
  const pro = { headers: { tier: 'pro' } }

  test.each(['pull', 'sponsored'])('%s: a challenge for another is refused', async (mode) => {
    const world = await openWorld()
    const { pay, present } = await visit(world, world.shop({ mode, price: byHeader }))
    expect(await problemOf(await present(await pay(mode), pro))).toMatchObject({
      status: 402,
      detail: expect.stringContaining('another price'),
    })
    expect(world.sandbox.calls.sendTransaction).toBeUndefined()
  })

  test('money that has arrived buys nothing dearer, and is not lost', async () => {
    const world = await openWorld()
    const shop = world.shop({ price: byHeader })
    const { pay, present } = await visit(world, shop)
    const credential = await pay('push')
    expect(await problemOf(await present(credential, pro))).toMatchObject({
      status: 409,
      code: 'price-changed',
      challenged: false,
    })
    expect(shop.runs).toEqual([])
    expect((await present(credential)).status).toBe(200)
  })

  test('a challenge from a gate with the same secret and another recipient buys nothing', async () => {
    const world = await openWorld()
    const other = world.shop({
      recipient: world.sandbox.createAccount().address,
      handler: (c) => c.text('', 500),
    })
    const shop = world.shop()
    const { pay, present } = await visit(world, other)
    const credential = await pay('pull')
    expect((await present(credential, { at: shop })).status).toBe(402)
    expect((await present(credential)).status).toBe(500)
    expect((await present(credential, { at: shop })).status).toBe(409)
    expect(shop.runs).toEqual([])
  })

  test('can be worked out from the body, which the handler can still read', async () => {
    const world = await openWorld()
    const price = async (request) => {
      const { words } = await request.json()
      return { amount: `0.0${words}`, description: `${words} words`, externalId: 'job-1' }
    }
    const shop = world.shop({ price, handler: echo })
    const response = await world.client(shop).fetch(shop.url, post('{"words":3}'))
    expect([await response.text(), world.sellerBalance()]).toEqual(['{"words":3}', 3n * PRICE])
    expect(shop.runs).toMatchObject([
      { description: '3 words', externalId: 'job-1', route: 'POST /goods' },
    ])
  })

  test("is given Hono's context", async () => {
    const world = await openWorld()
    const amount = (_, c) => `0.0${c.req.param('size')}`
    const app = new Hono().get('/:size', charge(world.gate(), { amount, description: 'Box' }))
    const { request } = Challenge.fromResponse(await app.request('/4'))
    expect(request).toMatchObject({ amount: '400000', description: 'Box' })
  })

  const faults = [
    ['0.00000001', /more than the token's 7 decimal places/],
    ['1e-7', /exponent/],
    ['-1', /negative/],
    ['0', /greater than zero/],
    ['0,01', /comma/],
    [0.01, /JavaScript number/],
    ['', /must be digits/],
    [undefined, /decimal string/],
  ]
  test.each(faults)(
    '%o is an error that names the cause, fixed or worked out',
    async (amount, cause) => {
      const gate = (await openWorld()).gate()
      const error = expect.objectContaining({
        code: 'invalid-amount',
        message: expect.stringMatching(cause),
      })
      expect(() => charge(gate, { amount })).toThrow(error)
      const handler = gate.protect(
        () => amount,
        () => new Response(),
      )
      await expect(handler(new Request('https://shop.test'))).rejects.toEqual(error)
    },
  )

  test.each([
    ['0.01', /must be a price/],
    [{ amount: '1', descripton: 'typo' }, /`descripton` is not a known option/],
    [{ amount: '1', description: 'x'.repeat(501) }, /`description` must be at most 500/],
    [{ amount: '1', externalId: 'a\0b' }, /`externalId` must be well-formed/],
    [{ amount: '1', bodyLimit: -1 }, /`bodyLimit`/],
  ])('%j is not a price', async (price, message) => {
    const gate = (await openWorld()).gate()
    expect(() => charge(gate, price)).toThrow(message)
  })

  test('uses the decimals of the option, and makes no guess when the contract cannot tell', async () => {
    const world = await openWorld()
    const currency = world.sandbox.createContractAccount({ owner: world.payer.address })
    const told = world.shop({ currency, decimals: 18 })
    expect(Challenge.fromResponse(await told.fetch(told.url)).request.amount).toBe(
      `1${'0'.repeat(16)}`,
    )
    expect(world.sandbox.calls).toEqual({})
    const untold = world.shop({ currency })
    expect(await problemOf(await untold.fetch(untold.url))).toMatchObject({
      status: 503,
      code: 'token-unavailable',
      challenged: false,
    })
  })
})

describe('a body', () => {
  const streamOf = (chunks) => ({
    ...post(ReadableStream.from(chunks)),
    duplex: 'half',
  })

  test('is bound by its SHA-256 up to 1 MiB, and gets 413 above', async () => {
    const shop = (await openWorld()).shop()
    const body = Buffer.alloc(MIB, 'a')
    const { digest } = Challenge.fromResponse(await shop.fetch(shop.url, post(body)))
    expect(digest).toBe(`sha-256=:${createHash('sha256').update(body).digest('base64')}:`)
    const tooLarge = { status: 413, code: 'body-too-large', challenged: false }
    expect(await problemOf(await shop.fetch(shop.url, post(Buffer.alloc(MIB + 1))))).toMatchObject(
      tooLarge,
    )
  })

  test('that never ends is not read far past the limit', async () => {
    const shop = (await openWorld()).shop()
    let read = 0
    function* endless() {
      for (; ; read++) yield new Uint8Array(64 * 1024)
    }
    expect((await shop.fetch(shop.url, streamOf(endless()))).status).toBe(413)
    expect(read).toBeLessThan(24)
  })

  test('that breaks off gets 400', async () => {
    const shop = (await openWorld()).shop()
    function* broken() {
      yield new Uint8Array(1)
      throw new Error('cut')
    }
    expect((await shop.fetch(shop.url, streamOf(broken()))).status).toBe(400)
  })

  test.each([
    [4 * MIB, true],
    [false, false],
  ])('over 1 MiB is served with bodyLimit %s', async (bodyLimit, bound) => {
    const world = await openWorld()
    const handler = async (c) => c.text(`${(await c.req.text()).length}`)
    const shop = world.shop({ price: { amount: '0.01', bodyLimit }, handler })
    const init = post('a'.repeat(2 * MIB))
    expect('digest' in Challenge.fromResponse(await shop.fetch(shop.url, init))).toBe(bound)
    expect(await (await world.client(shop).fetch(shop.url, init)).text()).toBe(`${2 * MIB}`)
  })

  test('in multipart is not bound, since each try encodes it afresh', async () => {
    const world = await openWorld()
    const shop = world.shop({ handler: async (c) => c.json(await c.req.parseBody()) })
    const form = new FormData()
    form.set('name', 'Ada')
    const { pay, present } = await visit(world, shop, post(form))
    expect(await (await present(await pay('pull'))).json()).toEqual({ name: 'Ada' })
  })

  test('that earlier middleware has read is still bound', async () => {
    const world = await openWorld()
    const app = new Hono()
    app.use((c, next) => c.req.json().then(next))
    app.post('*', charge(world.gate(), { amount: '0.01' }), async (c) => c.json(await c.req.json()))
    const shop = { url: 'https://shop.test/', fetch: app.request }
    const { pay, present } = await visit(world, shop, post('{"n":1}'))
    const credential = await pay('pull')
    expect((await present(credential, { body: '{"n":2}' })).status).toBe(402)
    expect(await (await present(credential)).json()).toEqual({ n: 1 })
  })
})
