import { expect, test } from 'vitest'
import { TOKEN, visitor } from '../dashboard/desk.ts'
import { MODES, PRICE, problemOf } from '../support/world.ts'
import { onlyX402 } from '../x402/stage.ts'
import { openProxy, openUpstream } from './stage.ts'

const routes = { '/paid': '0.01' }

test.each(MODES)('a %s payment buys one request, with its query and body', async (mode) => {
  const proxy = await openProxy({ routes, sponsored: mode === 'sponsored' })
  const init = { method: 'POST', body: 'héllo' }
  const response = await proxy.client({ mode }).fetch(`${proxy.url}/paid?a=%2F`, init)
  expect(response.headers.has('Payment-Receipt')).toBe(true)
  expect(response.headers.get('Cache-Control')).toBe('private')
  const { headers, ...request } = await response.json()
  expect(request).toEqual({ ...init, url: '/paid?a=%2F' })
  expect([headers.authorization, headers['tollgate-mode']]).toEqual([undefined, mode])
  expect([proxy.sellerBalance(), proxy.upstream.seen.length]).toEqual([PRICE, 1])
})

test("with Payment-Authorization, the app's Authorization is left alone", async () => {
  const { client, url } = await openProxy({ routes, credentialHeader: 'Payment-Authorization' })
  const Authorization = 'Digest a="1", b="2"'
  const { headers } = await (
    await client().fetch(`${url}/paid`, { headers: { Authorization } })
  ).json()
  expect([headers.authorization, headers['payment-authorization']]).toEqual([
    Authorization,
    undefined,
  ])
})

test('an x402 payment buys one request, and the upstream does not see it', async () => {
  const { client, url, sellerBalance, payer } = await openProxy({
    routes,
    sponsored: true,
    x402: true,
  })
  const seller = onlyX402({
    fetch: (request) => fetch(request).then((response) => new Response(response.body, response)),
  })
  const init = { headers: { Authorization: 'Bearer app' } }
  const response = await client({ x402: true, fetch: seller.fetch }).fetch(`${url}/paid?a=1`, init)
  const { headers } = await response.json()
  expect(headers).toMatchObject({ authorization: 'Bearer app', 'tollgate-payer': payer.address })
  expect(headers).not.toHaveProperty('payment-signature')
  expect(seller.payments).toMatchObject([{ resource: { url: `${url}/paid?a=1` } }])
  expect([response.headers.has('PAYMENT-RESPONSE'), sellerBalance()]).toEqual([true, PRICE])
})

test('a browser gets the paywall, and a program the usual 402', async () => {
  const { url } = await openProxy({ routes, paywall: { name: 'Weather API' } })
  const headers = { Accept: 'text/html', 'Sec-Fetch-Dest': 'document' }
  const page = await fetch(`${url}/paid`, { headers })
  expect([page.status, page.headers.has('Content-Security-Policy')]).toEqual([402, true])
  expect(await page.text()).toMatch(/Weather API.*<\/html>$/s)
  expect((await problemOf(await fetch(`${url}/paid`))).code).toBe('payment-required')
})

test('a body over bodyLimit gets 413, and its connection still works', async () => {
  const { url, upstream } = await openProxy({
    routes: { '/paid': { price: '0.01', bodyLimit: 10 } },
  })
  for (const body of ['x'.repeat(300_000), new Blob(['x'.repeat(300_000)]).stream()]) {
    const response = await fetch(`${url}/paid`, { method: 'POST', body, duplex: 'half' })
    expect((await problemOf(response)).code).toBe('body-too-large')
  }
  expect([(await fetch(`${url}/paid`)).status, upstream.seen]).toEqual([402, []])
})

test('an upstream that is down is a failed run, and the same payment is served later', async () => {
  const { client, url, upstream, sellerBalance, errors } = await openProxy({ routes })
  upstream.stop()
  const statuses = []
  const watched = async (request) => {
    const response = await fetch(request)
    statuses.push(response.status)
    if (response.status === 502) await openUpstream(undefined, new URL(upstream.origin).port)
    return response
  }
  await client({ fetch: watched }).fetch(`${url}/paid`)
  expect([statuses, sellerBalance()]).toEqual([[402, 502, 200], PRICE])
  expect(errors).toEqual([expect.stringContaining('ECONNREFUSED')])
})

// A refund takes seconds of real time, so these tests wait together.
test.concurrent('a 404 is refunded, unless the route counts it as delivered', async ({
  expect,
  onTestFinished,
}) => {
  const { client, url, sellerBalance, sandbox } = await openProxy({
    defer: onTestFinished,
    routes: { ...routes, '/lookup': { price: '0.02', delivered: [200, 404] } },
    handler: (_, res) => res.writeHead(404).end(),
  })
  for (const path of ['/lookup', '/paid'])
    expect((await client().fetch(url + path)).status).toBe(404)
  await expect.poll(() => sandbox.transactions().length, { timeout: 30_000 }).toBe(3)
  expect(sellerBalance()).toBe(2n * PRICE)
})

