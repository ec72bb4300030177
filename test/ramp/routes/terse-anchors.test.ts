// Anchors that say as little as many real ones do. Each gives a route, or a reason to act on.

import { expect, test } from 'vitest'
import { bothWays, ISSUER, openStage } from '../catalogue/stage.ts'
import { shown, USDC } from './market.ts'

const [, issuer] = USDC.split(':')
const byPages = (terms, key = 'USDC') => ({ sep6: null, sep24: bothWays({ [key]: terms }) })
const IN_MEXICO = 'domain,country\na.test,MX'

/** Compares a cash-out of 100 USDC through one listed anchor. */
async function cashOut(site, to, directory) {
  const stage = openStage()
  stage.anchor('a.test', { issuer, ...site })
  const ramp = stage.ramp({ anchors: ['a.test'] })
  if (directory) ramp.catalogue.import(directory)
  const { routes, meta } = await ramp.routes({ from: 'USDC', to, amount: '100' })
  return { ...meta, figures: routes.flatMap((it) => [it.fees.offRamp, it.receive]).map(shown) }
}

test.each([
  ['names no money', ''],
  ['names only the dollars that back the token', 'USD'],
])('a SEP-24 anchor that %s needs a directory, and gets no invented rate', async (_, fiat) => {
  const site = { ...byPages({}), fiat }
  expect((await cashOut(site, 'MX')).reason).toMatch(/country in a directory.*import/)
  expect((await cashOut(site, 'MX', IN_MEXICO)).figures).toEqual([
    '1.5 USDC estimated',
    'null MXN unknown',
  ])
})

test('an older SEP-6 anchor pays out in the countries that its types ask for', async () => {
  const types = { bank_account: { fields: { dest: {}, country_code: { choices: ['mex'] } } } }
  const site = { fiat: '', sep6: { withdraw: { USDC: { fee_percent: '0.5', types } } } }
  expect((await cashOut(site, 'MX')).figures).toEqual(['0.5 USDC published', 'null MXN unknown'])
})

test.each([
  ['a key with the issuer', byPages({ fee_fixed: '2' }, USDC)],
  ['a key for any issuer', byPages({ fee_fixed: '2' }, 'USDC:*')],
  ['`anchor_asset` in lower case', { ...byPages({ fee_fixed: '2' }), fiat: 'usd' }],
])('%s is read', async (_, site) => {
  expect((await cashOut(site, 'US')).figures).toEqual(['2 USDC published', '98 USD published'])
})

test.each([
  [{ sep6: null, toml: { DIRECT_PAYMENT_SERVER: 'https://a.test/sep31' } }, /SEP-31.*ramp\.send/],
  [{ toml: { CURRENCIES: [] } }, /names no issuer/],
  [byPages({}, `USDC:${ISSUER}`), /do not agree/],
])('an anchor with no offer is left out with its reason (%#)', async (site, why) => {
  expect(await cashOut(site, 'US')).toMatchObject({
    figures: [],
    leftOut: [{ anchor: 'a.test', code: 'no-offer' }],
    reason: expect.stringMatching(why),
  })
})
