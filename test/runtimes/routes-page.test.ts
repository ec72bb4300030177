import { expect, onTestFinished, test } from 'vitest'
import { proofPage } from '../../src/ramp/index.ts'
import { HOSTILE } from '../dashboard/desk.ts'
import { openRoutesStage, REMITTANCE } from '../ramp/app-stage.ts'
import { listen, openWorld } from '../support/world.ts'
import { useBrowser } from './browser.ts'
import { bundleWorker, startWorker } from './workerd.ts'

const openPage = useBrowser()
const PHONE = { width: 360, height: 740 }
const LONG = HOSTILE + 'W'.repeat(140)

async function openApp(stage, pageOptions) {
  const url = `${await listen(stage.mount({ proofs: true }).app.fetch)}/ways`
  const page = await openPage(pageOptions)
  const [requested, complaints] = [[], []]
  page.on('request', (request) => requested.push(request.url()))
  page.on('console', (line) => /Content Security/.test(line.text()) && complaints.push(line.text()))
  return { page, url, requested, complaints }
}

const sheetsIn = (pdf) => pdf.toString('latin1').match(/\/Type \/Page\b/g).length

test('a visitor without JavaScript searches and sorts', async () => {
  const stage = await openRoutesStage()
  // A finished transfer gives the dearer anchor a measured time, which beats the other's estimate.
  await stage.ramp.cashOut({ anchor: 'margin.test', amount: '1' })
  const { page, url, requested, complaints } = await openApp(stage, { javaScriptEnabled: false })
  await page.goto(url)
  await page.getByRole('combobox', { name: 'From' }).selectOption('United States (USD)')
  await page.getByRole('combobox', { name: 'To' }).selectOption('Mexico (MXN)')
  await page.getByLabel('Amount to send').fill('500')
  await Promise.all([page.waitForEvent('load'), page.keyboard.press('Enter')])
  const firstTitle = () => page.locator('article h3').first().innerText()
  expect(await firstTitle()).toBe('dollars.test → pesos.test Best')

  const sorts = { Fastest: 'margin.test', Cheapest: 'pesos.test' }
  for (const [name, anchor] of Object.entries(sorts)) {
    await Promise.all([page.waitForEvent('load'), page.getByRole('link', { name }).press('Enter')])
    expect(await firstTitle()).toBe(`dollars.test → ${anchor} ${name}`)
    expect(await page.locator('[aria-current=true]').innerText()).toBe(name)
  }

  await page.getByRole('combobox', { name: 'From' }).selectOption('USDC')
  await Promise.all([page.waitForEvent('load'), page.getByRole('button').click()])
  expect(await firstTitle()).toBe('pesos.test Cheapest')
  expect(await page.locator('.amount').allInnerTexts()).toEqual(['9,800.00 MXN', '9,490.50 MXN'])
  expect(requested.filter((address) => !address.startsWith(url))).toEqual([])
  expect(complaints).toEqual([])
})

test('hostile and endless text stays text, and fits a phone, in the dark', async () => {
  const stage = await openRoutesStage()
  stage.rename('pesos.test', LONG)
  const { id } = await stage.pay()
  const refusal = () => Response.json({ error: LONG }, { status: 400 })
  stage.world.hosts.set('margin.test', refusal)
  const { page, url, complaints } = await openApp(stage, { viewport: PHONE, colorScheme: 'dark' })
  const search = (change) => `?${new URLSearchParams({ ...REMITTANCE, ...change })}`

  await page.goto(url + search({ amount: '700' }))
  expect(await page.getByText(LONG, { exact: true }).count()).toBe(1)
  expect(await page.locator('li').innerText()).toContain(HOSTILE)
  expect(await page.evaluate('getComputedStyle(document.body).backgroundColor')).toBe(
    'rgb(14, 17, 22)',
  )

  const changes = [{ amount: '700' }, { amount: '1234567.89' }, { to: 'BR' }, { from: LONG }]
  for (const path of ['', ...changes.map(search), `/proofs/${id}`, '/proofs/none']) {
    await page.goto(url + path)
    const sticksOut = await page.evaluate(() => {
      for (const details of document.querySelectorAll('details')) details.open = true
      const shown = [...document.querySelectorAll('body *')]
      return shown.filter((one) => one.getBoundingClientRect().right > 360).length
    })
    const width = await page.evaluate('document.documentElement.scrollWidth')
    const injected = await page.locator('script, img').count()
    expect([path, width, sticksOut, injected]).toEqual([path, 360, 0, 0])
  }
  expect(complaints).toEqual([])
})

test('a proof of two legs prints on one sheet, in dark ink, even with long names or with faults', async () => {
  const { ramp, pay } = await openRoutesStage(undefined, { operatorFee: { percent: '0.5' } })
  const proof = await pay({ sender: LONG, recipient: LONG })
  const changed = structuredClone({ ...proof, sender: 'A buyer', recipient: 'A seller' })
  for (const { payment } of changed.legs) payment.amount.amount = '1'
  const page = await openPage({ colorScheme: 'dark' })
  await page.emulateMedia({ media: 'print' })
  for (const each of [proof, changed]) {
    await page.setContent(proofPage(each, await ramp.verifyProof(each)))
    expect(await page.evaluate('getComputedStyle(document.body).color')).toBe('rgb(22, 26, 34)')
    expect(await page.locator('main').innerText()).toContain(each.recipient)
    for (const format of ['A4', 'Letter']) {
      expect([format, sheetsIn(await page.pdf({ format }))]).toEqual([format, 1])
    }
  }
})

test('the app serves its page and its JSON in a Worker', async () => {
  const { sandbox } = await openWorld({ real: true })
  const script = await bundleWorker('test/runtimes/routes.worker.ts')
  const worker = await startWorker(script, { sandbox, vars: { RPC_URL: sandbox.rpcUrl } })
  onTestFinished(worker.stop)
  const page = await fetch(`${worker.origin}/ways`)
  expect(page.headers.get('Content-Security-Policy')).toMatch(/^default-src 'none'.*ancestors/)
  expect(await page.text()).toContain('The catalogue has no anchors')
  const init = { method: 'POST', body: JSON.stringify(REMITTANCE) }
  const answer = await fetch(`${worker.origin}/ways/api/routes`, init)
  expect(await answer.json()).toMatchObject({ routes: [], meta: { kind: 'money-to-money' } })
})
