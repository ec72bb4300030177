// The paywall's response, as a server gives it. test/runtimes/paywall.test.ts pays on it in Chromium.
import { once } from 'node:events'
import { gunzipSync } from 'node:zlib'
import { Networks } from '@stellar/stellar-sdk/base'
import express from 'express'
import * as fc from 'fast-check'
import { expect, onTestFinished, test } from 'vitest'
import { charge } from '../../src/adapters/express/index.ts'
import { gzipEndingIn } from '../../src/paywall/gzip.ts'
import { paywall } from '../../src/paywall/index.ts'
import { openWorld, PRICE } from '../support/world.ts'

const BROWSER = { Accept: 'text/html,*/*;q=0.8', 'Sec-Fetch-Dest': 'document' }
const PUBLIC_NODE = 'https://public.example/rpc'

const visit = (shop, headers = {}) => shop.fetch(shop.url, { headers: { ...BROWSER, ...headers } })

test('a navigation gets the 402 as a page, with its challenge, and not to be cached', async () => {
  const { shop, recipient } = await openWorld()
  const price = { amount: '0.25', description: 'Tide tables' }
  const response = await visit(shop({ price, paywall: paywall({ name: 'Harbour' }) }))
  expect(response.status).toBe(402)
  expect(Object.fromEntries(response.headers)).toMatchObject({
    'content-type': 'text/html; charset=utf-8',
    'www-authenticate': expect.stringMatching(/^Payment id=/),
    'cache-control': 'no-store',
    vary: expect.stringContaining('Sec-Fetch-Dest'),
  })
  expect(response.headers.get('Content-Security-Policy')).toMatch(/^default-src 'none'(?!.*unsafe)/)
  const [markup] = (await response.text()).split('<script')
  for (const text of ['Harbour', 'Tide tables', '0.25 <span>USDC', recipient.address]) {
    expect(markup).toContain(text)
  }
})

test.each([
  ['curl', { headers: { Accept: '*/*' } }],
  ['Java, which lists HTML first', { headers: { Accept: 'text/html, image/gif, */*; q=.2' } }],
  ["a page's fetch", { headers: { ...BROWSER, 'Sec-Fetch-Dest': 'empty' } }],
  ['a frame', { headers: { ...BROWSER, 'Sec-Fetch-Dest': 'iframe' } }],
  ["a form's POST", { method: 'POST', headers: BROWSER }],
])('%s gets what it would without a paywall', async (_, init) => {
  const { shop } = await openWorld()
  const [plain, walled] = await Promise.all(
    [shop(), shop({ paywall: paywall() })].map(async ({ fetch, url }) => {
      const response = await fetch(url, init)
      const { challengeId, ...body } = await response.json()
      return { status: response.status, names: [...response.headers.keys()], body }
    }),
  )
  expect(walled).toEqual(plain)
})

test('a client pays a gate that has a paywall', async () => {
  const { shop, client, sellerBalance } = await openWorld()
  const seller = shop({ paywall: paywall() })
  const response = await client(seller).fetch(seller.url)
  expect([await response.text(), sellerBalance()]).toEqual(['goods', PRICE])
})

test('the page is gzipped only for a browser that accepts it', async () => {
  const seller = (await openWorld()).shop({ paywall: paywall({ name: 'Café 東京' }) })
  const plain = await (await visit(seller, { 'Accept-Encoding': 'br, gzip;q=0' })).text()
  const response = await visit(seller, { 'Accept-Encoding': 'gzip, deflate, br' })
  expect(response.headers.get('Content-Encoding')).toBe('gzip')
  expect(`${gunzipSync(await response.arrayBuffer())}`).toBe(plain)
  expect(plain).toContain('Café 東京')
})

test('any head and tail make a valid gzip', async () => {
  const bytes = (max) =>
    fc.nat(max).map((length) => Uint8Array.from({ length }, (_, i) => i * length))
  const unzips = async (head, tail) => {
    const gzipped = (await gzipEndingIn(tail))(head)
    return gunzipSync(gzipped).equals(Buffer.concat([head, tail]))
  }
  await fc.assert(fc.asyncProperty(bytes(140_000), bytes(5000), unzips), { seed: 1, numRuns: 30 })
})

