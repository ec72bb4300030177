import { describe, expect, test } from 'vitest'
import { NotServedError, receiptOf } from '../../src/client/index.ts'
import { visit } from '../support/forge.ts'
import { expectOneSale, recording } from '../support/sales.ts'
import { listen, MODES, openWorld, PRICE, problemOf } from '../support/world.ts'

const keyed = (key = 'key-1') => ({ headers: { 'Idempotency-Key': key } })
const throwing = () => {
  throw new Error('a password: hunter2')
}

/** A shop with this handler, and a way to present one paid credential to it. */
async function paidVisit(handler, options) {
  const world = await openWorld()
  const shop = world.shop({ handler, ...options })
  const { pay, present } = await visit(world, shop)
  const credential = await pay('pull')
  const state = async () => (await shop.gate.payments.list())[0]
  return { world, shop, state, again: (changes) => present(credential, changes) }
}

describe.each(MODES)('%s ends in one 200 and one debit when', (mode) => {
  test('the handler answers 500 once', async () => {
    const world = await openWorld()
    const shop = world.shop({ mode, handler: (c, run) => c.text('goods', run === 1 ? 500 : 200) })
    await expectOneSale(world, shop, await world.client(shop, { mode }).fetch(shop.url), {
      runs: 2,
    })
    expect(shop.runs[1].id).toBe(shop.runs[0].id)
  })

  test('the paid response is lost on its way', async () => {
    const world = await openWorld()
    const shop = world.shop({ mode })
    let lost = 0
    async function fetch(request) {
      const response = await shop.fetch(request)
      if (response.ok && lost++ < 2) throw new TypeError('fetch failed')
      return response
    }
    const response = await world.client({ fetch }, { mode }).fetch(shop.url)
    expect(receiptOf(response).reference).toBe(world.sandbox.transactions()[0].hash)
    await expectOneSale(world, shop, response)
  })

  test('the connection is cut in the middle of the paid body', async () => {
    const world = await openWorld({ real: true })
    const goods = crypto.getRandomValues(new Uint8Array(60_000))
    const shop = world.shop({ mode, handler: (c) => c.body(goods) })
    let cuts = 0
    const url = await listen(async (request) => {
      const response = await shop.fetch(request)
      if (!response.ok || cuts++ > 1) return response
      async function* half() {
        yield goods.subarray(0, 30_000 / cuts)
        await new Promise((resolve) => setTimeout(resolve, 50))
        throw new Error('cut')
      }
      return new Response(ReadableStream.from(half()), response)
    })
    const response = await world.client(undefined, { mode }).fetch(url)
    expect([await response.bytes(), response.url]).toEqual([goods, `${url}/`])
    expect([cuts, world.sellerBalance(), shop.runs.length]).toEqual([3, PRICE, 1])
  })
})

test.each([
  ['answers 500', (c) => c.text('', 500)],
  ['answers 408', (c) => c.text('', 408)],
  ['answers 429', (c) => c.text('', 429)],
  ['throws', throwing],
  ['gives no response', () => {}],
  ['gives a body that fails at once', (c) => c.body(new ReadableStream({ pull: throwing }))],
])(
  'a handler that %s runs three times, with no receipt, and then the money is owed',
  async (_, handler) => {
    const { shop, again, state } = await paidVisit(handler)
    for (let run = 1; run <= 3; run++) {
      const response = await again(keyed())
      expect([response.ok, receiptOf(response), shop.runs.length]).toEqual([false, undefined, run])
    }
    expect(await problemOf(await again(keyed()))).toMatchObject({
      status: 410,
      code: 'owed',
      challenged: false,
    })
    expect([shop.runs.length, (await state()).state]).toEqual([3, 'owed'])
    expect(JSON.stringify(await shop.gate.audit.entries())).not.toContain('hunter2')
  },
)

test('after any other 4xx the money is owed at once', async () => {
  const { again, state } = await paidVisit((c) => c.text('no such city', 404))
  const response = await again()
  expect([response.status, await response.text(), receiptOf(response)]).toEqual([
    404,
    'no such city',
    undefined,
  ])
  expect(await state()).toMatchObject({ state: 'owed', reason: 'The handler answered 404.' })
  expect((await again()).status).toBe(410)
})

