import { Hono } from 'hono'
import { cors } from 'hono/cors'
import { expect, test } from 'vitest'
import { bundle } from '../../scripts/bundle.ts'
import { listen, openWorld, PRICE } from '../support/world.ts'
import { useBrowser } from './browser.ts'
import { injectWallet } from './wallet.ts'

const openPage = useBrowser()
const { code } = await bundle('dist/client.js', { format: 'iife', globalName: 'tollgate' })

/** Serves `answer`, and keeps each request but the preflights. */
async function serve(answer, allowHeaders = ['Authorization']) {
  const requests = []
  const app = new Hono()
    .get('/', (c) => c.html('<link rel="icon" href="data:,">'))
    .use(cors({ allowHeaders }))
    .all('*', (c) => {
      requests.push({ path: c.req.path, ...c.req.header() })
      return answer(c)
    })
  return { app, requests, origin: await listen(app.fetch) }
}

const credentialOf = (request) => request.authorization ?? request['payment-authorization']
const paid = ({ requests }) => requests.filter(credentialOf)

/** A shop whose `/old` leads to `/goods`, and a page on another origin unless `sameOrigin`. */
async function openMarket({ sameOrigin = false, ...options } = {}) {
  const world = await openWorld({ real: true })
  const shop = world.shop(options)
  const answer = (c) => (c.req.path === '/old' ? c.redirect('/goods') : shop.fetch(c.req.raw))
  const api = await serve(answer, [options.credentialHeader ?? 'Authorization'])
  const page = await openPage()
  const wallet = await injectWallet(page, world.payer)
  await page.goto(sameOrigin ? api.origin : (await serve((c) => c.notFound())).origin)
  await page.addScriptTag({ content: code })

  const buy = (url, init) =>
    page.evaluate(buyInPage, [new URL(url, api.origin).href, init, world.sandbox.rpcUrl])
  return { ...world, shop, api, wallet, buy }
}

async function buyInPage([url, init, rpcUrl]) {
  const { createClient, purchaseOf, receiptOf } = globalThis.tollgate
  const client = createClient({ signer: globalThis.stellarWallet, network: 'testnet', rpcUrl })
  const response = await client.fetch(url, init)
  return {
    status: response.status,
    type: response.type,
    url: response.url,
    body: await response.text(),
    receipt: receiptOf(response)?.reference,
    state: (await purchaseOf(response)?.check())?.state,
  }
}

test('a server whose preflight allows only Authorization is paid', async () => {
  const { buy, api, sandbox, sellerBalance } = await openMarket()
  const bought = await buy('/goods', { method: 'POST', body: 'an order' })
  expect(bought).toMatchObject({ body: 'goods', receipt: sandbox.transactions()[0].hash })
  expect([sellerBalance(), paid(api).map((request) => request['idempotency-key'])]).toEqual([
    PRICE,
    [undefined],
  ])
})

test('a lost paid response is recovered by the key inside the credential', async () => {
  const { buy, api, shop, wallet, sellerBalance } = await openMarket()
  // A gateway's error has no CORS headers, so the page sees a network error. Chromium would send
  // the request again by itself after a cut connection.
  let lost = 0
  const gateway = await listen(async (request) => {
    const response = await api.app.fetch(request)
    if (!response.headers.has('Payment-Receipt') || lost++ > 0) return response
    await response.text()
    return new Response('Bad gateway', { status: 502 })
  })

  expect(await buy(`${gateway}/goods`)).toMatchObject({ status: 200, body: 'goods' })
  const [first, ...later] = paid(api)
  expect(first).not.toHaveProperty('idempotency-key')
  expect(new Set(later.map(credentialOf))).toEqual(new Set([first.authorization]))
  expect([shop.runs.length, wallet.signed.length, sellerBalance()]).toEqual([1, 1, PRICE])
})

test.each([true, false])(
  "a redirect within the API's origin is paid at the final URL (the page's too: %s)",
  async (sameOrigin) => {
    const { buy, api, sellerBalance } = await openMarket({ sameOrigin })
    expect(await buy('/old')).toMatchObject({ body: 'goods', url: `${api.origin}/goods` })
    expect([sellerBalance(), paid(api).map(({ path }) => path)]).toEqual([PRICE, ['/goods']])
    expect('idempotency-key' in paid(api)[0]).toBe(sameOrigin)
  },
)

test('a redirected POST is returned unpaid', async () => {
  const { buy, wallet } = await openMarket()
  const { status } = await buy('/old', { method: 'POST', body: 'an order' })
  expect([status, wallet.signed]).toEqual([402, []])
})

test('a 402 behind a redirect to another origin is returned unpaid', async () => {
  const { buy, api, wallet } = await openMarket()
  const other = await serve((c) => c.redirect(`${api.origin}/goods`))
  expect([(await buy(`${other.origin}/away`)).status, wallet.signed]).toEqual([402, []])
})

/** The other origin would accept either header, so only the client's care keeps it away. */
async function buyRedirect(credentialHeader) {
  const other = await serve((c) => c.text('the file'), ['Authorization', 'Payment-Authorization'])
  const handler = (c) => c.redirect(`${other.origin}/file`)
  const { buy, sellerBalance } = await openMarket({ credentialHeader, handler })
  const bought = await buy('/goods')
  expect(sellerBalance()).toBe(PRICE)
  return { bought, other }
}

test('a paid redirect to another origin is followed without the credential', async () => {
  const { bought, other } = await buyRedirect('Authorization')
  expect(bought).toMatchObject({ body: 'the file', receipt: undefined, state: 'paid' })
  expect([other.requests.length, paid(other)]).toEqual([1, []])
})

test('with Payment-Authorization, a paid redirect is not followed', async () => {
  const { bought, other } = await buyRedirect('Payment-Authorization')
  expect([bought, other.requests]).toMatchObject([{ type: 'opaqueredirect', state: 'paid' }, []])
})