test('Express serves the page', async () => {
  const gate = (await openWorld({ real: true })).gate({ paywall: paywall({ name: 'Harbour' }) })
  const server = express()
    .get('/', charge(gate, { amount: '0.01' }))
    .listen(0, '127.0.0.1')
  await once(server, 'listening')
  onTestFinished(() => void server.close())
  const response = await fetch(`http://127.0.0.1:${server.address().port}`, { headers: BROWSER })
  expect(response.headers.get('Content-Encoding')).toBe('gzip')
  expect(await response.text()).toMatch(/<title>Harbour<.*<\/html>$/s)
})

async function wholeOf(response) {
  return `${[...response.headers].join('\n')}\n${await response.text()}`
}

test.each([
  ['testnet', undefined, 'https://soroban-testnet.stellar.org'],
  ['pubnet', PUBLIC_NODE, 'https://public.example'],
])(
  "on %s, the page has no test wallet and nothing of the gate's node",
  async (network, given, origin) => {
    const rpcUrl = { url: 'https://private.example/path-key', headers: { 'x-key': 'header-key' } }
    const seller = (await openWorld()).shop({
      network,
      rpcUrl,
      paywall: paywall({ rpcUrl: given }),
    })
    const whole = await wholeOf(await visit(seller))
    expect(whole).toContain(`connect-src 'self' ${origin};`)
    expect(whole).not.toMatch(/private\.example|path-key|header-key|test-wallet|Test wallet/)
  },
)

test('the test wallet is served on the sandbox, but not on another local node', async () => {
  const { shop, sandbox } = await openWorld()
  const onSandbox = await wholeOf(await visit(shop({ paywall: paywall() })))
  expect(onSandbox).toContain(`${sandbox.rpcUrl}/test-wallet`)

  const fetch = async () => new Response('Not found', { status: 404 })
  const onOther = await wholeOf(await visit(shop({ paywall: paywall(), fetch })))
  expect(onOther).toContain('Stellar testnet')
  for (const text of ['test-wallet', sandbox.rpcUrl]) expect(onOther).not.toContain(text)
})

test('a sandbox that stands in for pubnet has no test wallet', async () => {
  const { shop } = await openWorld({ passphrase: Networks.PUBLIC })
  const whole = await wholeOf(await visit(shop({ network: 'pubnet', paywall: paywall() })))
  expect(whole).toContain('<dd>Stellar\n')
  expect(whole).not.toContain('test-wallet')
})

test('while a local node is down the answer is 503, and then the page', async () => {
  const { shop, sandbox } = await openWorld()
  const node = { isDown: true }
  const fetch = (...args) =>
    node.isDown ? Promise.reject(new TypeError()) : sandbox.fetch(...args)
  const seller = shop({ paywall: paywall(), fetch })
  expect((await visit(seller)).status).toBe(503)
  node.isDown = false
  expect(await (await visit(seller)).text()).toContain('Test wallet')
})

test('pubnet needs a node for browsers', async () => {
  const { gate, shop } = await openWorld()
  const pubnet = { network: 'pubnet', paywall: paywall() }
  expect(() => gate({ ...pubnet, rpcUrl: PUBLIC_NODE })).toThrow('`paywall.rpcUrl` is required')

  // A local node might have been the sandbox, so the mistake shows only at the first visit.
  const seller = shop({ ...pubnet, fetch: async () => new Response('', { status: 404 }) })
  expect((await (await visit(seller)).json()).status).toBe(402)
  expect(`${seller.errors}`).toContain('`paywall.rpcUrl` is required')
})

test('an asset that only calls itself USDC is shown with its issuer', async () => {
  const { shop, payer } = await openWorld()
  const seller = shop({ paywall: paywall(), currency: `USDC:${payer.address}` })
  expect(await (await visit(seller)).text()).toContain(`<span>USDC (${payer.address.slice(0, 4)}…`)
})

test.each([
  { name: 'two\nlines' },
  { logo: 'https://cdn.example/logo.png' },
  { logo: '//cdn.example/logo.png' },
  { logo: `data:image/png;base64,${'A'.repeat(8000)}` },
  { color: 'red; background: url(x)' },
  { rpcUrl: 'http://node.example' },
  { rpcUrl: 'https://user:key@node.example' },
  { rpcUrl: 'https://a;script-src' },
  { wallets: { Acme: 'alert(1)' } },
  { colour: '#fff' },
])('a bad option is named: %#', (options) => {
  expect(() => paywall(options)).toThrow(new RegExp(`^\`${Object.keys(options)[0]}`))
})

test('the gate refuses options in place of a paywall', async () => {
  const { gate } = await openWorld()
  expect(() => gate({ paywall: { name: 'Harbour' } })).toThrow('must come from `paywall()`')
})