test.each([
  [404, 'delivered'],
  [204, 'owed'],
])('a route can say that a %i is %s', async (status, outcome) => {
  const price = { amount: '0.01', delivered: (response) => response.status !== 204 }
  const { again, state } = await paidVisit((c) => c.body(null, status), { price })
  const response = await again()
  expect([response.status, receiptOf(response), (await state()).state]).toEqual([
    status,
    undefined,
    outcome,
  ])
})

test('while a slow handler runs, the same credential gets 503 and starts no other', async () => {
  const { world, shop, again } = await paidVisit((c) =>
    world.clock.sleep(120_000).then(() => c.text('goods')),
  )
  const first = again()
  for (let i = 0; i < 5; i++) {
    await world.clock.sleep(20_000)
    expect(await problemOf(await again())).toMatchObject({
      status: 503,
      code: 'delivering',
      challenged: false,
    })
  }
  await expectOneSale(world, shop, await first)
})

describe('a delivered response', () => {
  const made = (c) => {
    c.header('Set-Cookie', 'a=1')
    c.header('Set-Cookie', 'b=2', { append: true })
    return c.text('goods', 201)
  }

  test('is given again for the same key, for 15 minutes', async () => {
    const { world, shop, again } = await paidVisit(made)
    const whole = async (response) => [
      response.status,
      [...response.headers],
      await response.text(),
    ]
    const first = await whole(await again(keyed()))
    await world.clock.sleep(14 * 60_000)
    expect(await whole(await again(keyed()))).toEqual(first)
    await world.clock.sleep(61_000)
    expect(await problemOf(await again(keyed()))).toMatchObject({ status: 409, challenged: false })
    expect(shop.runs).toHaveLength(1)
  })

  test.each([
    [keyed(), keyed('another')],
    [keyed(), undefined],
    [undefined, keyed()],
    [undefined, undefined],
  ])('under %j is not given to %j', async (first, second) => {
    const { shop, again } = await paidVisit(made)
    await again(first)
    expect(await problemOf(await again(second))).toMatchObject({
      status: 402,
      code: 'invalid-challenge',
    })
    expect(shop.runs).toHaveLength(1)
  })

  test.each([
    [1024 * 1024, 200],
    [1024 * 1024 + 1, 409],
  ])('of %i bytes is served whole, and asking again gets %i', async (size, status) => {
    const { again } = await paidVisit((c) => c.body(new Uint8Array(size)))
    expect((await (await again(keyed())).bytes()).length).toBe(size)
    expect((await again(keyed())).status).toBe(status)
  })

  test('that streams slowly is kept once it has ended, even if its buyer has gone', async () => {
    async function* slowly() {
      for (const word of ['go', 'od', 's']) {
        yield Buffer.from(word)
        await world.clock.sleep(8000)
      }
    }
    const { world, shop, again } = await paidVisit((c) => c.body(ReadableStream.from(slowly())))
    void (await again(keyed())).body.cancel()
    await world.clock.sleep(15_000)
    expect((await again(keyed())).status).toBe(503)
    await world.clock.sleep(15_000)
    await expectOneSale(world, shop, await again(keyed()))
  })
})

test('a client that is never served says so, with the transaction, and does not pay again', async () => {
  const world = await openWorld()
  const shop = recording(world.shop({ mode: 'sponsored' }))
  world.sandbox.pause()
  const error = await world
    .client(shop)
    .fetch(shop.url)
    .catch((thrown) => thrown)
  world.sandbox.resume()
  await world.clock.sleep(60_000)
  expect(error).toBeInstanceOf(NotServedError)
  expect(world.sandbox.transactions()).toMatchObject([{ hash: error.transaction }])
  expect(new Set(shop.statuses.slice(1))).toEqual(new Set([503]))
})

test('a stream that gives text is served as that text', async () => {
  const world = await openWorld()
  const handler = () => new Response(ReadableStream.from(['hello ', 'wörld']))
  const shop = world.shop({ handler })
  expect(await (await world.client(shop).fetch(shop.url)).text()).toBe('hello wörld')
})

test('a gate closes without waiting for an open event stream', async () => {
  const world = await openWorld()
  const headers = { 'Content-Type': 'text/event-stream' }
  const shop = world.shop({ handler: () => new Response(new ReadableStream(), { headers }) })
  await world.client(shop).fetch(shop.url)
  const start = world.clock.now()
  await shop.gate.close()
  expect(world.clock.now() - start).toBeLessThan(10_000)
})
