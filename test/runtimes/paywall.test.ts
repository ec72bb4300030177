// A person pays on the built package's paywall page, in Chromium.
import { readFileSync } from 'node:fs'
import { Keypair, Networks } from '@stellar/stellar-sdk/base'
import type { Browser } from 'playwright-core'
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest'
import { paywall } from '../../dist/paywall.js'
import { startNode } from '../support/process.ts'
import { listen, openWorld, PRICE, SECRET } from '../support/world.ts'
import { launchBrowser } from './browser.ts'
import { installFreighter } from './freighter.ts'
import { injectWallet } from './wallet.ts'
import { bundleWorker, startWorker } from './workerd.ts'

let browser: Browser
beforeAll(async () => {
  browser = await launchBrowser()
}, 60_000)
afterAll(() => browser?.close(), 60_000)

const LOGO = 'data:image/svg+xml,<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 9 9"/>'

async function openTab(options = {}) {
  const context = await browser.newContext(options)
  onTestFinished(() => context.close())
  context.setDefaultTimeout(20_000)
  return { context, page: await context.newPage() }
}

/**
 * Opens a shop's page, with Freighter unless `wallet` is another installer or `null`. The gate does
 * not learn that its node is the sandbox, so the page is the one that testnet's buyers get.
 */
async function visit({ wallet = installFreighter, look = {}, tab = {}, ...options } = {}) {
  const world = await openWorld({ real: true, ledgerMs: 1000 })
  const { sandbox, payer } = world
  const shop = world.shop({
    rpcUrl: 'https://node.test',
    fetch: sandbox.fetch,
    paywall: paywall({ name: 'Harbour', rpcUrl: sandbox.rpcUrl, ...look }),
    ...options,
  })
  const origin = await listen(shop.fetch)
  const { context, page } = await openTab(tab)
  const [complaints, origins] = [[], new Set()]
  page.on('pageerror', (error) => complaints.push(error.message))
  page.on(
    'console',
    (line) => /Content.Security/i.test(line.text()) && complaints.push(line.text()),
  )
  page.on('request', (request) => origins.add(new URL(request.url()).origin))
  const signer = await wallet?.(context, payer)
  await page.goto(`${origin}/goods`)

  const press = (name, on = page) => on.getByRole('button', { name }).click()
  const arrived = (on = page) => on.getByRole('link', { name: 'Download' }).waitFor()
  async function buy() {
    await press(/^Pay/)
    await arrived()
  }
  async function problem() {
    await page.getByRole('alert').getByRole('heading').waitFor()
    return page.getByRole('alert').textContent()
  }
  async function refusal() {
    await press(/^Pay/)
    return problem()
  }
  const seen = { complaints, origins }
  return {
    ...world,
    ...seen,
    shop,
    origin,
    context,
    page,
    signer,
    press,
    arrived,
    buy,
    problem,
    refusal,
  }
}

const textOf = (page) => page.locator('body').innerText()

test.each([
  { name: 'Freighter', wallet: installFreighter, mode: 'pull', signs: 'SUBMIT_TRANSACTION' },
  { name: 'Freighter', wallet: installFreighter, mode: 'sponsored', signs: 'SUBMIT_AUTH_ENTRY' },
  { name: 'a SEP-43 wallet', wallet: injectWallet, mode: 'sponsored', signs: 'signAuthEntry' },
])('$name pays ($mode), and a reload does not pay again', async ({ wallet, mode, signs }) => {
  const handler = (c) => c.json({ sky: 'sunny' })
  const shopper = await visit({ wallet, mode, handler, look: { logo: LOGO } })
  const { page, sandbox, signer, shop, sellerBalance } = shopper
  const offer = await textOf(page)
  for (const text of ['0.01 USDC', shopper.recipient.address, 'Stellar testnet']) {
    expect(offer).toContain(text)
  }
  expect(offer).not.toContain('Test wallet')

  await shopper.buy()
  await page.reload()
  await shopper.arrived()
  expect(await page.locator('pre').textContent()).toBe('{\n  "sky": "sunny"\n}')
  expect(await textOf(page)).toContain(sandbox.transactions()[0].hash)
  expect([sellerBalance(), signer.signed, shop.runs.length]).toEqual([PRICE, [signs], 1])
  expect(shopper.complaints).toEqual([])
  expect([...shopper.origins].sort()).toEqual([shopper.origin, sandbox.rpcUrl].sort())
})

