import { readFileSync, writeFileSync } from 'node:fs'
import { get } from 'node:http'
import { join } from 'node:path'
import { Keypair } from '@stellar/stellar-sdk/base'
import { afterAll, beforeAll, describe, test } from 'vitest'
import { freePort, startNode } from '../support/process.ts'
import { listen } from '../support/world.ts'
import { commandWith, startSandboxCommand, YES } from './ramp-stage.ts'

const TESTNET_USDC_ISSUER = 'GBBD47IF6LWK7P7MDEVSCWR7DPUWV3NY3DTQEVFL4NAT4AQH3ZLLFLA5'

describe.concurrent('against `tollgate sandbox --anchors`', () => {
  let [settings, dollars, pesos, remesas, stop] = [{}, '', '', '', () => {}]
  beforeAll(async () => {
    settings = await startSandboxCommand(3, (kill) => {
      stop = kill
    })
    ;[dollars, pesos, remesas] = settings.ANCHOR_DOMAINS.split(',')
  }, 120_000)
  afterAll(() => stop())

  test('`routes` compares with no key and no node, and says who was left out', async (context) => {
    const { expect, onTestFinished } = context
    const gone = `localhost:${await freePort()}`
    const ANCHOR_DOMAINS = `${settings.ANCHOR_DOMAINS}, ${gone}`
    const { run } = commandWith({ ANCHOR_DOMAINS }, onTestFinished)
    const compare = (words) => run(`routes --deadline 30 --from ${words}`)

    const { code, stdout } = await compare('US --to MX --amount 500 --operator-fee 0.5%')
    const [table, leftOut] = stdout.split('Left out:')
    expect(code).toBe(0)
    expect(table).toMatch(
      new RegExp(
        `^1 +${dollars} +8827.36 MXN q .*\n +\\(Sandbox Dollars\\) .*\n +→ ${remesas} .*\n +\\(Sandbox Remesas\\) `,
        'm',
      ),
    )
    expect(table).toMatch(/on-ramp +2.5 USDC q.*XLM e.*operator 2.4875 USDC p.*off-ramp.*quoted/s)
    expect(table.split('\n').filter(({ length }) => length > 100)).toEqual([])
    expect(leftOut).toContain(`${gone} (on-ramp): It did not answer`)

    const small = await compare('USDC --to MXN --amount 20 --sort cheapest --limit 1 --json')
    expect(JSON.parse(small.stdout).routes).toMatchObject([{ offRamp: { anchor: pesos } }])
    const none = await compare('USDC --to BR --amount 20')
    expect([none.code, none.stdout]).toEqual([1, expect.stringMatching(/^No route from USDC/)])
    const empty = await compare('USDC --to BR --amount 20 --json')
    expect([empty.code, JSON.parse(empty.stdout).routes]).toEqual([0, []])
  })

  test("countries may be named, and the network's USDC needs no issuer", async (context) => {
    const { expect, onTestFinished } = context
    const { run, json } = commandWith(settings, onTestFinished)
    const words = 'routes --deadline 30 --amount 500'
    const { meta } = await json(`${words} --to mexico`, ['--from', 'United States'])
    expect([meta.from.country, meta.to.country]).toEqual(['US', 'MX'])
    const listed = await json('anchors list --country México')
    expect(listed.map(({ domain }) => domain)).toEqual([pesos, remesas])
    const { stdout } = await run(`${words} --from US --to UK`)
    expect(stdout).toMatch(/to GBP in United Kingdom.*has a price for its USDC\.\n$/s)
  })

  test('--protocol names the protocol of the order', async ({ expect, onTestFinished }) => {
    const { json } = commandWith(settings, onTestFinished)
    const words = 'routes --from USDC --to US --amount 20 --deadline 30 --protocol'
    for (const protocol of [6, 24]) {
      const { routes } = await json(`${words} ${protocol}`)
      expect(routes).toMatchObject([{ offRamp: { protocol, order: { protocol } } }])
    }
  })

  test('--through leaves out routes by other tokens', async ({ expect, onTestFinished }) => {
    const { json } = commandWith(settings, onTestFinished)
    const { routes, meta } = await json(
      'routes --from US --to MX --amount 20 --deadline 30 --through XLM',
    )
    expect([routes, meta.reason]).toEqual([[], expect.stringContaining('through XLM')])
  })

  test('--rate prices an anchor that quotes none, and `refresh` reads its new fee', async (context) => {
    const { expect, onTestFinished } = context
    const terms = { enabled: true, fee_percent: 1 }
    const url = await listen(({ url }) => {
      const { origin, pathname } = new URL(url)
      if (pathname === '/info') return Response.json({ deposit: {}, withdraw: { USDC: terms } })
      return new Response(`TRANSFER_SERVER = "${origin}"
[[CURRENCIES]]\ncode = "USDC"\nissuer = "${TESTNET_USDC_ISSUER}"`)
    }, onTestFinished)
    const { home, run, json } = commandWith({}, onTestFinished)
    writeFileSync(join(home, 'list.csv'), `domain,country\n${new URL(url).host},MX\n`)
    await run('anchors import list.csv')
    const words = 'routes --from USDC --to MX --amount 100 --deadline 30'
    const received = async () => (await json(`${words} --rate mxn=18`)).routes[0].receive

    expect((await run(words)).stdout).toContain('give --rate MXN=PRICE')
    expect(await received()).toMatchObject({ amount: '1782', source: 'estimated' })
    terms.fee_percent = 2
    expect((await received()).amount).toBe('1782')
    expect(await json('anchors refresh')).toMatchObject([{ offers: [{ feePercent: '2' }] }])
    expect((await received()).amount).toBe('1764')
  })

  test('discovery keeps to --code, and goes on from --cursor', async (context) => {
    const { expect, onTestFinished } = context
    const { run, json } = commandWith({ ...settings, ANCHOR_DOMAINS: '' }, onTestFinished)
    const words = 'anchors discover --allow-private'
    expect(await run(`${words} --code usdc`)).toMatchObject({
      stdout: 'Found 0 anchors among 0 assets.\n',
      stderr: expect.stringContaining('case-sensitive'),
    })
    const first = await run(`${words} --code USDC --pages 1`)
    expect(first.stdout).toContain(dollars)
    const [cursor] = /--cursor \S+/.exec(first.stderr)
    expect(await json(`${words} --code USDC ${cursor}`)).toMatchObject({ assets: 0, cursor: null })
  })

  test('an unknown rate is said, another asset has its issuer, and --yes takes neither', async (context) => {
    const { expect, onTestFinished } = context
    const issuer = Keypair.random().publicKey()
    const info = { deposit: {}, withdraw: { USDC: { enabled: true, fee_percent: 1 } } }
    const url = await listen(({ url }) => {
      const { origin, pathname } = new URL(url)
      if (pathname === '/info') return Response.json(info)
      return new Response(`TRANSFER_SERVER = "${origin}"
[DOCUMENTATION]\nORG_NAME = "Bad\\u001b[2J"
[[CURRENCIES]]\ncode = "USDC"\nissuer = "${issuer}"`)
    }, onTestFinished)
    const { home, run } = commandWith({ ...settings, ANCHOR_DOMAINS: '' }, onTestFinished)
    writeFileSync(join(home, 'list.csv'), `domain;country\n${new URL(url).host};MEX\n`)
    expect((await run('anchors import list.csv')).stdout).toBe('Imported 1 anchor.\n')

    const { stdout } = await run(`routes --from USDC:${issuer} --to MX --amount 20 --deadline 30`)
    expect(stdout).toMatch(new RegExp(`^1 +\\S+ +unknown .*through USDC:${issuer}`, 'ms'))
    const refused = await run(`cashout 20 --currency USDC:${issuer} --deadline 30`, YES)
    expect([refused.code, refused.stderr]).toEqual([1, expect.stringContaining('outcome is known')])
    expect((await run('anchors list')).stdout).toMatch(/^\P{Cc}*\n\P{Cc}*Bad/u)
  })

  test('the catalogue is discovered, kept and exported', async (context) => {
    const { expect, onTestFinished } = context
    const { home, run, json } = commandWith({ ...settings, ANCHOR_DOMAINS: '' }, onTestFinished)
    const guarded = await run('anchors discover')
    expect(guarded.stdout).toMatch(new RegExp(`Found 0 anchors.*Skipped:\n +${dollars}: `, 's'))
    expect(guarded.stderr).toContain('pass --allow-private')
    const found = await run('anchors discover --allow-private')
    expect(found.stdout).toContain(`${dollars} *`)
    expect(found.stderr).toMatch(/Page 1: 1 asset, 1 domain, 1 anchor/)
    const unlisted = await json('cashout 5 --deadline 30', YES)
    expect(unlisted).toMatchObject({
      routes: [{ offRamp: { listed: false } }],
      error: { code: 'no-route' },
    })

    await run(`anchors add ${pesos} http://${remesas}/`)
    expect((await run(`anchors remove ${remesas} other.example`)).code).toBe(1)
    expect(await json('anchors list --country mex --direction off-ramp --health up')).toMatchObject(
      [{ domain: pesos, listed: true }],
    )
    await run('anchors export --out out.csv')
    expect(readFileSync(join(home, 'out.csv'), 'utf8')).not.toMatch(/^[[{]/)
    expect((await json('anchors import out.csv --journal other.db')).domains).toEqual([
      dollars,
      pesos,
    ])
  })

  test('wrong arguments are named', async ({ expect, onTestFinished }) => {
    const { run } = commandWith({ ...settings, HORIZON_URL: '' }, onTestFinished)
    for (const [words, message] of [
      ['routes --from US', /--from, --to and --amount/],
      ['routes --from Atlantis --to MX --amount 5', /--from must be a country/],
      ['routes --from US --to MX --amount 5 --rate MXN=17,9', /such as MXN=17.9/],
      ['routes --from usdc --to MX --amount 5', /--from must be written USDC/],
      ['routes --from US --to MX --amount 1,000', /as 1000 or 10.50, with no comma/],
      ['cashout all', /'all' is invalid/],
      ['anchors add anchors.csv', /tollgate anchors import/],
      ['anchors discover', /Set HORIZON_URL.*--horizon-url/],
      ['topup 5 --yes', /offers MXN \(MX\), USD \(US\).*--from/],
      ['transfers start 5 --from USDC --to MX --yes', /must name money/],
    ]) {
      expect(await run(words)).toMatchObject({ code: 2, stderr: expect.stringMatching(message) })
    }
  })

  test('--serve answers only to a loopback name', async ({ expect, onTestFinished }) => {
    const { start } = commandWith({ ANCHOR_DOMAINS: pesos }, onTestFinished)
    const { child, printed, exited } = start('routes --serve --port 0')
    const url = await printed(/http:\S+(?=\n)/)
    const statusAs = (host) =>
      new Promise((resolve) =>
        get(`${url}/api/health`, { headers: { host } }, (it) => resolve(it.resume().statusCode)),
      )
    expect([await statusAs('localhost'), await statusAs('other.example')]).toEqual([200, 403])
    child.kill('SIGINT')
    expect((await exited).code).toBe(0)
  })

  test('money goes through two anchors as one transfer, and is proved', async (context) => {
    const { expect, onTestFinished: defer } = context
    const { home, run } = commandWith(settings, defer)
    const sent = await run('transfers start 500 --from US --to MX --deadline 30', YES)
    const [, id] = /^Transfer (\S+) is complete: 500 USD paid, 8871.89 MXN/.exec(sent.stdout) ?? []
    expect(sent.stderr).toContain(`Opened the cash-out of transfer ${id} at ${remesas}`)
    expect(sent.stderr).toContain(`tollgate proof create ${id}\n`)
    expect(sent.stderr).not.toContain(`${id}/`)

    const { stdout: proof } = await run(`proof create ${id} --sender Sender`)
    await run(`proof create ${id} --out proof.html`)
    expect(readFileSync(join(home, 'proof.html'), 'utf8')).toMatch(/^<!doctype html>/i)

    const stranger = commandWith({ RPC_URL: settings.RPC_URL }, defer)
    const asNotepadSavesIt = Buffer.from(`\ufeff${proof.replaceAll('\n', '\r\n')}`, 'utf16le')
    writeFileSync(join(stranger.home, 'proof.json'), asNotepadSavesIt)
    expect(await stranger.run('proof verify proof.json')).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(
        /Confirmed:.*Only an anchor's word:.*Only the signer's word:.*Sender.*is valid/s,
      ),
    })
    const changed = await startNode('dist/cli.js', {
      args: ['proof', 'verify', '-', '--rpc-url', settings.RPC_URL],
      input: proof.replaceAll('8871.89', '9871.9'),
      cwd: stranger.home,
      defer,
    }).exited
    expect([changed.code, changed.stdout]).toEqual([
      1,
      expect.stringMatching(/Failed:.*not valid/s),
    ])
  })
})
