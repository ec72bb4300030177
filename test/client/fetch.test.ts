import { describe, expect, onTestFinished, test } from 'vitest'
import { purchaseOf, receiptOf } from '../../src/client/index.ts'
import { onFirstSend } from '../support/sales.ts'
import { listen, openWorld, PRICE } from '../support/world.ts'
import { edited, failureOf, openMarket } from './market.ts'

const redirect = (status, Location) => new Response(null, { status, headers: { Location } })
const never = () => new Promise(() => {})

function form() {
  const data = new FormData()
  data.set('file', new Blob(['é']), 'a.txt')
  return data
}

test.each([
  ['a string', (url) => [url, { method: 'POST', body: 'é' }]],
  ['FormData', (url) => [url, { method: 'POST', body: form() }]],
  ['a stream', (url) => [url, { method: 'PUT', body: new Blob(['é']).stream(), duplex: 'half' }]],
  ['a Request', (url) => [new Request(url, { method: 'POST', body: 'é' })]],
])('%s sends the same bytes both times', async (_, call) => {
  const { client, url, requests } = await openMarket()
  expect((await client().fetch(...call(url))).status).toBe(200)
  const [unpaid, paid] = requests.map(({ method, body, headers }) => [
    method,
    `${body}`,
    headers.get('Content-Type'),
  ])
  expect([paid, paid[1]]).toEqual([unpaid, expect.stringContaining('é')])
})

test('a body over 16 MiB is named before anything is signed', async () => {
  const { client, url, sandbox } = await openMarket({ price: { amount: '0.01', bodyLimit: false } })
  const body = new Uint8Array(16 * 1024 * 1024 + 1)
  expect((await failureOf(client().fetch(url, { method: 'POST', body }))).code).toBe(
    'body-too-large',
  )
  expect(sandbox.calls).toEqual({})
})

describe('the signal ends the wait', () => {
  const waits = {
    'for the server': (stop) => ({ front: () => stop() }),
    'between tries': (stop) => ({
      front: () => new Response('', { status: 503, headers: { 'Retry-After': '20' } }),
      client: { onTraffic: stop },
    }),
    'for approval': (stop) => ({ client: { approve: stop } }),
    'for the RPC node': (stop) => ({ client: { rpcFetch: stop } }),
    'for a wallet': (stop, address) => ({ client: { signer: { address, signTransaction: stop } } }),
    'for the purchase to be saved': (stop) => ({ client: { onPurchase: stop } }),
    'for the paid answer': (stop) => ({ front: ({ paid }, pass) => (paid ? stop() : pass()) }),
  }
  test.each(Object.entries(waits))('%s', async (_, arrange) => {
    const leaving = new AbortController()
    const stop = () => never(leaving.abort(new Error('enough')))
    const market = await openMarket({ front: arrange(stop).front })
    const { fetch } = market.client(arrange(stop, market.payer.address).client)
    expect((await failureOf(fetch(market.url, { signal: leaving.signal }))).message).toBe('enough')
    expect(market.sellerBalance()).toBe(0n)
  })

  test('for a ledger that takes the push', async () => {
    const { client, url, sandbox, clock, sellerBalance } = await openMarket({ mode: 'push' })
    const leaving = new AbortController()
    sandbox.pause()
    onFirstSend({ sandbox }, () => clock.after(3000, () => leaving.abort(new Error('enough'))))
    const error = await failureOf(client().fetch(url, { signal: leaving.signal }))
    expect([error.message, sellerBalance()]).toEqual(['enough', 0n])
  })

  test("for the pause that another call's 429 began", async () => {
    const front = () => new Response('', { status: 429, headers: { 'Retry-After': '20' } })
    const { client, url, requests, clock } = await openMarket({ front })
    const { fetch } = client({ retry: { attempts: 1 } })
    await fetch(url)
    const leaving = new AbortController()
    clock.after(1000, () => leaving.abort(new Error('enough')))
    const error = await failureOf(fetch(url, { signal: leaving.signal }))
    expect([error.message, requests.length]).toEqual(['enough', 1])
  })

  test("for the payer's account", async () => {
    const { client, url, sellerBalance } = await openMarket()
    const [leaving, seen] = [new AbortController(), []]
    const onProgress = ({ type }) =>
      type === 'challenge' && seen.push(type) === 2 && leaving.abort()
    const { fetch } = client({ onProgress })
    const first = fetch(url)
    await expect.poll(() => seen.length).toBe(1)
    expect((await failureOf(fetch(url, { signal: leaving.signal }))).name).toBe('AbortError')
    expect([(await first).status, sellerBalance()]).toEqual([200, PRICE])
  })
})

test('a paid response streams', async () => {
  const { readable, writable } = new TransformStream()
  const writer = writable.getWriter()
  writer.write(Buffer.from('first'))
  const { client, url } = await openMarket({ handler: () => new Response(readable) })
  const reader = (await client().fetch(url)).body.getReader()
  expect(`${Buffer.from((await reader.read()).value)}`).toBe('first')
  await writer.close()
  expect((await reader.read()).done).toBe(true)
})

