import { readFileSync } from 'node:fs'
import { Hono } from 'hono'
import { expect, test, vi } from 'vitest'
import { bundle } from '../../scripts/bundle.ts'
import { inProject, startNode } from '../support/process.ts'
import { listen, openWorld, PRICE, SECRET } from '../support/world.ts'
import { useBrowser } from './browser.ts'
import { injectWallet } from './wallet.ts'

const openPage = useBrowser()
const { code } = await bundle('examples/browser/main.js')
const site = new Hono()
  .get('/', (c) => c.html(readFileSync(inProject('examples/browser/index.html'), 'utf8')))
  .get('/dist/main.js', (c) => c.body(code, 200, { 'content-type': 'text/javascript' }))

async function openExample(mode = 'pull') {
  // Ledgers close on a timer too, since the gate sends again only as they do.
  const world = await openWorld({ real: true, ledgerMs: 1000 })
  const { sandbox, recipient, sponsor, payer, directory } = world
  const PAGE_ORIGIN = await listen(site.fetch)
  const api = startNode('examples/browser/api.mjs', {
    cwd: directory,
    env: {
      ...{ RPC_URL: sandbox.rpcUrl, RECIPIENT: recipient.address, MPP_SECRET_KEY: SECRET },
      ...{ PAGE_ORIGIN, PORT: '0' },
      ...(mode === 'sponsored' && { SPONSOR_SECRET: sponsor.secret }),
    },
  })
  const page = await openPage()
  const wallet = await injectWallet(page, payer)
  await page.goto(PAGE_ORIGIN)
  const url = `${await api.printed(/http:\S+/)}/weather`

  async function press(name) {
    await page.getByLabel('API address').fill(url)
    await page.getByLabel('RPC node').fill(sandbox.rpcUrl)
    await page.getByRole('button', { name }).click()
  }
  async function outcome() {
    await page.locator('button:enabled').waitFor()
    return page.getByRole('status').textContent()
  }
  return { ...world, page, wallet, press, outcome }
}

test.each([
  { mode: 'pull', signs: 'signTransaction', feePayer: 'payer' },
  { mode: 'sponsored', signs: 'signAuthEntry', feePayer: 'sponsor' },
])('the page pays an API on another origin: $mode', async ({ mode, signs, feePayer }) => {
  const example = await openExample(mode)
  const { page, sandbox, payer, wallet, sellerBalance } = example
  await example.press('Pay and fetch')

  expect(await example.outcome()).toBe(`Paid in transaction ${sandbox.transactions()[0]?.hash}`)
  expect(await page.locator('pre').textContent()).toContain(`"for":"${payer.address}"`)
  expect([sellerBalance(), wallet.signed]).toEqual([PRICE, [signs]])
  expect(sandbox.transactions()).toMatchObject([{ feeSource: example[feePayer].address }])
})

test("the page shows a wallet's refusal, and nothing is paid", async () => {
  const { wallet, press, outcome, sellerBalance } = await openExample()
  wallet.refuses = true
  await press('Pay and fetch')
  expect([await outcome(), sellerBalance()]).toEqual([
    expect.stringContaining('The user said no.'),
    0n,
  ])
})

test('after a reload in mid-payment, the page collects its purchase and pays once', async () => {
  const { page, sandbox, wallet, press, outcome, sellerBalance } = await openExample()
  const mend = sandbox.inject({ method: 'sendTransaction', status: 503 })
  await press('Pay and fetch')
  await vi.waitUntil(() => sandbox.calls.sendTransaction, { timeout: 30_000 })
  await page.reload()
  mend()

  await press('Collect my purchase')
  expect(await outcome()).toMatch(/^Paid in transaction/)
  expect([sellerBalance(), wallet.signed]).toEqual([PRICE, ['signTransaction']])
})
