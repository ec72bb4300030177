import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { describe, expect, onTestFinished, test } from 'vitest'
import { readSpreadsheetFile } from '../../../src/cli/text-file.ts'
import { COUNTRIES, countryName } from '../../../src/ramp/catalogue/countries.ts'
import { createRamp } from '../../../src/ramp/index.ts'

/** A catalogue whose anchors are all down, so that it holds only what a directory says. */
function openCatalogue() {
  const fetch = () => Promise.reject(new TypeError('fetch failed'))
  const ramp = createRamp({ network: 'testnet', fetch, rpcFetch: fetch })
  onTestFinished(() => ramp.close())
  return ramp.catalogue
}

/** Imports a directory. Each anchor is given as its name and its hints, such as `MX MXN on-ramp`. */
async function read(text) {
  const catalogue = openCatalogue()
  const { skipped } = catalogue.import(text)
  const anchors = JSON.parse(await catalogue.export()).map(({ domain, name, hints }) => [
    domain,
    [name, ...hints.map((hint) => Object.values(hint).join(' '))],
  ])
  return { anchors: Object.fromEntries(anchors), skipped }
}

const ROWS = [
  ['domain', 'name', 'country', 'currency', 'type', 'active'],
  ['pesos.test', 'Pagos México', 'MX', 'MXN', 'off-ramp', 'true'],
  ['sand.test', 'Sand’s', 'NA', 'NAD', 'both', 'true'],
  ['pesos.test', '', 'US', 'USDC', 'on-ramp', 'true'],
]
const ANCHORS = {
  'pesos.test': ['Pagos México', 'MX MXN off-ramp', 'US on-ramp'],
  'sand.test': ['Sand’s', 'NA NAD on-ramp', 'NA NAD off-ramp'],
}
const table = (between = ',', change = (cell) => cell) =>
  ROWS.map((row) => row.map(change).join(between)).join('\n')
const CSV = table()
const ITEMS = ROWS.slice(1).map((row) => ({
  ...Object.fromEntries(ROWS[0].map((key, at) => [key, row[at]])),
  active: true,
}))
const JSON_LIST = JSON.stringify(ITEMS)
const fullWidth = (text) =>
  text.replace(/\w/g, (it) => String.fromCharCode(it.charCodeAt(0) + 65248))

describe('the same directory', () => {
  test.each([
    ['commas', CSV],
    ['semicolons', table(';')],
    ['tabs', table('\t')],
    ['a mark, a sep= line and CRLF', `\ufeffsep=;\n${table(';')}\n`.replaceAll('\n', '\r\n')],
    ['CR', CSV.replaceAll('\n', '\r')],
    ['quotes and spaces', table(';', (cell) => ` " ${cell} " `)],
    ['titles', `Anchor\n"Ours" so far; more, later\nWebsite,see below\n\n${CSV}`],
    ['empty rows and columns', `,,\n${table(',,').replace(/^/gm, ',').replace(/$/gm, ',\n,,,')}`],
    ['capitals', table(',', (cell, at) => (at === 1 ? cell : cell.toUpperCase()))],
    ['lower case', table(',', (cell, at) => (at === 1 ? cell : cell.toLowerCase()))],
    ['full-width letters', table(',', (cell, at) => (at === 1 ? cell : fullWidth(cell)))],
    ['full stops', table(',', (cell, at) => (at === 1 ? cell : `${cell}.`))],
    [
      'other headers',
      CSV.replace(/.*/, 'Home Domain,Anchor,Countries (ISO),Fiat,Direction,Enabled'),
    ],
    ['URLs', CSV.replace('domain', 'Website').replace(/\w+\.test/g, 'https://$&/about')],
    ['three letters and names', CSV.replace('MX,', 'Mexico,').replace('NA,', 'NAM,')],
    [
      'other words',
      CSV.replace('off-ramp,true', 'Withdraw,YES').replace('on-ramp,true', 'deposit,1'),
    ],
    ['a code fence', `\`\`\`csv\n${CSV}\n\`\`\``],
    ['a JSON list', JSON_LIST],
    ['a JSON object', `\ufeff {"tags":[],"Anchors":${JSON_LIST}}`],
    ['a JSON object with one list', `{"count":3,"rows":${JSON_LIST}}`],
    ['JSON with a comment and a fence', `\`\`\`json\n// ours\n${JSON_LIST}\n\`\`\``],
  ])('with %s', async (_, text) => {
    expect(await read(text)).toEqual({ anchors: ANCHORS, skipped: [] })
  })

  test.each([
    ['Windows-1252', Buffer.from(CSV.replace('’', '\x92'), 'latin1')],
    ['UTF-8', Buffer.from(CSV)],
    ['UTF-16', Buffer.from(`\ufeff${table('\t')}`, 'utf16le')],
  ])('in a file of %s', async (_, bytes) => {
    const folder = mkdtempSync(join(tmpdir(), 'directory-'))
    onTestFinished(() => rmSync(folder, { recursive: true }))
    writeFileSync(join(folder, 'anchors.csv'), bytes)
    expect((await read(readSpreadsheetFile(join(folder, 'anchors.csv')))).anchors).toEqual(ANCHORS)
  })
})