test('the keyboard alone chooses a price, pays, and buys again', async () => {
  const price = [{ amount: '0.01' }, { amount: '2', currency: 'XLM' }]
  const { page, arrived, sellerBalance } = await visit({ price })
  const xlmBefore = sellerBalance('XLM')
  await page.getByLabel('Freighter').waitFor()
  for (const key of ['Tab', 'ArrowDown', 'Tab', 'Tab', 'Enter']) await page.keyboard.press(key)
  await arrived()
  expect([sellerBalance(), sellerBalance('XLM') - xlmBefore]).toEqual([0n, 20_000_000n])

  for (const key of ['Tab', 'Tab', 'Tab', 'Enter']) await page.keyboard.press(key)
  expect(await page.locator(':focus').textContent()).toBe('Pay 2 XLM')
  await page.keyboard.press('Enter')
  await arrived()
  expect(sellerBalance('XLM') - xlmBefore).toBe(40_000_000n)
})

test('each step is shown, and a reload in mid-payment finishes the same purchase', async () => {
  const { page, sandbox, signer, press, arrived, sellerBalance } = await visit()
  const step = (name) => page.locator('[aria-current=step]', { hasText: name }).waitFor()
  const approval = Promise.withResolvers()
  signer.held = approval.promise
  const mend = sandbox.inject({ method: 'sendTransaction', status: 503 })
  await press(/^Pay/)
  await step('Approve the payment')
  approval.resolve()
  await step('Confirm on the network')
  await vi.waitUntil(() => sandbox.calls.sendTransaction, { timeout: 20_000 })
  await page.reload()
  mend()
  await arrived()
  expect([sellerBalance(), signer.signed.length]).toEqual([PRICE, 1])
})

test('two tabs that both press Pay pay once', async () => {
  const { context, page, press, arrived, sellerBalance } = await visit()
  const other = await context.newPage()
  await other.goto(page.url())
  await Promise.all([press(/^Pay/), press(/^Pay/, other)])
  await Promise.all([arrived(), arrived(other)])
  expect(sellerBalance()).toBe(PRICE)
})

test('with no wallet, the page says where to get one, and finds one that the seller named', async () => {
  const shopper = await visit({ wallet: null, look: { wallets: { Acme: 'acme.stellar' } } })
  const { page } = shopper
  expect(await shopper.refusal()).toMatch(/No Stellar wallet found.*Install.*Get Freighter/)

  await injectWallet(page, shopper.payer)
  await page.addInitScript(
    'globalThis.acme = { stellar: stellarWallet }; delete globalThis.stellarWallet',
  )
  await page.reload()
  await page.getByLabel('Acme').check()
  await shopper.buy()
  expect(shopper.sellerBalance()).toBe(PRICE)
})

test('each obstacle gets its next step, and the purchase works once they are gone', async () => {
  const { sandbox, payer, signer, page, press, refusal, buy, sellerBalance } = await visit()
  await page.evaluate("localStorage.full = 'x'.repeat(5 * 1024 * 1024 - 100)")
  expect(await refusal()).toMatch(/cannot remember your purchase.*Allow this site to store data/)

  await page.evaluate('localStorage.clear()')
  signer.declines = 'REQUEST_ACCESS'
  expect(await refusal()).toMatch(/You declined in your wallet.*Nothing was paid/)

  Object.assign(signer, { declines: 'SUBMIT_TRANSACTION', passphrase: Networks.PUBLIC })
  expect(await refusal()).toMatch(/Freighter is on another network.*Switch it to Stellar testnet/)

  signer.passphrase = Networks.TESTNET
  sandbox.setBalance(payer.address, 'USDC', '0')
  sandbox.setTrustline(payer.address, 'USDC', null)
  expect(await refusal()).toMatch(/cannot hold USDC.*add the asset USDC.*issuer GBBD47/)

  sandbox.setBalance(payer.address, 'USDC', '0.004')
  expect(await refusal()).toContain(`Add at least 0.006 USDC to ${payer.address}`)

  sandbox.setBalance(payer.address, 'USDC', '1')
  sandbox.setBalance(payer.address, 'XLM', '1.5')
  expect(await refusal()).toMatch(/more XLM for the network fee.*Add XLM/)

  sandbox.setBalance(payer.address, 'XLM', '10')
  expect(await refusal()).toMatch(/You declined in your wallet.*press Pay and approve/)

  Object.assign(signer, { declines: '', held: new Promise(() => {}) })
  await press(/^Pay/)
  await page.locator('[aria-current=step]', { hasText: 'Approve' }).waitFor()
  await press('Cancel')
  expect([sellerBalance(), signer.signed]).toEqual([0n, []])

  signer.held = undefined
  await buy()
  expect(sellerBalance()).toBe(PRICE)
})

