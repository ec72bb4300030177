import { parse } from 'csv-parse/sync'
import { expect, onTestFinished, test } from 'vitest'
import { openRoutesWorld } from '../../support/routes.ts'

const FORMULA = '=HYPERLINK("a.test");@b'

/** A catalogue with a listed anchor, two that were only discovered, and one that is down. */
async function openCatalogues() {
  const world = await openRoutesWorld()
  function another() {
    const ramp = world.ramp({ anchors: [], journal: undefined })
    onTestFinished(() => ramp.close())
    return ramp.catalogue
  }
  const catalogue = another()
  const [{ offers }] = await catalogue.add('dollars.test')
  const issuer = offers[0].asset.split(':')[2]
  catalogue.import(
    JSON.stringify([
      { domain: 'pesos.test', listed: false, issuers: [issuer] },
      { domain: 'margin.test', listed: false },
      { domain: 'down.test', name: FORMULA, country: 'NA', type: 'off-ramp' },
      { domain: 'down.test', currency: 'EUR' },
    ]),
  )
  return { catalogue, another, issuer }
}

/** What does not depend on when the anchors were read. */
const contentsOf = async (catalogue) =>
  JSON.parse(await catalogue.export()).map(({ checkedAt: _, ...entry }) => entry)

test.each(['json', 'csv'])('an export in %s gives the same catalogue', async (format) => {
  const { catalogue, another, issuer } = await openCatalogues()
  const copy = another()
  expect(copy.import(await catalogue.export(format)).skipped).toEqual([])

  const contents = await contentsOf(copy)
  expect(contents).toEqual(await contentsOf(catalogue))
  expect(contents).toMatchObject([
    { domain: 'dollars.test', listed: true, countries: ['US'], hints: [] },
    { domain: 'pesos.test', listed: false, issuers: [issuer], countries: ['MX'], hints: [] },
    { domain: 'margin.test', listed: false, offers: [] },
    { name: FORMULA, hints: [{ country: 'NA', direction: 'off-ramp' }, { currency: 'EUR' }] },
  ])
})

test('the entries of `list` are read without trust or hints that they did not have', async () => {
  const { catalogue, another } = await openCatalogues()
  const copy = another()
  copy.import(JSON.stringify(await catalogue.list({ health: 'up' })))
  expect(await contentsOf(copy)).toEqual((await contentsOf(catalogue)).slice(0, 3))
})

test('a row that is added to an export does not make a discovered anchor trusted', async () => {
  const { catalogue, another } = await openCatalogues()
  const copy = another()
  copy.import(`${await catalogue.export('csv')}margin.test\r\nnew.test\r\n`)
  const listed = (await copy.list()).filter((each) => each.listed).map(({ domain }) => domain)
  expect(listed).toEqual(['dollars.test', 'down.test', 'new.test'])
})

test('the CSV shows health, fees and limits, and runs no formula', async () => {
  const { catalogue } = await openCatalogues()
  const rows = parse(await catalogue.export('csv'), { columns: true })
  expect(rows.find(({ domain }) => domain === 'down.test')).toMatchObject({
    health: 'down',
    name: `'=HYPERLINK("a.test");'@b`,
  })

  const world = await openRoutesWorld({
    'pesos.test': {
      fiat: 'MXN',
      country: 'MX',
      rate: '20',
      fee: { percent: '2' },
      min: '5',
      max: '900',
    },
  })
  const [row] = parse(await world.ramp().catalogue.export('csv'), { columns: true })
  expect(row).toMatchObject({ health: 'up', offer_countries: 'MX', offer_currency: 'MXN' })
  expect(row).toMatchObject({ fee_percent: '2', min: '5', max: '900', country: '' })
})
