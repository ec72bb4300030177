import { expect, onTestFinished, test } from 'vitest'
import { purchaseOf } from '../../src/client/index.ts'
import { listen, openWorld, PRICE } from '../support/world.ts'
import { failureOf, openMarket } from './market.ts'

const redirect = (Location) => new Response(null, { status: 302, headers: { Location } })

test('a paid stream that the caller cancels is not asked for again', async () => {
  const endless = new ReadableStream({ start: (stream) => stream.enqueue(Buffer.from('first')) })
  const { client, url, clock, paidRequests } = await openMarket({
    handler: () => new Response(endless),
  })
  const reader = (await client().fetch(url)).body.getReader()
  await reader.read()
  await clock.sleep(10)
  await reader.cancel()
  await clock.sleep(10_000)
  expect(paidRequests().length).toBe(1)
})

test('a receipt for a transaction that was never sent does not stop later purchases', async () => {
  const receipt = { method: 'stellar', reference: 'x', status: 'success' }
  const text = JSON.stringify({ ...receipt, timestamp: '2027-01-15T00:00:00Z' })
  const headers = { 'Payment-Receipt': Buffer.from(text).toString('base64url') }
  const front = ({ paid, tries }, pass) =>
    paid && tries === 1 ? new Response('', { headers }) : pass()
  const { client, url, clock, sellerBalance } = await openMarket({ front })
  const { fetch } = client()
  await fetch(url)
  await clock.sleep(60_000)
  expect([(await fetch(url)).status, sellerBalance()]).toEqual([200, PRICE])
})

test.each(['pull', 'push'])('%s: a call that is aborted does not fail the next', async (mode) => {
  const price = (request) => (request.url.endsWith('?dear') ? '0.02' : '0.01')
  const { client, url, sandbox, sellerBalance } = await openMarket({ mode, price })
  const leaving = new AbortController()
  sandbox.onCall(({ method }) => method === 'sendTransaction' && leaving.abort())
  const { fetch } = client()
  await failureOf(fetch(url, { signal: leaving.signal }))
  expect([(await fetch(`${url}?dear`)).status, sellerBalance()]).toEqual([200, 3n * PRICE])
})

test('a call whose challenge runs out in the line for the account gets a new one', async () => {
  const handler = (c, run) => {
    if (run === 1) market.clock.skip(6 * 60_000)
    market.sandbox.closeLedger()
    return c.text('goods')
  }
  const market = await openMarket({ handler })
  const { fetch } = market.client()
  const responses = await Promise.all([fetch(market.url), fetch(market.url)])
  expect([responses.map(({ ok }) => ok), market.sellerBalance()]).toEqual([
    [true, true],
    2n * PRICE,
  ])
})

test('what the server answers in place of that new challenge reaches the caller', async () => {
  let free = false
  const front = (_, pass) => (free ? new Response('free') : pass())
  const handler = (c) => {
    market.clock.skip(2 * 60_000)
    free = true
    return c.text('goods')
  }
  const market = await openMarket({ front, handler })
  const { fetch } = market.client()
  const texts = await Promise.all([1, 2].map(async () => (await fetch(market.url)).text()))
  expect([texts.sort(), market.sellerBalance()]).toEqual([['free', 'goods'], PRICE])
})

test('a nonce that the ledger may have forgotten is not signed again', async () => {
  async function front({ paid, tries, world }, pass) {
    const response = await pass()
    if (!paid || tries > 1) return response
    world.clock.skip(800 * 5000)
    world.sandbox.closeLedger(800)
    return market.shop.fetch(market.url)
  }
  const market = await openMarket({ mode: 'sponsored', front })
  const response = await market.client().fetch(market.url)
  expect([response.status, market.paidRequests().length]).toEqual([402, 1])
  expect((await purchaseOf(response).check()).state).toBe('paid')
})

test('another origin cannot choose what is bought by redirecting back', async () => {
  const front = ({ url }, pass) => (url.endsWith('/out') ? redirect(elsewhere) : pass())
  const { client, origin, url, sellerBalance } = await openMarket({ front })
  const elsewhere = await listen(() => redirect(url))
  expect([(await client().fetch(`${origin}/out`)).status, sellerBalance()]).toEqual([402, 0n])
})

test('a `fetch` option that calls the patched global does not recurse', async () => {
  const world = await openWorld({ real: true })
  const url = await listen(world.shop().fetch)
  let calls = 0
  const logging = (input, init) =>
    ++calls > 20 ? Promise.reject(new Error('It recursed.')) : fetch(input, { ...init })
  onTestFinished(world.client({ fetch: logging }, { retry: { attempts: 1 } }).patchFetch())
  expect([(await fetch(url)).status, calls, world.sellerBalance()]).toEqual([200, 2, PRICE])
})