test.each([
  'web.site\nB.test\n',
  'web.site, b.test',
  'sep=;\nweb.site;;\n;https://b.test/;',
  'Domain;;\nweb.site;;\nb.test;;',
  'Domain\nweb.site\nb.test\nweb.site',
  '["web.site", {"homeDomain": "b.test"}]',
])('reads a list of domains: %j', (text) => {
  expect(openCatalogue().import(text)).toEqual({ domains: ['web.site', 'b.test'], skipped: [] })
})

test.each([
  ['MX, BR', 'BRL / MXN / USD', '', ['MX MXN', 'MX USD', 'BR BRL', 'BR USD']],
  ['US MEX', 'usd', '', ['US USD', 'MX USD']],
  ['PE RU', '', '', ['PE', 'RU']],
  ['MX; AR; BR', 'MXN BRL', '', ['MX MXN', 'AR', 'BR BRL']],
  ["UK|Trinidad and Tobago\nSaint Lucia, Cote d'Ivoire", '', '', ['GB', 'TT', 'LC', 'CI']],
  ['N/A', 'EUR, XLM', '', ['EUR']],
  ['ZZ', 'USDC', '-', []],
  ['', '', 'On/Off-ramp', ['on-ramp', 'off-ramp']],
  ['', '', 'deposit and withdrawal', ['on-ramp', 'off-ramp']],
])('reads the cells %j, %j and %j', async (country, currency, direction, hints) => {
  const csv = `domain,country,currency,direction\na.test,"${country}","${currency}",${direction}`
  expect(await read(csv)).toEqual({ anchors: { 'a.test': [null, ...hints] }, skipped: [] })
})

test('reads every country by the name that the catalogue shows', async () => {
  const json = JSON.stringify([{ domain: 'a.test', countries: COUNTRIES.map(countryName) }])
  expect((await read(json)).anchors).toEqual({ 'a.test': [null, ...COUNTRIES] })
})

test('joins numbered columns, and prefers a domain to a website', async () => {
  const { anchors } = await read('Website,Domain,Country 1,Country 2\nwww.a.test,a.test,MX,BR')
  expect(anchors).toEqual({ 'a.test': [null, 'MX', 'BR'] })
})

test('makes names printable and short', async () => {
  const json = JSON.stringify([{ domain: 'a.test', name: `\x1b[2JA\n\u202e${'b'.repeat(999)}` }])
  expect((await read(json)).anchors['a.test']).toEqual([`[2JA  ${'b'.repeat(193)}`])
})

