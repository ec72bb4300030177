import { describe, expect, test } from 'vitest'
import { openRoutesWorld } from '../../support/routes.ts'
import {
  assetsOf,
  bothWays,
  domainsOf,
  ISSUER,
  issuerNumber,
  numbered,
  openStage,
} from './stage.ts'

const USDC = `stellar:USDC:${ISSUER}`
const quoting = (...fiats) => ({
  sep6: null,
  sep24: bothWays({ USDC: { enabled: true } }),
  sep38: { assets: [{ asset: USDC }, ...fiats] },
})

/** The entry of one listed anchor. `row` is what a directory says of it. */
async function entryOf(site, row) {
  const stage = openStage()
  stage.anchor('a.test', site)
  const { catalogue } = stage.ramp({ anchors: ['a.test'] })
  if (row) catalogue.import(JSON.stringify([{ domain: 'a.test', hints: [row], ...row }]))
  const [entry] = await catalogue.list()
  return entry
}

const placesOf = ({ offers }) => [
  ...new Set(offers.map(({ currency, countries }) => `${currency} ${countries}`)),
]

describe('listing anchors', () => {
  test('reads our own anchors', async () => {
    const { catalogue } = (await openRoutesWorld()).ramp()
    expect(await catalogue.list()).toMatchObject([
      {
        domain: 'dollars.test',
        health: 'up',
        countries: ['US'],
        currencies: ['USD'],
        problems: [],
      },
      { domain: 'pesos.test', health: 'up', countries: ['MX'], currencies: ['MXN'], problems: [] },
      { domain: 'margin.test', protocols: expect.arrayContaining([6, 10, 24, 38]) },
    ])
  })

  test('takes domains as they are pasted, each once, and calls none until it is used', async () => {
    const stage = openStage()
    const { catalogue } = stage.ramp({ anchors: [' A.test ', 'https://a.test/'] })
    await stage.clock.sleep(1000)
    expect(stage.requests).toEqual([])
    const added = await catalogue.add(['HTTPS://B.test/.well-known/stellar.toml', 'b.test.'])
    expect(added).toMatchObject([{ domain: 'b.test', listed: true, health: 'down' }])
    expect(domainsOf(await catalogue.list())).toEqual(['a.test', 'b.test'])
    expect([catalogue.remove('https://A.test'), catalogue.remove('a.test')]).toEqual([true, false])
    expect(domainsOf(await catalogue.list())).toEqual(['b.test'])
  })

  test.each([
    '',
    'word',
    'two words',
    'me@a.test',
    'ftp://a.test',
    `${'a'.repeat(300)}.test`,
    7,
    null,
  ])('refuses %j, and adds none of its list', async (bad) => {
    const stage = openStage()
    const { catalogue } = stage.ramp()
    await expect(catalogue.add(['a.test', bad])).rejects.toThrow(/domains/)
    expect(() => stage.ramp({ anchors: [bad] })).toThrow(/anchors/)
    expect(await catalogue.list()).toEqual([])
  })

  test('keeps up to 1,000, and refuses a whole list that would pass that', async () => {
    const { catalogue } = openStage().ramp({ anchors: numbered(999, (n) => `a${n}.test`) })
    await expect(catalogue.add(['x.test', 'y.test'])).rejects.toThrow(/1000/)
    expect(catalogue.remove('x.test')).toBe(false)
    await catalogue.add('x.test')
    await expect(catalogue.add('y.test')).rejects.toThrow(/1000/)
    expect(domainsOf(await catalogue.add('a0.test'))).toEqual(['a0.test'])
  })

  test("is kept for a later process, apart from another network's", async () => {
    const stage = openStage()
    stage.anchor('a.test')
    const added = await stage.ramp().catalogue.add('a.test')
    const calls = stage.requests.length
    expect(await stage.ramp().catalogue.list()).toEqual(added)
    expect(await stage.ramp({ anchors: ['a.test'] }).catalogue.list()).toEqual(added)
    expect(await stage.ramp({ network: 'pubnet' }).catalogue.list()).toEqual([])
    expect(stage.requests).toHaveLength(calls)
  })
})