test('an account that does not exist is told how to open it', async () => {
  const key = Keypair.random()
  const wallet = (tab) => installFreighter(tab, { address: key.publicKey(), secret: key.secret() })
  expect(await (await visit({ wallet })).refusal()).toContain(`2 XLM to ${key.publicKey()}`)
})

test('a price that has changed since the page was shown is not paid', async () => {
  const asked = { amount: '0.01' }
  const { refusal, signer } = await visit({ price: () => asked.amount })
  asked.amount = '0.02'
  expect([await refusal(), signer.signed]).toEqual([expect.stringContaining('has changed'), []])
})

test('a payment that gets no answer is tried again, and one that is not delivered on is owed', async () => {
  const handler = (c, run) => (run === 1 ? c.text('goods') : c.text('Sold out', 404))
  const { page, shop, signer, refusal, press, arrived, sellerBalance } = await visit({ handler })
  await page.route('**/goods', (route) =>
    route.request().headers().authorization ? route.fulfill({ status: 403 }) : route.continue(),
  )
  expect(await refusal()).toMatch(/answered 403.*will not pay a second time/)
  expect(await page.getByRole('button').allTextContents()).toEqual(['Try again'])
  await page.unrouteAll()
  await press('Try again')
  await arrived()
  expect([sellerBalance(), signer.signed.length]).toEqual([PRICE, 1])

  await press('Buy again')
  expect(await refusal()).toMatch(/could not deliver.*owed back.*contact the seller/)
  const [owed] = await shop.gate.payments.list({ state: 'owed' })
  expect(await textOf(page)).toContain(owed.transaction)
})

test('a second purchase that the seller refuses leaves the first in place', async () => {
  const { page, buy, press, refusal, arrived, sellerBalance } = await visit()
  await buy()
  await page.route('**/goods', (route) =>
    route.request().headers().authorization ? route.fulfill({ status: 402 }) : route.continue(),
  )
  await press('Buy again')
  await refusal()
  await page.reload()
  await arrived()
  expect([await page.locator('pre').textContent(), sellerBalance()]).toEqual(['goods', PRICE])
})

test("without its copy, a reload gets the gate's replay, and never pays by itself", async () => {
  const sizes = [5, 2_000_000]
  const handler = (c, run) => c.text('x'.repeat(sizes[run - 1]))
  const { page, buy, press, arrived, problem, sellerBalance } = await visit({ handler })
  async function reloadWithoutCopy() {
    await page.evaluate("caches.delete('tollgate purchases')")
    await page.reload()
  }
  await buy()
  await reloadWithoutCopy()
  await arrived()
  expect([await page.locator('pre').textContent(), sellerBalance()]).toEqual(['xxxxx', PRICE])

  // The gate keeps no response of over 1 MiB.
  await press('Buy again')
  await buy()
  await reloadWithoutCopy()
  expect([await problem(), sellerBalance()]).toEqual([
    expect.stringContaining('been used'),
    2n * PRICE,
  ])
})