describe('what is left out', () => {
  test('is reported with its line and its reason', async () => {
    const { anchors, skipped } = await read(
      [
        'early.test',
        'domain,name,country,currency,type,active',
        'a.test,"Two\r\nlines",MX',
        'b.test,,Narnia',
        'c.test,,MX and BR',
        'd.test,,US-MX',
        'e.test,,MX,Mexican peso',
        'f.test,,MX,MXN,sideways',
        'g.test,,MX,MXN,both,FALSE',
        'h.test,,MX,MXN,both,soon',
        'i.test,,MX,BR,MXN,both,1',
        'j.test,"Unclosed,MX',
        'k.test,"Closed",BR',
        ',Nameless,MX',
        '',
        'Total,12',
        '24.12.2026',
        `l.test,,${'MX '.repeat(4000)}`,
        `m.test,${'"'.repeat(30_000)}`,
      ].join('\r\n'),
    )
    expect(anchors).toEqual({ 'a.test': ['Two lines', 'MX'], 'k.test': ['Closed', 'BR'] })
    expect(skipped.map(({ row, reason }) => `${row} ${reason}`)).toEqual([
      '1 It is above the header.',
      '5 "Narnia" is not a country.',
      '6 "MX and BR" is not a country.',
      '7 "US-MX" is not a country.',
      '8 "Mexican peso" is not a currency code.',
      '9 "sideways" is not on-ramp or off-ramp.',
      '10 It is not active.',
      '11 "soon" is not yes or no.',
      '12 It has more cells than the header.',
      '13 It has a stray quote.',
      '15 It has no domain.',
      '17 "Total" is not a domain.',
      '18 "24.12.2026" is not a domain.',
      '19 A cell has over 10000 characters.',
      '20 It has a stray quote.',
    ])
  })

  test('is reported with its place in a JSON list', async () => {
    const items = [null, 7, 'a.test', { domain: 'b.test', country: { toString: 0 } }]
    const { anchors, skipped } = await read(
      JSON.stringify([...items, { domain: 'c.test', listed: false, issuers: ['GABC'] }]),
    )
    expect(anchors).toEqual({ 'a.test': [null] })
    expect(skipped).toEqual([
      { row: 1, reason: 'It has no domain.' },
      { row: 2, reason: 'It has no domain.' },
      { row: 4, reason: '"{...}" is not a country.' },
      { row: 5, reason: '"GABC" is not an account.' },
    ])
  })

  test('is counted after 100 rows', () => {
    const { skipped } = openCatalogue().import(`a.test${'\nnothing'.repeat(150)}`)
    expect(skipped).toHaveLength(101)
    expect(skipped[100]).toEqual({ row: 102, reason: 'It is the first of 50 more.' })
  })

  test('includes a row that would give an anchor over 500 hints', async () => {
    const row = (currency) => `a.test,${COUNTRIES.join(';')},${currency},both`
    const text = ['domain,country,currency,type', row('USD'), row('EUR')].join('\n')
    const { anchors, skipped } = await read(text)
    expect(anchors['a.test']).toHaveLength(1 + 2 * COUNTRIES.length)
    expect(skipped).toEqual([{ row: 3, reason: expect.stringContaining('500 combinations') }])
  })
})

const manyDomains = Array.from({ length: 1001 }, (_, at) => `a${at}.test`).join('\n')

test.each([
  ['nothing', '', 'with a "domain" for each anchor'],
  ['no domains', 'name,country\nPesos,MX', 'with a "domain" for each anchor'],
  ['columns without a header', 'a.test,no,MX', 'with a "domain" for each anchor'],
  ['cut JSON', '["a.test", "b.te', 'is not valid JSON'],
  ['no list', '{"domain":"a.test"}', 'a list under the key "anchors"'],
  ['too many rows', 'a.test\n'.repeat(50_001), 'more than 50000 rows'],
  ['too many characters', 'a.test'.padEnd(10_000_001), 'more than 10000000 characters'],
  ['too many anchors', manyDomains, '1000'],
])('refuses a file with %s, and changes nothing', async (_, text, needed) => {
  const catalogue = openCatalogue()
  expect(() => catalogue.import(text)).toThrow(
    expect.objectContaining({ name: 'ConfigError', message: expect.stringContaining(needed) }),
  )
  expect(await catalogue.list()).toEqual([])
})

test.each(['json', 'csv'])('reads the %s of an empty catalogue', async (format) => {
  const catalogue = openCatalogue()
  expect(catalogue.import(await catalogue.export(format))).toEqual({ domains: [], skipped: [] })
})
