import { Hono } from 'hono'
import { expect, onTestFinished, test } from 'vitest'
import { dashboard } from '../../src/dashboard/index.ts'
import { fieldsOf, HOSTILE, openShop, TOKEN, visitor } from '../dashboard/desk.ts'
import { listen, openWorld, PRICE, SECRET } from '../support/world.ts'
import { useBrowser } from './browser.ts'
import { bundleWorker, startWorker } from './workerd.ts'

const openPage = useBrowser()

async function openDashboard(pageOptions = {}) {
  const world = await openWorld({ real: true })
  const shop = await openShop(world, { mode: 'sponsored' })
  const app = new Hono().route('/admin', dashboard(shop.gate, { token: TOKEN }))
  const url = `${await listen(app.fetch)}/admin`
  const page = await openPage(pageOptions)
  const [requested, complaints] = [[], []]
  page.on('request', (request) => requested.push(request.url()))
  page.on('console', (line) => /Content Security/.test(line.text()) && complaints.push(line.text()))
  async function signIn(path = '', token = TOKEN) {
    await page.goto(url + path)
    await page.getByLabel('Token').fill(token)
    await Promise.all([page.waitForEvent('load'), page.keyboard.press('Enter')])
  }
  const balance = () => world.sandbox.balance(world.payer.address)
  return { ...shop, page, url, signIn, balance, requested, complaints }
}

test('an operator signs in, searches, and reads a timeline', async () => {
  const { page, url, buy, signIn, requested, complaints } = await openDashboard()
  const { transaction } = await buy({ externalId: 'order 1' })
  await buy({ externalId: 'order 2' })
  await signIn('/payments', 'not the token')
  expect(await page.getByRole('alert').innerText()).toBe('That is not the token.')
  await signIn('/payments')
  expect(await page.locator('tbody tr').count()).toBe(2)
  expect(await page.evaluate('document.cookie')).toBe('')

  await page.getByRole('searchbox').fill(transaction)
  await Promise.all([page.waitForEvent('load'), page.keyboard.press('Enter')])
  await page.getByRole('link', { name: /^pay_/ }).press('Enter')
  await page.getByText('Timeline').waitFor()
  expect(await page.locator('.timeline strong').allInnerTexts()).toEqual([
    'Verified and recorded',
    'Paid on the ledger',
    'Handler started',
    'Delivered',
  ])
  expect(await page.getByRole('link', { name: transaction }).getAttribute('href')).toBe(
    `https://stellar.expert/explorer/testnet/tx/${transaction}`,
  )
  expect(requested.filter((address) => !address.startsWith(url) || /token/.test(address))).toEqual(
    [],
  )
  expect(complaints).toEqual([])

  await page.getByRole('button', { name: 'Sign out' }).click()
  await page.getByRole('heading', { name: 'Sign in' }).waitFor()
})

test('what is owed is refunded on the ledger, once it is confirmed', async () => {
  const { page, buy, signIn, balance } = await openDashboard({ javaScriptEnabled: false })
  await buy({ status: '404' })
  const before = balance()
  await signIn('/attention')
  await page.getByRole('link', { name: 'Refund…' }).click()
  await page.getByRole('heading', { name: 'Refund 0.01 USDC?' }).waitFor()
  expect(balance()).toBe(before)
  await page.getByRole('button', { name: 'Send 0.01 USDC' }).click()
  await page.getByText('The refund is on the ledger.').waitFor()
  expect(balance() - before).toBe(PRICE)
})

test('another site can neither refund, even with the whole form, nor frame a page', async () => {
  const { page, url, buy, signIn, balance } = await openDashboard()
  const path = `/payments/${(await buy()).id}/refund`
  await signIn(path)
  const [form, before] = [await page.locator('main form').innerHTML(), balance()]
  const body = `<form method="post" action="${url + path}">${form}</form><iframe src="${url}"></iframe>`
  const other = await listen(() => new Response(body, { headers: { 'Content-Type': 'text/html' } }))

  // Another port is the same site and gets the cookie sent. Another host does not.
  const sites = { [other]: 'Refused', [other.replace('127.0.0.1', 'localhost')]: 'Sign in' }
  for (const [site, name] of Object.entries(sites)) {
    await page.goto(site)
    expect(page.frames()[1].url()).not.toContain('/admin')
    await page.getByRole('button').click()
    await page.getByRole('heading', { name }).waitFor()
  }
  expect(balance()).toBe(before)
})

test('hostile and endless text stays text, and fits a phone, in the dark', async () => {
  const viewport = { width: 360, height: 740 }
  const { page, url, buy, signIn } = await openDashboard({ viewport, colorScheme: 'dark' })
  const long = HOSTILE + 'W'.repeat(140)
  const quote = { externalId: long, description: long, session: long, amount: '0.1234567' }
  const { id } = await buy({ ...quote, status: '404' }, { path: `/${'W'.repeat(150)}` })
  await signIn(`/payments/${id}`)
  expect(await page.getByText(long, { exact: true }).count()).toBe(2)
  expect(await page.evaluate('getComputedStyle(document.body).backgroundColor')).toBe(
    'rgb(14, 17, 22)',
  )

  const paths = ['', '/payments', `/payments/${id}`, `/payments/${id}/refund`, '/attention']
  for (const path of [...paths, '/sessions', '/sessions/1', '/sponsor', '?period=all']) {
    await page.goto(url + path)
    const sticksOut = await page.evaluate(() => {
      for (const details of document.querySelectorAll('details')) details.open = true
      const shown = document.querySelectorAll('header *, main :not(thead, thead *)')
      return [...shown].filter((one) => one.getBoundingClientRect().right > 360).length
    })
    const width = await page.evaluate('document.documentElement.scrollWidth')
    const injected = await page.locator('script, img').count()
    expect([path, width, sticksOut, injected]).toEqual([path, 360, 0, 0])
  }
})

test('it shows and refunds a payment in a Worker', async () => {
  const world = await openWorld({ real: true })
  const { sandbox, recipient } = world
  const worker = await startWorker(await bundleWorker('test/runtimes/dashboard.worker.ts'), {
    sandbox,
    vars: {
      ...{ RPC_URL: sandbox.rpcUrl, RECIPIENT: recipient.address, MPP_SECRET_KEY: SECRET },
      ...{ REFUND_SECRET: recipient.secret, DASHBOARD_TOKEN: TOKEN },
    },
  })
  onTestFinished(worker.stop)
  await (await world.client().fetch(`${worker.origin}/weather`)).text()
  const { signIn, words, page, post } = visitor(fetch, worker.origin, '/admin')
  await signIn()
  expect(await words('')).toContain('Net revenue 0.01 USDC')
  const path = `${/\/payments\/pay_\w+/.exec(await page('/payments'))}/refund`
  expect((await post(path, fieldsOf(await page(path)))).status).toBe(303)
  expect(world.sellerBalance()).toBe(0n)
})
