import { expect, test } from 'vitest'
import { openAnchorWorld, units } from '../support/anchor.ts'
import { signInTo } from '../support/anchor-client.ts'
import { listen } from '../support/world.ts'
import { useBrowser } from './browser.ts'

const openPage = useBrowser()
const PHONE = { viewport: { width: 360, height: 740 }, hasTouch: true }

const LOGO = `data:image/svg+xml,${encodeURIComponent(
  '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 8 8"><circle cx="4" cy="4" r="4" fill="#0b7a5b"/></svg>',
)}`

/** A wallet's page on another site, which keeps the messages that it gets. */
const WALLET = `<!doctype html><body style="margin:0"><script>
window.heard = []
addEventListener('message', ({ data }) => heard.push(data.transaction))
</script><iframe style="border:0;width:100vw;height:98vh"></iframe>`

async function begin(kind, pageOptions = {}) {
  const world = await openAnchorWorld({ real: true })
  const base = await listen((request) => anchor.fetch(request))
  const anchor = world.anchor({
    url: base,
    customers: { fields: ['first_name', 'email_address', 'photo_id_front'] },
    pages: {
      name: 'Acme Pay',
      logo: LOGO,
      accent: '#0b7a5b',
      form: ({ kind }) =>
        kind === 'deposit' ? undefined : { fields: { bank_account_number: {} } },
    },
  })
  const wallet = await signInTo(anchor, world.payer)
  const request = { asset_code: 'USDC', first_name: 'Ana' }
  const { id, url } = (await wallet.post(`/sep24/transactions/${kind}/interactive`, request)).body
  const page = await openPage({ ...PHONE, ...pageOptions })
  const complaints = []
  page.context().on('console', (line) => line.type() === 'error' && complaints.push(line.text()))
  const served = await listen(
    () => new Response(WALLET, { headers: { 'Content-Type': 'text/html' } }),
  )
  await page.goto(served.replace('127.0.0.1', 'localhost'))
  const balance = () => world.sandbox.balance(world.payer.address)
  return { ...world, anchor, id, url, page, complaints, balance }
}

const proceed = (view) => view.getByRole('button', { name: 'Continue' }).click()

async function identify(view) {
  expect(await view.getByLabel('First name').inputValue()).toBe('Ana')
  await view.getByLabel('Email address').fill('ana@example.com')
  const photo = { name: 'id.png', mimeType: 'image/png', buffer: Buffer.from('photo') }
  await view.getByLabel('front of the ID').setInputFiles(photo)
  await proceed(view)
}

const overflowOf = (view) =>
  view.locator('html').evaluate((root) => root.scrollWidth - root.clientWidth)

test('a deposit in a popup shows a live price, and tells its opener', async () => {
  const { anchor, id, url, page, complaints, bank, until, balance } = await begin('deposit')
  const [popup] = await Promise.all([
    page.waitForEvent('popup'),
    page.evaluate((url) => void window.open(url), `${url}&callback=postMessage`),
  ])
  await popup.getByLabel('Amount').pressSequentially('100.5')
  await popup.getByText('99.495 USDC').waitFor()
  await proceed(popup)
  await identify(popup)
  await popup.getByText('123456789').waitFor()
  expect(await overflowOf(popup)).toBe(0)
  await page.waitForFunction('heard.length > 0')

  bank.incoming.set(id, { amount: '100.5', externalId: 'wire-1' })
  await until(anchor, id, 'completed')
  expect(balance()).toBe(units('109.495'))
  await popup.reload()
  await popup.getByRole('heading', { name: 'Completed' }).waitFor()
  expect(await page.evaluate('heard')).toMatchObject([{ id, amount_out: '99.495' }])
  expect(complaints).toEqual([])
})

test("a withdrawal in another site's iframe needs no cookie, and refreshes to its end", async () => {
  const { url, page, complaints, bank, pay, payer, balance } = await begin('withdraw')
  await page
    .locator('iframe')
    .evaluate(
      (frame, src) => frame.setAttribute('src', src),
      `${url}&on_change_callback=postMessage`,
    )
  const frame = page.frameLocator('iframe')
  await frame.getByLabel('Amount').fill('5')
  await proceed(frame)
  await identify(frame)
  await frame.getByLabel('Bank account number').fill('4242')
  await proceed(frame)
  const asked = await (
    await page.waitForFunction('heard.find((each) => each.withdraw_memo)')
  ).jsonValue()
  expect(await overflowOf(frame)).toBe(0)
  expect(await page.context().cookies()).toEqual([])

  const memo = BigInt(asked.withdraw_memo)
  await pay({ from: payer, to: asked.withdraw_anchor_account, amount: asked.amount_in, memo })
  await page.waitForFunction("heard.at(-1).status === 'completed'")
  expect(balance()).toBe(units('5'))
  expect([...bank.paid.values()]).toMatchObject([
    { amount: '4.95', transaction: { fields: { bank_account_number: '4242' } } },
  ])
  expect(complaints).toEqual([])
}, 60_000)

test('the forms work without JavaScript', async () => {
  const { url, page } = await begin('deposit', { javaScriptEnabled: false })
  await page.goto(url)
  await page.getByLabel('Amount').fill('20')
  await proceed(page)
  await identify(page)
  expect(await page.getByText('with these details').innerText()).toBe(
    'Send 20.00 USD with these details.',
  )
})
