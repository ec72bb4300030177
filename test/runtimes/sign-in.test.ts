import { Hono } from 'hono'
import { cors } from 'hono/cors'
import { expect, test } from 'vitest'
import { bundle } from '../../scripts/bundle.ts'
import { payerRoutes } from '../../src/adapters/signin/index.ts'
import { openStage } from '../signin/stage.ts'
import { listen } from '../support/world.ts'
import { useBrowser } from './browser.ts'
import { injectWallet } from './wallet.ts'

const openPage = useBrowser()
const { code } = await bundle('dist/signin.js', { format: 'iife', globalName: 'tollgate' })

test('a page on another origin signs in with a wallet, and lists its payments', async () => {
  const stage = await openStage({ real: true })
  const app = new Hono().use('/.well-known/*', cors())
  const origin = await listen(app.fetch)
  const homeDomain = new URL(origin).host
  const [site, shop] = [stage.server({ homeDomain }), stage.shop()]
  site.toml.WEB_AUTH_ENDPOINT = `${origin}/auth`
  app.route('/', site.app).route('/my', payerRoutes(shop.gate, site.auth))
  await stage.client(shop).fetch(shop.url)

  const page = await openPage()
  await injectWallet(page, stage.payer)
  await page.goto(await listen(new Hono().get('*', (c) => c.html('')).fetch))
  await page.addScriptTag({ content: code })
  const { payments } = await page.evaluate(async (homeDomain) => {
    const { tollgate, stellarWallet: signer } = globalThis
    const { token } = await tollgate.signIn({ homeDomain, network: 'testnet', signer })
    const headers = { Authorization: `Bearer ${token}` }
    return (await fetch(`http://${homeDomain}/my/payments`, { headers })).json()
  }, homeDomain)
  expect(payments).toMatchObject([{ id: shop.runs[0].id, payer: stage.payer.address }])
})