test('HTML is shown with its styles and without its scripts, an image is shown, a file is saved', async () => {
  const html = `<style>h1 { color: rgb(1, 2, 3) }</style><h1 style="margin: 7px">Tides</h1>
    <a href="#end">End</a><a href="javascript:top.ran = true">Run</a><p id="end"></p>
    <script>top.ran = true</script><img src="data:," onerror="top.ran = true">`
  const svg = '<svg xmlns="http://www.w3.org/2000/svg" width="40" height="40"/>'
  const file = { 'Content-Disposition': "attachment; filename*=UTF-8''mar%C3%A9s.csv" }
  const answers = [
    (c) => c.html(html),
    (c) => c.body(svg, 200, { 'Content-Type': 'image/svg+xml' }),
    (c) => c.text('high,low', 200, file),
  ]
  const { page, buy, press } = await visit({ handler: (c, run) => answers[run - 1](c) })
  await buy()
  const heading = page.frameLocator('iframe').getByRole('heading')
  const looks = () => heading.evaluate((h1) => [getComputedStyle(h1).color, h1.style.margin])
  await expect.poll(looks, { timeout: 10_000 }).toEqual(['rgb(1, 2, 3)', '7px'])
  for (const text of ['Run', 'End']) await page.frameLocator('iframe').getByText(text).click()
  await page.frameLocator('iframe').locator('#end:target').waitFor({ state: 'attached' })
  expect(await page.evaluate('globalThis.ran')).toBeUndefined()

  await press('Buy again')
  await buy()
  const width = () => page.getByAltText('Your purchase').evaluate((image) => image.naturalWidth)
  await expect.poll(width, { timeout: 10_000 }).toBe(40)
  expect(await page.getByAltText('Your purchase').getAttribute('src')).toMatch(/^data:/)

  await press('Buy again')
  const [download] = await Promise.all([page.waitForEvent('download'), buy()])
  expect(download.suggestedFilename()).toBe('marés.csv')
  expect(readFileSync(await download.path(), 'utf8')).toBe('high,low')
})

test('hostile text stays text, and the page fits a small phone in light and dark', async () => {
  const hostile = `</title></script>"'><img src=x onerror=alert(1)><!-- $& ${'W'.repeat(20)}`
  const { page, buy, complaints } = await visit({
    price: { amount: '0.01', description: hostile },
    look: { name: hostile, color: '#ff0' },
    handler: (c) => c.text(hostile),
    tab: { viewport: { width: 320, height: 640 } },
  })
  const overflow = () => page.evaluate('document.documentElement.scrollWidth - innerWidth')
  const styleOf = (selector, name) =>
    page.locator(selector).evaluate((found, name) => getComputedStyle(found)[name], name)
  expect([await page.title(), await page.locator('h1').textContent()]).toEqual([hostile, hostile])
  expect(await styleOf('#pay', 'backgroundColor')).toBe('rgb(255, 255, 0)')
  expect(await styleOf('#pay', 'color')).toBe('rgb(0, 0, 0)')
  expect([await overflow(), await styleOf('main', 'backgroundColor')]).toEqual([
    0,
    'rgb(255, 255, 255)',
  ])

  await page.emulateMedia({ colorScheme: 'dark' })
  await buy()
  expect([await overflow(), await styleOf('main', 'backgroundColor')]).toEqual([
    0,
    'rgb(23, 27, 36)',
  ])
  expect(await page.locator('pre').textContent()).toBe(hostile)
  expect([await page.locator('img').count(), complaints]).toEqual([0, []])

  // The policy is enforced, and `complaints` would have shown a breach of it.
  await page.evaluate(() => {
    document.body.append(Object.assign(document.createElement('script'), { text: 'ran = true' }))
  })
  await vi.waitUntil(() => complaints.length > 0, { timeout: 10_000 })
  expect(await page.evaluate('globalThis.ran')).toBeUndefined()
})

test('the demo can be clicked through with the test wallet', async () => {
  const demo = startNode('dist/cli.js', { args: ['demo', '--serve'] })
  const { page } = await openTab()
  await page.goto(await demo.printed(/(?<=Paywall +)http:\S+(?=\n)/))
  expect(await page.getByLabel('Test wallet').isChecked()).toBe(true)
  await page.getByRole('button', { name: 'Pay 0.25 USDC' }).click()
  expect(await page.locator('pre').textContent()).toContain('12 knots')
  demo.child.kill('SIGINT')
  expect((await demo.exited).code).toBe(0)
})

test("a Worker's page is compressed once", async () => {
  const script = await bundleWorker('test/runtimes/paywall.worker.ts')
  const vars = { RECIPIENT: Keypair.random().publicKey(), MPP_SECRET_KEY: SECRET }
  const worker = await startWorker(script, { vars })
  onTestFinished(worker.stop)
  const headers = { Accept: 'text/html', 'Sec-Fetch-Dest': 'document' }
  const response = await fetch(worker.origin, { headers })
  expect([response.status, response.headers.get('Content-Encoding')]).toEqual([402, 'gzip'])
  expect(await response.text()).toMatch(/^<!doctype html>.*<\/html>$/s)
})
