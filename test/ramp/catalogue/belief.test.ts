// Discovery against the sandbox's Horizon: which assets are believed, and which addresses are read.

import { describe, expect, test } from 'vitest'
import { openRampWorld } from '../../support/ramp.ts'
import { listen } from '../../support/world.ts'
import { assetsOf, bothWays, domainsOf, HORIZON, ISSUER, openStage, siteAt } from './stage.ts'

async function openLedger() {
  const world = await openRampWorld()
  const { sandbox, hosts, payer } = world
  const { horizonUrl } = sandbox
  hosts.set(new URL(horizonUrl).host, sandbox.fetch)
  const ramp = world.ramp()

  /** Makes an issuer of `code` whose home domain is `home`. */
  function issue(code, home, issuer = sandbox.createAccount().address) {
    sandbox.setBalance(payer.address, `${code}:${issuer}`, '1')
    sandbox.setHomeDomain(issuer, home)
    return issuer
  }
  function anchor(domain, site) {
    hosts.set(domain, siteAt(`https://${domain}`, site))
    return site
  }
  const discover = (options) => ramp.catalogue.discover({ horizonUrl, ...options })
  return { ...world, ramp, catalogue: ramp.catalogue, issue, anchor, discover }
}

const notBelieved = (asset) => expect.stringContaining(`${asset} is not believed`)

describe('belief', () => {
  test('needs the issuer and the domain to name each other', async () => {
    const { issue, anchor, discover, catalogue } = await openLedger()
    const issuer = issue('USDX', 'both.test')
    anchor('both.test', { code: 'USDX', issuer })
    // This domain is reached through an issuer of its own, and claims the first one's asset.
    issue('BAIT', 'claims.test')
    anchor('claims.test', { code: 'USDX', issuer })
    issue('USDY', 'both.test')
    issue('NONE', '')

    expect(await discover()).toMatchObject({
      anchors: [{ domain: 'both.test', listed: false, issuers: [issuer], health: 'up' }],
      skipped: [{ domain: 'claims.test', reason: notBelieved(`USDX:${issuer}`) }],
      ...{ pages: 1, cursor: null, stopped: null },
    })
    expect((await catalogue.list()).map(assetsOf)).toEqual([[`stellar:USDX:${issuer}`]])

    const [listed] = await catalogue.add('claims.test')
    expect(assetsOf(listed)).toEqual([`stellar:USDX:${issuer}`])
  })

  test('is not given by a SEP-38 server in place of the stellar.toml', async () => {
    const { issue, anchor, discover } = await openLedger()
    const asset = `USDX:${issue('USDX', 'a.test')}`
    const sep38 = { assets: [{ asset: `stellar:${asset}` }] }
    anchor('a.test', { code: 'USDX', sep38, toml: { CURRENCIES: [] } })
    expect((await discover()).skipped).toEqual([{ domain: 'a.test', reason: notBelieved(asset) }])
  })

  test("of an anchor's own asset does not extend to another's, or to XLM, until it is listed", async () => {
    const { issue, anchor, discover, catalogue } = await openLedger()
    const issuer = issue('USDX', 'a.test')
    const CURRENCIES = [
      { code: 'USDX', issuer, anchor_asset: 'USD' },
      { code: 'USDC', issuer: ISSUER },
      { code: 'native' },
    ]
    anchor('a.test', { sep6: bothWays({ USDX: {}, USDC: {}, native: {} }), toml: { CURRENCIES } })
    const [found] = (await discover()).anchors
    expect(assetsOf(found)).toEqual([`stellar:USDX:${issuer}`])
    expect(found.problems).toEqual([notBelieved(`USDC:${ISSUER}`), notBelieved('XLM')])
    expect(assetsOf((await catalogue.add('a.test'))[0])).toHaveLength(3)
  })

  test("a lookalike USDC is another asset, and is not offered for the network's", async () => {
    const { issue, anchor, discover, catalogue, ramp, serve } = await openLedger()
    const issuer = issue('USDC', 'lookalike.test')
    anchor('lookalike.test', { issuer })
    serve()
    await catalogue.add('anchor.test')
    expect((await discover()).anchors.map(assetsOf)).toEqual([[`stellar:USDC:${issuer}`]])
    const { routes } = await ramp.routes({ from: 'USDC', to: 'US', amount: '100' })
    expect(JSON.stringify(routes)).toContain('anchor.test')
    expect(JSON.stringify(routes)).not.toContain('lookalike.test')
  })

  test('`usdc` is not `USDC`', async () => {
    const { issue, anchor, discover } = await openLedger()
    const issuer = issue('usdc', 'lower.test')
    anchor('lower.test', { code: 'usdc', issuer })
    expect((await discover({ code: 'USDC' })).anchors).toEqual([])
    const { anchors } = await discover({ code: 'usdc' })
    expect(anchors.map(assetsOf)).toEqual([[`stellar:usdc:${issuer}`]])
  })

  test('ends when the issuer moves, even if the domain that it left is down', async () => {
    const { sandbox, issue, anchor, discover, catalogue, hosts } = await openLedger()
    const [first, second] = [issue('AAA', 'old.test'), issue('BBB', 'old.test')]
    const CURRENCIES = [
      { code: 'AAA', issuer: first },
      { code: 'BBB', issuer: second },
    ]
    anchor('old.test', { sep6: bothWays({ AAA: {}, BBB: {} }), toml: { CURRENCIES } })
    anchor('new.test', { code: 'AAA', issuer: first })
    expect(assetsOf((await discover()).anchors[0])).toHaveLength(2)

    hosts.delete('old.test')
    sandbox.setHomeDomain(first, 'new.test')
    await discover()
    expect((await catalogue.list()).map(assetsOf)).toEqual([
      [`stellar:BBB:${second}`],
      [`stellar:AAA:${first}`],
    ])
    sandbox.setHomeDomain(second, '')
    await discover()
    expect(domainsOf(await catalogue.list())).toEqual(['new.test'])
  })

  test('of a listed anchor outlasts its issuer moving', async () => {
    const { sandbox, issue, anchor, discover, catalogue } = await openLedger()
    const issuer = issue('USDC', 'a.test')
    anchor('a.test', { issuer })
    await catalogue.add('a.test')
    await discover()
    sandbox.setHomeDomain(issuer, '')
    await discover()
    expect(await catalogue.list()).toMatchObject([{ listed: true, issuers: [], offers: [{}, {}] }])
  })

  test.each(['refresh', 'discover'])('ends at a %s if the toml drops the asset', async (how) => {
    const { issue, anchor, discover, catalogue } = await openLedger()
    const site = anchor('a.test', { issuer: issue('USDC', 'a.test') })
    await discover()
    site.issuer = ISSUER
    await (how === 'refresh' ? catalogue.refresh() : discover())
    expect(await catalogue.list()).toMatchObject([{ offers: [], problems: [notBelieved(ISSUER)] }])
  })
})

