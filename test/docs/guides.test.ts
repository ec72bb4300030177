// Runs the code in docs/guides. A guide joins with a check under its name below, which must run
// each of its blocks: a `js` block that names its file in its first line, and each `sh` block. A
// comment above a block excuses it: `<!-- not run: why -->`, or `<!-- copy of path -->`.
import { readFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import { parseEnv } from 'node:util'
import { Client } from '@modelcontextprotocol/sdk/client/index.js'
import { StdioClientTransport } from '@modelcontextprotocol/sdk/client/stdio.js'
import { Asset, Keypair, Networks, rpc } from '@stellar/stellar-sdk'
import { McpClient } from 'mppx/mcp/client'
import { test } from 'vitest'
import { stellar } from '../../src/adapters/mppx/client.ts'
import { anchorMethods } from '../../src/store/anchor/methods.ts'
import { sqliteStore } from '../../src/store/sqlite.ts'
import { units } from '../support/anchor.ts'
import { classic } from '../support/classic.ts'
import { listen, PRICE } from '../support/world.ts'
import { onlyX402 } from '../x402/stage.ts'
import { blocksIn, read } from './markdown.ts'
import { GUIDES, openReader } from './reader.ts'

/** Starts a sandbox with anchors as a guide says to, and gives the reader its settings. */
async function withAnchors(reader, count, expect) {
  const { output } = reader.start(
    `npx tollgate sandbox --anchors ${count} --port 0 --ledger-ms 200`,
  )
  await expect.poll(() => output.stdout, { timeout: 60_000 }).toMatch(/ANCHOR_DOMAINS=.*\n/)
  const settings = parseEnv(output.stdout)
  reader.set(settings)
  return settings
}

const CHECKS = {
  async charge(reader, { expect }) {
    const { sandbox, origin, payer, sellerBalance } = reader
    const [server, body, listed] = await reader.shell()
    expect([JSON.parse(body), sellerBalance()]).toEqual([{ for: payer.address }, PRICE])
    expect(listed).toMatch(/delivered.*GET \/weather/)
    await server.stop()

    const seller = sandbox.createAccount()
    reader.set({ SELLER: seller.address })
    await reader.serve('prices.mjs')
    const paid = async (path, init, limits) =>
      (await (await reader.client(null, { limits }).fetch(origin + path, init)).json()).paid
    expect(await paid('/summary', { method: 'POST', body: 'short' })).toBeUndefined()
    expect(await paid('/summary', { method: 'POST', body: 'x'.repeat(100) })).toBe('0.02')
    expect(await paid('/photo')).toBe('0.25')
    expect(await paid('/news', {}, { perRequest: '0.001', currencies: { XLM: {} } })).toBe('0.05')
    expect([sellerBalance(), sandbox.balance(seller.address)]).toEqual([3n * PRICE, 25n * PRICE])
    const { paths } = await (await fetch(`${origin}/openapi.json`)).json()
    expect(Object.keys(paths)).toEqual(['/summary', '/photo', '/news'])

    const { output } = reader.start('npx tollgate sandbox --port 0')
    const names = () => output.stdout.match(/^\w+(?==)/gm)
    await expect.poll(names, { timeout: 60_000 }).toEqual(Object.keys(reader.settings))
  },

  async pay(reader, { expect, onTestFinished }) {
    // An API that fails once, after the payment.
    const handler = (c, run) => (run === 1 ? c.text('', 500) : c.json({ id: 'completion-1' }))
    const api = reader.shop({ handler })
    reader.set({ API_URL: await listen(api.fetch, onTestFinished) })
    await reader.serve('server.mjs')

    // It imports buy.mjs, which buys the weather first.
    const printed = await reader.node('agent.mjs')
    const [{ hash }] = reader.sandbox.transactions()
    for (const text of [reader.payer.address, hash, 'completion-1']) expect(printed).toContain(text)
    expect([api.runs.length, reader.sellerBalance()]).toEqual([2, 2n * PRICE])
  },

  async prepaid(reader, { expect }) {
    await reader.serve('prepaid-server.mjs')
    const printed = await reader.node('prepaid-buyer.mjs')
    expect(printed).toMatch(/words: 4.*words: 4.*amount: '0.992'/s)
    // One deposit and one return paid for eight words.
    expect([reader.sellerBalance(), reader.sandbox.transactions().length]).toEqual([80_000n, 2])
  },

  async paywall(reader, { expect }) {
    const [, body] = await reader.shell()
    expect([JSON.parse(body), reader.sellerBalance()]).toEqual([{ sky: 'sunny' }, 25n * PRICE])
    const headers = { Accept: 'text/html', 'Sec-Fetch-Dest': 'document' }
    const page = await (await fetch(`${reader.origin}/outlook`, { headers })).text()
    expect(page).toMatch(/Weather API.*Three-day sailing outlook.*Test wallet/s)
  },

  async frameworks(reader, { expect }) {
    await reader.serve('express.mjs')
    const response = await reader.client().fetch(`${reader.origin}/weather`)
    expect([await response.json(), reader.sellerBalance()]).toEqual([
      { for: reader.payer.address },
      PRICE,
    ])
  },

  async proxy(reader, { expect, onTestFinished }) {
    const api = ({ url, headers }) =>
      new Response(`${new URL(url).pathname} for ${headers.get('Tollgate-Payer')}`)
    reader.set({ UPSTREAM: await listen(api, onTestFinished) })
    for (const path of ['/weather', '/cities/Lima']) {
      const [server, body] = await reader.shell()
      expect(body).toBe(`${path} for ${reader.payer.address}`)
      expect(await server.stop()).toMatchObject({ code: 0, stderr: '' })
    }
    expect(reader.sellerBalance()).toBe(2n * PRICE)
  },

  async sponsor(reader, { expect }) {
    const { sandbox, sponsor } = reader
    const [, server, body] = await reader.shell()
    const { source, feeSource } = sandbox.transactions().at(-1)
    expect([body, reader.sellerBalance(), feeSource]).toEqual(['sunny', PRICE, sponsor.address])
    expect(source).not.toBe(sponsor.address)
    await server.stop()

    await reader.shell()
    expect(JSON.parse(await reader.run('npx tollgate channels list --json')).lockedXlm).toBe('5')
  },

  async x402(reader, { expect, onTestFinished }) {
    await reader.serve('x402-server.mjs')
    const forward = async (request) => {
      const response = await fetch(request)
      return new Response(response.body, response)
    }
    const seller = onlyX402({ fetch: forward })
    reader.set({
      API_URL: await listen(
        ({ headers }) => seller.fetch(reader.origin, { headers }),
        onTestFinished,
      ),
    })
    const printed = await reader.node('x402-buyer.mjs')
    expect(printed).toBe(`sunny ${reader.sandbox.transactions()[0].hash}\n`)
    expect([seller.payments.length, reader.sellerBalance()]).toEqual([1, PRICE])
  },

  async refunds(reader, { expect, onTestFinished }) {
    const handler = (c, run) => c.text('', run === 1 ? 200 : 404)
    const shop = shopIn(reader, onTestFinished, handler)
    const client = reader.client(shop)
    await client.fetch(shop.url)
    expect(await reader.shell()).toEqual([expect.stringMatching(/^refunded 0\.01 [0-9a-f]{64}$/m)])
    expect([reader.sellerBalance(), reader.sandbox.transactions().length]).toEqual([0n, 3])

    await client.fetch(shop.url)
    expect(reader.sellerBalance()).toBe(PRICE)
    const [owed] = await reader.shell()
    expect(owed).toContain(shop.runs[1].id)
    expect(reader.sellerBalance()).toBe(0n)
  },

  async audit(reader, { expect, onTestFinished }) {
    const attestor = reader.sandbox.createAccount()
    reader.set({ ATTESTOR_SECRET: attestor.secret, ATTESTOR_ADDRESS: attestor.address })
    const shop = shopIn(reader, onTestFinished)
    await reader.client(shop).fetch(shop.url)
    const kept = (name) => JSON.parse(readFileSync(join(reader.cwd, name), 'utf8'))

    await reader.shell()
    const { hash, source } = reader.sandbox.transactions().at(-1)
    expect(kept('checkpoints.jsonl')).toMatchObject({ anchor: hash, attestor: source })

    await reader.node('audited.mjs')
    const entry = await shop.gate.audit.entry(kept('checkpoint.json').entry)
    expect(entry).toMatchObject({ type: 'report.rendered', hash: kept('checkpoint.json').hash })
  },

  async 'go-live'(reader, { expect }) {
    const [server, checks, body] = await reader.shell()
    expect(checks).toMatch(/^ok +Store/im)
    expect([body, reader.sellerBalance()]).toEqual(['sunny', PRICE])
    expect(await server.stop()).toMatchObject({ code: 0, stderr: '' })
  },

  async monitor(reader, { expect }) {
    const { origin } = reader
    reader.set({ DASHBOARD_TOKEN: 'd'.repeat(32), METRICS_TOKEN: 'm'.repeat(32) })
    const { output } = await reader.serve('watched.mjs')
    await reader.client().fetch(`${origin}/weather`)
    await expect.poll(() => output.stdout).toMatch(/^delivered pay_/m)

    expect((await fetch(`${origin}/metrics`)).status).toBe(401)
    const headers = { Authorization: `Bearer ${'m'.repeat(32)}` }
    const metrics = await (await fetch(`${origin}/metrics`, { headers })).text()
    expect(metrics).toContain('tollgate_payments_total{state="delivered"} 1')
    expect(await (await fetch(`${origin}/admin`)).text()).toContain('type="password"')
  },

  async 'rate-limits'(reader, { expect }) {
    await reader.serve('limited.mjs')
    const client = reader.client(null, { resendMs: 0 })
    for (const _ of [1, 2]) expect((await client.fetch(reader.origin)).status).toBe(200)
    await expect(client.fetch(reader.origin)).rejects.toThrow('429')
    expect(reader.sellerBalance()).toBe(2n * PRICE)
  },

  async 'sign-in'(reader, { expect }) {
    const [, , printed] = await reader.shell()
    const [user, { payments }] = printed
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line))
    expect(user.id).toBe(reader.payer.address)
    const reference = reader.sandbox.transactions()[0].hash
    expect(payments).toMatchObject([{ route: 'GET /weather', receipt: { reference } }])
  },

  async anchor(reader, { expect }) {
    const { sandbox, payer, settings } = reader
    const before = sandbox.balance(payer.address)
    const gained = () => sandbox.balance(payer.address) - before
    await reader.shell()
    expect(gained()).toBe(units('99'))

    const to = Keypair.fromSecret(settings.DISTRIBUTION_SECRET).publicKey()
    await classic(reader).pay({ from: payer, to, amount: '5' })
    const store = sqliteStore(join(reader.cwd, 'anchor.db'))
    const unmatched = () =>
      anchorMethods(store.driver).listTransactions({ kinds: ['unmatched'], limit: 1 })
    await expect.poll(unmatched, { timeout: 60_000 }).toHaveLength(1)
    const [{ id }] = await unmatched()
    await store.close()

    reader.set({ ID: id })
    expect(gained()).toBe(units('94'))
    const [listed] = await reader.shell()
    expect(listed).toContain(id)
    await expect.poll(gained, { timeout: 60_000 }).toBe(units('99'))
  },

  async ramp(reader, { expect }) {
    const settings = await withAnchors(reader, 1, expect)

    // Both import ramp.mjs, which runs once.
    for (const file of ['remit.mjs', 'history.mjs']) reader.used(file)
    const imports = "await import('./remit.mjs'); await import('./history.mjs')"
    const printed = await reader.node(`--input-type=module -e "${imports}"`)
    expect(printed).toMatch(/Sandbox Bank.*completed completed.*'9.95'.*completed.*'4.97/s)
    expect(printed).toMatch(/^withdrawal\S* completed\ndeposit\S* completed$/m)

    const node = new rpc.Server(settings.RPC_URL, { allowHttp: true })
    const account = Keypair.fromSecret(settings.STELLAR_SECRET).publicKey()
    const usdc = new Asset('USDC', 'GBBD47IF6LWK7P7MDEVSCWR7DPUWV3NY3DTQEVFL4NAT4AQH3ZLLFLA5')
    const { balanceEntry } = await node.getAssetBalance(account, usdc, Networks.TESTNET)
    // The top-up's price is rounded up to 20.11 USD, which buys 20.00945 USDC.
    expect(BigInt(balanceEntry.amount)).toBe(units('1005.00945'))
  },

  async routes(reader, { expect }) {
    await withAnchors(reader, 3, expect)
    const [table, anchors] = await reader.shell()
    expect(table).toMatch(/8871\.89.*8766\.94/s)
    expect(anchors).toMatch(/Sandbox Pesos.*Sandbox Remesas/s)

    // It imports routes.mjs, which compares first.
    const printed = await reader.node('send.mjs')
    expect(printed).toMatch(/^Sandbox Remesas: 8871.89 MXN \(quoted\).*\nSandbox Pesos: 8766.94/)
    expect(printed).toMatch(/Sandbox Bank.*completed.*'8871.89'/s)
    expect(readFileSync(join(reader.cwd, 'proof.html'), 'utf8')).toContain('Ana Cruz')
    const [checked] = await reader.shell()
    expect(checked).toMatch(/moved 497.5 USDC.*paid out 8871.89 MXN/s)
  },

  async mppx(reader, { expect, onTestFinished }) {
    const { cwd, env, sandbox, payer, sellerBalance } = reader
    await reader.serve('mppx-server.mjs')
    expect([await reader.node('mppx-client.mjs'), sellerBalance()]).toEqual(['sunny\n', PRICE])

    const client = new Client({ name: 'buyer', version: '1.0.0' })
    const args = ['--env-file=.env', 'tools.mjs']
    await client.connect(new StdioClientTransport({ command: process.execPath, args, cwd, env }))
    onTestFinished(() => client.close())
    reader.used('tools.mjs')
    const methods = [stellar.charge({ secretKey: payer.secret, rpcUrl: sandbox.rpcUrl })]
    const { content } = await McpClient.wrap(client, { methods }).callTool({ name: 'forecast' })
    expect([content[0].text, sellerBalance()]).toEqual(['sunny', 2n * PRICE])
  },

  // The file makes its own assertions, and a failed one fails the run.
  test: (reader) => reader.node('weather.test.mjs'),
}

/** A shop in this process, on the store that the guides' files and commands open. */
function shopIn(reader, defer, handler) {
  const store = sqliteStore(join(reader.cwd, 'tollgate.db'))
  defer(() => store.close())
  return reader.shop({ store, handler })
}

// An anchor has at most 10 seconds for an answer, so this guide does not run beside the others.
const ALONE = 'docs/guides/routes.md'
test.concurrent.for(GUIDES.filter((guide) => guide !== ALONE))('%s does what it says', follow)
test.for([ALONE])('%s does what it says', follow)

async function follow(guide, context) {
  const { expect, onTestFinished } = context
  const blocks = blocksIn(guide)
  expect(blocks).not.toEqual([])
  // The originals are run in test/runtimes.
  for (const { note, code } of blocks.filter(({ note }) => note && !note.startsWith('not run: '))) {
    expect(code).toBe(read(note.replace(/^copy of /, '')))
  }

  const reader = await openReader(guide, onTestFinished)
  await CHECKS[basename(guide, '.md')]?.(reader, context)
  expect(
    [...reader.unused].map(({ code }) => code),
    'blocks that no check ran',
  ).toEqual([])
}
