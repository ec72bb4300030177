import { Hono } from 'hono'
import { cors } from 'hono/cors'
import { expect, test } from 'vitest'
import { bundle } from '../../scripts/bundle.ts'
import { dashboard } from '../../src/dashboard/index.ts'
import { HOSTILE, TOKEN } from '../dashboard/desk.ts'
import { openShop, textOf, units } from '../prepaid/shop.ts'
import { listen, openWorld } from '../support/world.ts'
import { useBrowser } from './browser.ts'
import { injectWallet } from './wallet.ts'

const openPage = useBrowser()
const { code } = await bundle('dist/client.js', { format: 'iife', globalName: 'tollgate' })

async function buyInPage([url, rpcUrl]) {
  const { createClient } = globalThis.tollgate
  const signer = globalThis.stellarWallet
  const client = createClient({ signer, network: 'testnet', rpcUrl, prepaid: { deposit: '1' } })
  const call = async (body) => {
    const response = await client.fetch(url, { method: 'POST', body })
    return [response.status, await response.text(), response.headers.has('Prepaid-Status')]
  }
  const answers = await Promise.all(['a', 'b', 'c'].map(call))
  answers.push(await call('fail'), await call('lose'))
  return { answers, closed: await client.close() }
}

test.each([
  ['pull', 'signTransaction'],
  ['sponsored', 'signAuthEntry'],
])(
  '%s: a page on another origin pays from a balance, and its wallet signs once',
  async (mode, signed) => {
    const world = await openWorld({ real: true })
    async function handler(c) {
      const body = await c.req.text()
      c.var.payment.use('0.002')
      return c.text(body, body === 'fail' ? 404 : 200)
    }
    const shop = await openShop({ world, mode, handler })
    const app = new Hono()
      .use(cors({ allowHeaders: ['Authorization'] }))
      .all('*', (c) => shop.fetch(c.req.raw))
    // A gateway's error has no CORS headers, so the page sees a network error.
    let lost = 0
    const api = await listen(async (request) => {
      const response = await app.fetch(request)
      const isLost = (await response.clone().text()) === 'lose' && lost++ === 0
      return isLost ? new Response('Bad gateway', { status: 502 }) : response
    })
    const page = await openPage()
    const wallet = await injectWallet(page, world.payer)
    await page.goto(await listen(new Hono().get('/', (c) => c.html('<p>A shop')).fetch))
    await page.addScriptTag({ content: code })

    const { answers, closed } = await page.evaluate(buyInPage, [
      `${api}/goods`,
      world.sandbox.rpcUrl,
    ])
    expect(answers).toEqual([
      ...['a', 'b', 'c'].map((body) => [200, body, true]),
      [404, 'fail', true],
      [200, 'lose', true],
    ])
    expect([wallet.signed, shop.runs.length, lost]).toEqual([[signed], 5, 2])
    expect([closed[0].amount, shop.payerHas()]).toEqual(['0.992', units('9.992')])
  },
)

test('on a phone, the pages of a balance fit and an operator closes it', async () => {
  const world = await openWorld({ real: true })
  const shop = await openShop({ world, price: { amount: '0.0123456' } })
  await textOf(shop.client().fetch(`${shop.url}/${encodeURIComponent(HOSTILE)}${'W'.repeat(90)}`))
  const url = await listen(dashboard(shop.gate, { token: TOKEN }).fetch)
  const page = await openPage({ viewport: { width: 360, height: 740 } })
  async function expectToFit(heading) {
    await page.getByRole('heading', { name: heading, level: 1 }).waitFor()
    const sticksOut = await page.evaluate(() => {
      const shown = document.querySelectorAll('header *, main :not(thead, thead *)')
      return [...shown].filter((one) => one.getBoundingClientRect().right > 360).length
    })
    expect([heading, sticksOut, await page.locator('script, img').count()]).toEqual([heading, 0, 0])
  }

  await page.goto(url)
  await page.getByLabel('Token').fill(TOKEN)
  await page.keyboard.press('Enter')
  await expectToFit('Revenue')
  await page.getByRole('link', { name: '1 balance' }).click()
  await expectToFit('Balances')
  await page.getByRole('link', { name: /^bal_/ }).click()
  await expectToFit('Balance open')
  await page.getByRole('link', { name: 'Close…' }).click()
  await expectToFit('Close this balance?')
  expect(shop.payerHas()).toBe(units('9'))
  await page.getByRole('button', { name: 'Close and return' }).click()
  await expectToFit('Balance closed')
  expect(shop.payerHas()).toBe(units('9.9876544'))
})