test.concurrent.for([
  [301, '/paid', '/paid/', undefined, 0n],
  [307, '/paid/', '/paid?a=1', undefined, 0n],
  [308, '/paid', 'paid/', undefined, 0n],
  [308, '/paid', '/paid/', [308], PRICE],
  [307, '/paid', '/paid/file', undefined, PRICE],
  [307, '/paid', 'http://127.0.0.1:1/paid', undefined, PRICE],
  [303, '/paid', '/paid', undefined, PRICE],
])('a %i from %s to %s, with delivered %j', async (row, { expect, onTestFinished }) => {
  const [status, path, Location, delivered, cost] = row
  const proxy = await openProxy({
    defer: onTestFinished,
    routes: { '/paid/*': { price: '0.01', delivered } },
    handler: (_, res) => res.writeHead(status, { Location }).end(),
  })
  const response = await proxy.client().fetch(proxy.url + path, { redirect: 'manual' })
  expect(response.status).toBe(status)
  await expect.poll(() => proxy.sellerBalance(), { timeout: 30_000 }).toBe(cost)
})

test.concurrent.for([
  ['a header', { header: '0.002' }, 200, 20_000n],
  ['a trailer', { trailer: '0.003' }, 200, 30_000n],
  ["a stream's trailer", { header: '0.001', trailer: '0.004', slow: '1' }, 200, 40_000n],
  ['no report', {}, 200, PRICE],
  ['a header over the price', { header: '0.02' }, 502, 0n, /at most the price/],
  ['a header that is no amount', { header: '1e-3' }, 502, 0n, /Tollgate-Use uses an exponent/],
  ['a bad trailer', { header: '0.001', trailer: 'lots' }, 200, 10_000n, /must be digits/],
])(
  'a prepaid spend with %s',
  async ([_, query, status, cost, error], { expect, onTestFinished }) => {
    const handler = (req, res) => {
      const { header, trailer, slow } = Object.fromEntries(new URLSearchParams(req.url.slice(6)))
      if (header) res.setHeader('Tollgate-Use', header)
      res.write('goods')
      if (trailer) res.addTrailers({ 'Tollgate-Use': trailer })
      setTimeout(() => res.end(), slow ? 100 : 0)
    }
    const proxy = await openProxy({ routes, handler, prepaid: {}, defer: onTestFinished })
    const client = proxy.client({ prepaid: { deposit: '1' }, retry: { attempts: 1 } })
    const response = await client.fetch(`${proxy.url}/paid?${new URLSearchParams(query)}`)
    await response.text()
    await client.close()
    expect([response.status, proxy.sellerBalance()]).toEqual([status, cost])
    expect([...new Set(proxy.errors)]).toEqual(error ? [expect.stringMatching(error)] : [])
  },
)

test('callers of priced routes are rate limited by their address', async () => {
  const rateLimit = { caller: { limit: 1, windowMs: 60_000 } }
  const { raw } = await openProxy({ routes, rateLimit })
  expect([(await raw('GET /paid')).status, (await raw('GET /paid')).status]).toEqual([402, 429])
})

test('discovery takes /openapi.json only when the config asks', async () => {
  const all = { 'GET /cities/{name}': { price: '0.01', description: 'A city' }, '/*': 'free' }
  const plain = await openProxy({ routes: all })
  expect((await plain.raw('GET /openapi.json')).json.url).toBe('/openapi.json')
  const { paths } = (await plain.raw('GET /.tollgate/openapi.json')).json
  expect(Object.keys(paths)).toEqual(['/cities/{name}', '/{path}'])
  expect(paths['/cities/{name}'].get['x-payment-info'].offers).toMatchObject([
    { amount: `${PRICE}`, description: 'A city' },
  ])

  const info = { title: 'Cities', version: '2' }
  const listed = await openProxy({ routes: all, openapi: { info } })
  expect((await listed.raw('GET /openapi.json')).json).toMatchObject({ info, paths })
})

test('health is public, and the dashboard and metrics need their port and a token', async () => {
  const metricsToken = 'm'.repeat(32)
  const admin = { port: 0, token: TOKEN, metricsToken }
  const { url, adminUrl, client } = await openProxy({ routes, admin })
  await client().fetch(`${url}/paid`)
  expect(await (await fetch(`${url}/.tollgate/health`)).text()).toBe('ok\n')

  const ask = (url, token) => fetch(url, { headers: { Authorization: `Bearer ${token}` } })
  for (const path of ['/metrics', '/.tollgate/metrics', '/.tollgate/dashboard']) {
    expect((await ask(url + path, metricsToken)).status).toBe(404)
  }
  expect((await ask(`${adminUrl}/metrics`, TOKEN)).status).toBe(401)
  const metrics = await (await ask(`${adminUrl}/metrics`, metricsToken)).text()
  expect(metrics).toContain('tollgate_payments_total{state="delivered"} 1')

  expect((await fetch(adminUrl)).status).toBe(401)
  const { signIn, words } = visitor(fetch, adminUrl, '/.tollgate/dashboard')
  await signIn()
  expect(await words('/payments')).toContain('GET /paid')
})