describe('redirects', () => {
  test.each([
    [307, 'POST', 'x'],
    [303, 'GET', ''],
  ])('a %i within the origin pays at the final URL, as a %s', async (status, method, body) => {
    const front = ({ url }, pass) => (url.endsWith('/old') ? redirect(status, '/goods') : pass())
    const { client, origin, url, paidRequests } = await openMarket({ front })
    const response = await client().fetch(`${origin}/old`, { method: 'POST', body: 'x' })
    expect(response).toMatchObject({ status: 200, url, redirected: true })
    expect(paidRequests()).toMatchObject([{ url, method, body: Buffer.from(body) }])
  })

  test("another origin's price is returned unpaid", async () => {
    const { client, url, paidRequests } = await openMarket()
    const response = await client().fetch(await listen(() => redirect(302, url)))
    expect([response.status, paidRequests()]).toEqual([402, []])
  })

  test.each(['Authorization', 'Payment-Authorization'])(
    'a credential in %s stays behind, and the receipt comes along',
    async (credentialHeader) => {
      const elsewhere = await listen(({ headers }) => Response.json([...headers.keys()]))
      const handler = () => redirect(307, elsewhere)
      const { client, url, sandbox } = await openMarket({ credentialHeader, handler })
      const response = await client().fetch(url)
      expect((await response.json()).join()).not.toMatch(/authorization|idempotency/)
      expect(receiptOf(response).reference).toBe(sandbox.transactions()[0].hash)
    },
  )

  test('one that is paid for and cannot be followed is a purchase not served', async () => {
    const handler = () => redirect(302, 'http://127.0.0.1:1')
    const { client, url, sandbox } = await openMarket({ handler })
    const { code, transaction } = await failureOf(client().fetch(url))
    expect([code, transaction]).toEqual(['not-served', sandbox.transactions()[0].hash])
  })
})

test('a credential goes over plain HTTP to another host only by opt-in', async () => {
  const { client, origin, sellerBalance } = await openMarket()
  // As if that name led to this machine.
  const resolving = async (request) =>
    fetch(request.url.replace('http://shop.test', origin), { headers: request.headers })
  const buy = (options) => client({ fetch: resolving, ...options }).fetch('http://shop.test/goods')
  expect([(await failureOf(buy())).code, sellerBalance()]).toEqual(['insecure-url', 0n])
  expect((await buy({ allowHttp: true })).status).toBe(200)
})

const OTHER = 'Payment id="x", realm="r", method="tempo", intent="charge", request="e30"'

test.each([
  ['behind a Bearer challenge', (ours) => `Bearer realm="api", scope="a, b", ${ours}`],
  ['behind a token68', (ours) => `Negotiate YWJj==, ${ours}`],
  ['with a dot in the name of a parameter', (ours) => ours.replace(' ', ' x.trace="1", ')],
  ['with any token as such a name', (ours) => ours.replace(', ', ", a!#$%&'*+^`|~=b, ")],
  ['between other methods', (ours) => `${OTHER}, description="a, Payment b", ${ours}, ${OTHER}`],
])('it finds the Stellar challenge %s', async (_, edit) => {
  const front = ({ paid }, pass) => (paid ? pass() : edited(pass, edit))
  const price = { amount: '0.01', description: 'a, Payment b' }
  const { client, url, sellerBalance } = await openMarket({ front, price })
  expect([(await client().fetch(url)).status, sellerBalance()]).toEqual([200, PRICE])
})

test.each([OTHER, 'Bearer realm="api"', ''])(
  'a 402 with %j comes back untouched',
  async (header) => {
    const front = () =>
      new Response('pay me', { status: 402, headers: { 'WWW-Authenticate': header } })
    const { client, url, requests } = await openMarket({ front })
    const response = await client().fetch(url)
    expect([await response.text(), purchaseOf(response), requests.length]).toEqual([
      'pay me',
      undefined,
      1,
    ])
  },
)

test.each([
  ['in order', [0, 1, 2]],
  ['in reverse', [2, 1, 0]],
])(
  'patchFetch three times pays once, and restoring %s gives back the original',
  async (_, order) => {
    const world = await openWorld({ real: true })
    const url = await listen(world.shop().fetch)
    const original = globalThis.fetch
    const first = world.client()
    const restores = [first.patchFetch(), first.patchFetch(), world.client().patchFetch()]
    onTestFinished(() => restores.map((restore) => restore()))
    expect([await (await fetch(url)).text(), world.sellerBalance()]).toEqual(['goods', PRICE])
    for (const i of order) restores[i]()
    expect(globalThis.fetch).toBe(original)
    expect((await fetch(url)).status).toBe(402)
  },
)