describe('an entry', () => {
  test('has the limits, fees and protocols that the anchor publishes', async () => {
    const terms = { min_amount: 5, max_amount: '900.5', fee_fixed: 1e-7, fee_percent: 0 }
    const entry = await entryOf({
      sep6: { deposit: { USDC: terms }, withdraw: { USDC: { enabled: false } } },
      sep24: { withdraw: { USDC: { enabled: true, min_amount: 0, max_amount: 0 } } },
      toml: { WEB_AUTH_ENDPOINT: 'https://a.test/auth', DOCUMENTATION: { ORG_NAME: 'A Ltd' } },
    })
    const common = { asset: USDC, currency: 'USD', countries: ['US'], quotes: false }
    const none = { min: null, max: null, feeFixed: null, feePercent: null }
    const some = { min: '5', max: '900.5', feeFixed: '0.0000001', feePercent: '0' }
    expect(entry).toEqual({
      ...{ domain: 'a.test', name: 'A Ltd', listed: true, issuers: [], protocols: [6, 10, 24] },
      ...{ countries: ['US'], currencies: ['USD'], directions: ['on-ramp', 'off-ramp'] },
      offers: [
        { ...common, ...some, direction: 'on-ramp', protocol: 6 },
        { ...common, ...none, direction: 'off-ramp', protocol: 24 },
      ],
      ...{ health: 'up', availability: 1, problems: [], checkedAt: Date.UTC(2027, 0, 15) },
    })
  })

  const asking = (...choices) => ({ fields: { country_code: { description: 'Where', choices } } })

  test.each([
    [
      'SEP-38',
      { ...quoting({ asset: 'iso4217:USD', country_codes: ['ECU', 'sv', 'US-CA', '??'] }) },
      ['USD EC,SV,US'],
    ],
    ['a SEP-6 field', { sep6: { deposit: { USDC: asking('PAN', 'ECU') } } }, ['USD PA,EC']],
    [
      'a SEP-6 field, each with its own currency',
      {
        sep6: { 'deposit-exchange': { USDC: asking('MEX', 'BRA') } },
        sep38: quoting({ asset: 'iso4217:MXN' }, { asset: 'iso4217:BRL' }).sep38,
      },
      ['MXN MX', 'BRL BR'],
    ],
    [
      'a SEP-6 field, whose own currencies are assumed if none is named',
      { fiat: '', sep6: { deposit: { USDC: asking('KEN') } } },
      ['KES KE'],
    ],
    ['its currency', { fiat: 'NGN' }, ['NGN NG']],
    ['its shared currency', { fiat: 'XAF' }, ['XAF CF,CG,CM,GA,GQ,TD']],
  ])('has countries from %s', async (_, site, places) => {
    expect(placesOf(await entryOf(site))).toEqual(places)
  })

  test('takes from a directory only what the anchor does not say', async () => {
    const silent = await entryOf({ fiat: '' })
    expect(silent.problems).toEqual([expect.stringContaining('Name its country in a directory')])
    expect(placesOf(await entryOf({ fiat: '' }, { country: 'KE' }))).toEqual(['KES KE'])
    const site = { ...quoting({ asset: 'iso4217:MXN', country_codes: ['MX'] }), fiat: '' }
    expect(placesOf(await entryOf(site, { country: 'KE' }))).toEqual(['MXN MX'])
  })

  test('is down, with no offers, if the anchor is on another network', async () => {
    expect(await entryOf({ toml: { NETWORK_PASSPHRASE: 'Another' } })).toMatchObject({
      ...{ health: 'down', offers: [] },
      problems: ['It is on another network ("Another").'],
    })
  })

  test.each([
    ['no issuer', [{ code: 'USDC' }]],
    ['a broken issuer', [{ code: 'USDC', issuer: 'GABC' }]],
    ['two issuers', [ISSUER, issuerNumber(1)].map((issuer) => ({ code: 'USDC', issuer }))],
    ['only `usdc`', [{ code: 'usdc', issuer: ISSUER }]],
  ])('says why USDC is left out of a listed anchor that names %s', async (_, currencies) => {
    const entry = await entryOf({
      sep6: bothWays({ USDC: {}, EURC: {} }),
      toml: { CURRENCIES: [...currencies, { code: 'EURC', issuer: ISSUER, anchor_asset: 'EUR' }] },
    })
    expect(assetsOf(entry)).toEqual([`stellar:EURC:${ISSUER}`])
    expect(entry.problems).toEqual([
      'USDC is left out, since its stellar.toml names no issuer for it, or several.',
    ])
  })

  test('has what is offered, though the stellar.toml lists many other assets first', async () => {
    const others = numbered(200, (n) => ({ code: `T${n}`, issuer: ISSUER }))
    const entry = await entryOf({
      sep6: bothWays({ USDC: {}, native: {} }),
      toml: { CURRENCIES: [...others, { code: 'USDC', issuer: ISSUER }] },
    })
    expect(assetsOf(entry)).toEqual([USDC, 'stellar:native'])
  })
})