describe('private addresses', () => {
  const PRIVATE = ['localhost', '127.0.0.1:8000', '10.0.0.5', '0x7f.1', 'intranet', 'db.internal']

  test.each([undefined, true])(
    "are not read by default, with the ramp's own option %s",
    async (allowPrivateAddresses) => {
      const stage = openStage()
      const { catalogue } = stage.ramp({ allowPrivateAddresses })
      for (const home of PRIVATE) {
        stage.horizon([{ issuer: ISSUER, home }])
        expect((await catalogue.discover({ horizonUrl: HORIZON })).skipped).toEqual([
          { domain: home, reason: expect.stringContaining('private addresses are not allowed') },
        ])
      }
      expect(stage.requests).toEqual(stage.callsTo('horizon.test'))
    },
  )

  test('are not read when a public domain names one, then or later', async () => {
    const stage = openStage()
    stage.horizon([{ issuer: ISSUER, home: 'a.test' }])
    stage.anchor('10.0.0.5', { sep24: {} })
    const site = stage.anchor('a.test', {
      toml: { TRANSFER_SERVER_SEP0024: 'https://10.0.0.5/sep24' },
    })
    const { catalogue } = stage.ramp()
    const [found] = (await catalogue.discover({ horizonUrl: HORIZON })).anchors
    expect(found.problems).toEqual([expect.stringContaining('must be on the public internet')])
    await stage.ramp({ allowPrivateAddresses: true }).catalogue.refresh()
    site.answer = () => Response.redirect('https://10.0.0.5/.well-known/stellar.toml')
    expect(await catalogue.refresh()).toMatchObject([{ health: 'down' }])
    expect(stage.callsTo('10.0.0.5')).toEqual([])

    site.answer = undefined
    await catalogue.discover({ horizonUrl: HORIZON, allowPrivateAddresses: true })
    expect(stage.callsTo('10.0.0.5')).toHaveLength(1)
  })

  test.each(['discovered', 'imported from an export'])(
    "are not reached for an anchor that was %s, though the ramp's option allows them",
    async (how) => {
      const stage = openStage()
      stage.horizon([{ issuer: ISSUER, home: 'a.test' }])
      const site = stage.anchor('a.test')
      const { catalogue } = stage.ramp()
      await catalogue.discover({ horizonUrl: HORIZON })
      const own = how === 'discovered' ? {} : { journal: undefined }
      const { sandbox, payer } = await openRampWorld()
      stage.hosts.set('rpc.test', (request) => sandbox.fetch(new Request(sandbox.rpcUrl, request)))
      const ramp = stage.ramp({ allowPrivateAddresses: true, signer: payer.secret, ...own })
      ramp.catalogue.import(await catalogue.export())
      const question = { from: 'US', to: `USDC:${ISSUER}`, amount: '5' }
      const [route] = (await ramp.routes(question)).routes

      stage.anchor('10.0.0.5', { answer: () => Response.json({}, { status: 400 }) })
      site.toml = { TRANSFER_SERVER: 'https://10.0.0.5/sep6' }
      await expect(ramp.transfer({ route })).rejects.toThrow('must be on the public internet')
      expect(await ramp.catalogue.refresh()).toMatchObject([{ health: 'down' }])
      expect(stage.callsTo('10.0.0.5')).toEqual([])

      stage.anchor('10.0.0.5')
      expect(await ramp.catalogue.add('a.test')).toMatchObject([{ health: 'up' }])
      expect((await ramp.anchor('a.test').info()).failures).toEqual([])
    },
  )

  test('on a real socket are read only when asked, and then by a later process too', async () => {
    const { sandbox, ramp, payer } = await openRampWorld({ real: true })
    const issuer = sandbox.createAccount().address
    let calls = 0
    const origin = await listen((request) => {
      calls++
      return siteAt(origin, { issuer })(request)
    })
    sandbox.setBalance(payer.address, `USDC:${issuer}`, '1')
    sandbox.setHomeDomain(issuer, new URL(origin).host)
    const open = (options) => ramp({ fetch: undefined, ...options }).catalogue
    const { horizonUrl } = sandbox

    expect([(await open().discover({ horizonUrl })).anchors, calls]).toEqual([[], 0])
    await open().discover({ horizonUrl, allowPrivateAddresses: true })
    expect([await open().refresh(), calls]).toMatchObject([[{ health: 'up', listed: false }], 4])
    const forbidding = open({ allowPrivateAddresses: false })
    expect([await forbidding.refresh(), calls]).toMatchObject([[{ health: 'down' }], 4])
  })
})
