// Draws paywall.png from the built package: the page before paying in light, and after it in dark.
//   npx tsup && npx node docs/images/draw-paywall.ts
import { once } from 'node:events'
import { serve } from '@hono/node-server'
import { createGate } from '../../dist/index.js'
import { paywall } from '../../dist/paywall.js'
import { startSandbox } from '../../dist/sandbox.js'
import { sqliteStore } from '../../dist/sqlite.js'
import { OUTLOOK } from '../../src/cli/demo/outlook.ts'
import { launchBrowser } from '../../test/runtimes/browser.ts'

const LOGO =
  '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32"><rect width="32" height="32" rx="8" fill="#0b7285"/><path d="M17 6v15H8zM19 11l6 10h-6zM7 23h18l-3 3H10z" fill="#fff"/></svg>'
const VIEWPORT = { width: 440, height: 576 }

const sandbox = await startSandbox()
const logo = `data:image/svg+xml,${encodeURIComponent(LOGO)}`
const gate = createGate({
  network: 'testnet',
  rpcUrl: sandbox.rpcUrl,
  recipient: sandbox.createAccount().address,
  secretKey: crypto.randomUUID(),
  sponsor: { signer: sandbox.createAccount().secret },
  store: sqliteStore(':memory:'),
  paywall: paywall({ name: 'Weather API', color: '#0b7285', logo }),
})
const fetch = gate.protect(OUTLOOK.price, () => Response.json(OUTLOOK.body))
const server = serve({ fetch, port: 0, hostname: '127.0.0.1' })
await once(server, 'listening')

const browser = await launchBrowser()
const page = await browser.newPage({ viewport: VIEWPORT })
await page.goto(`http://127.0.0.1:${server.address().port}${OUTLOOK.path}`)
const before = await page.screenshot()
await page.getByRole('button', { name: 'Pay' }).click()
await page.getByRole('link', { name: 'Download' }).waitFor()
await page.emulateMedia({ colorScheme: 'dark' })
const after = await page.screenshot()

const both = await browser.newPage({ viewport: { ...VIEWPORT, width: 2 * VIEWPORT.width } })
const images = [before, after].map(
  (png) => `<img src="data:image/png;base64,${png.toString('base64')}">`,
)
await both.setContent(`<body style="margin: 0; display: flex">${images.join('')}`)
await both.screenshot({ path: `${import.meta.dirname}/paywall.png` })

await browser.close()
server.close()
await gate.close()
await sandbox.close()