describe('filters', () => {
  function openCatalogue() {
    const stage = openStage()
    stage.anchor('in.test', { fiat: 'MXN', sep6: { deposit: { USDC: {} } } })
    stage.anchor('out.test', { fiat: 'MXN', sep6: { withdraw: { USDC: {} } } })
    stage.anchor('us.test')
    return stage.ramp({ anchors: ['in.test', 'out.test', 'us.test', 'gone.test'] }).catalogue
  }

  test.each([
    [{ country: 'mex' }, ['in.test', 'out.test']],
    [{ direction: 'off-ramp' }, ['out.test', 'us.test']],
    [{ country: 'MX', direction: 'on-ramp', health: 'up' }, ['in.test']],
    [{ health: 'down' }, ['gone.test']],
    [{ country: 'BR' }, []],
  ])('%j gives %j', async (filter, domains) => {
    expect(domainsOf(await openCatalogue().list(filter))).toEqual(domains)
  })

  test.each([{ country: 'Mexico' }, { direction: 'up' }, { health: 'ok' }, { county: 'MX' }])(
    '%j is refused',
    async (filter) => {
      await expect(openCatalogue().list(filter)).rejects.toThrow(Object.keys(filter)[0])
    },
  )

  test('countries count the anchors that are up, in each direction', async () => {
    expect(await openCatalogue().countries()).toEqual([
      { code: 'MX', name: 'Mexico', currencies: ['MXN'], onRamps: 1, offRamps: 1 },
      { code: 'US', name: 'United States', currencies: ['USD'], onRamps: 1, offRamps: 1 },
    ])
  })
})

describe('hostile answers', () => {
  test.each(['stellar.toml', '/info'])('a huge %s makes the anchor down', async (path) => {
    const answer = ({ url }) => url.endsWith(path) && new Response(' '.repeat(3_000_000))
    expect(await entryOf({ answer })).toMatchObject({
      health: 'down',
      problems: [expect.stringMatching(/more than \d+ bytes/)],
    })
  })

  test('text is cut short, and loses its control characters', async () => {
    const text = `\u001b[2J\u202e\n${'x'.repeat(5000)}`
    const entry = await entryOf({
      sep6: bothWays({ USDC: {}, [text]: {} }),
      sep24: {},
      answer: ({ url }) => url.includes('sep24') && Response.json({ error: text }, { status: 400 }),
      toml: { DOCUMENTATION: { ORG_NAME: text } },
    })
    expect(entry.problems).toHaveLength(2)
    for (const shown of [entry.name, ...entry.problems]) expect(shown).toMatch(/^[ -~]{1,400}$/)
  })

  test('absurd figures are shown as plain decimals', async () => {
    const USDC = { min_amount: -1, max_amount: 1e300, fee_fixed: -3 }
    const { offers } = await entryOf({ sep6: { deposit: { USDC } } })
    expect(offers).toMatchObject([{ min: null, max: `1${'0'.repeat(20)}`, feeFixed: '0' }])
  })

  test('of thousands of assets it keeps 50, and says so', async () => {
    const codes = numbered(5000, (n) => `T${n}`)
    const entry = await entryOf({
      sep6: { deposit: Object.fromEntries(codes.map((code) => [code, {}])) },
      toml: { CURRENCIES: codes.slice(0, 500).map((code) => ({ code, issuer: ISSUER })) },
    })
    expect(assetsOf(entry)).toHaveLength(50)
    expect(entry.problems).toContain('It offers more than the catalogue keeps.')
  })

  test('a long name that each offer would repeat is not stored without bound', async () => {
    const methods = [{ name: 'x'.repeat(10_000), description: 'Long' }]
    const fiat = { asset: 'iso4217:MXN', sell_delivery_methods: methods }
    const assets = numbered(40, (n) => ({ asset: `stellar:T${n}:${ISSUER}` }))
    const entry = await entryOf({
      sep6: { 'deposit-exchange': Object.fromEntries(numbered(40, (n) => [`T${n}`, {}])) },
      sep38: { assets: [fiat, ...assets] },
    })
    expect(entry.offers).toHaveLength(12)
    expect(entry.problems).toEqual(['It offers more than the catalogue keeps.'])
  })
})
