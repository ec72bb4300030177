// Turns an anchor's stellar.toml and `/info` answers into the offers that the catalogue keeps, and
// decides which of its assets are believed.

import { codeOf, currencyOf, fiatAssetId } from '../../sep/common/assets.ts'
import { printable } from '../../sep/common/text.ts'
import type { StellarToml } from '../../sep/sep1.ts'
import { assetNamed } from '../../stellar/tokens/currency.ts'
import { serverIn } from '../anchors/connection.ts'
import type { AnchorInfo } from '../anchors/info.ts'
import { backingOf, type Offer, offersFor, quotedFiats } from '../anchors/offers.ts'
import { priceRequest } from '../anchors/prices.ts'
import { assetsIn } from '../anchors/summary.ts'
import { countryCode, currencyIn, homeCountriesOf } from './countries.ts'
import { type AnchorRecord, DIRECTIONS, type Direction, type StoredOffer } from './entry.ts'

const MAX_ASSETS = 50
const MAX_CURRENCIES = 100
const MAX_OFFERS = 400
const MAX_PROBLEMS = 10

export const KIND_OF = { 'on-ramp': 'top-up', 'off-ramp': 'cash-out' } as const

type Capabilities = Pick<AnchorRecord, 'name' | 'protocols' | 'offers' | 'problems'>

export function capabilitiesOf(
  record: AnchorRecord,
  toml: StellarToml,
  info: AnchorInfo,
): Capabilities {
  const assets = assetsIn(info)
    .filter((asset) => assetNamed(asset.slice('stellar:'.length)))
    .slice(0, MAX_ASSETS)
    .filter((asset) => Object.values(KIND_OF).some((kind) => offersFor(info, kind, asset).length))
  const believed = assets.filter((asset) => isBelieved(record, info, asset))
  const offers = believed
    .flatMap((asset) => DIRECTIONS.flatMap((way) => storedOffers(record, info, asset, way)))
    .slice(0, MAX_OFFERS)

  const problems = info.failures.map(({ message }) => message)
  if (assets.length === 0 && problems.length === 0) {
    problems.push('It offers no deposit or withdrawal of an asset whose issuer it names.')
  }
  for (const asset of assets.filter((each) => !believed.includes(each))) {
    problems.push(
      `${currencyOf(asset)} is not believed, since its issuer and this domain do not name each other. Add the anchor if you trust it.`,
    )
  }
  if (offers.some(({ currency }) => !currency)) {
    problems.push('It does not say which money it deals in. Name its country in a directory.')
  }
  return {
    name: info.name ?? record.name,
    protocols: protocolsIn(toml),
    offers,
    problems: problems.slice(0, MAX_PROBLEMS),
  }
}

/** Anyone can name any asset in a stellar.toml, and any issuer can name any domain. */
const isBelieved = ({ listed, issuers }: AnchorRecord, info: AnchorInfo, asset: string) =>
  listed ||
  (info.currencies.some((each) => each.asset === asset) &&
    issuers.some((issuer) => asset.endsWith(`:${issuer}`)))

const protocolsIn = (toml: StellarToml) =>
  [
    ...([6, 24, 31, 38] as const).filter((sep) => serverIn(toml, sep)),
    ...(toml.WEB_AUTH_ENDPOINT ? [10] : []),
    ...(toml.KYC_SERVER ? [12] : []),
    ...(toml.WEB_AUTH_FOR_CONTRACTS_ENDPOINT ? [45] : []),
  ].sort((a, b) => a - b)

/** An offer for each protocol and currency by which the anchor moves an asset in one direction. */
function storedOffers(
  { hints }: AnchorRecord,
  info: AnchorInfo,
  asset: string,
  direction: Direction,
): StoredOffer[] {
  const kind = KIND_OF[direction]
  const hinted = hints
    .filter((hint) => (hint.direction ?? direction) === direction)
    .map(({ country, currency }) => ({ country, currency: currency ?? currencyIn(country ?? '') }))
  const backing = backingOf(info, asset)
  const named = info.currencies.find((each) => each.asset === asset)?.fiat
  const quoted = quotedFiats(info)
    .filter((id) => /^iso4217:[A-Z]{3}$/.test(id))
    .map(codeOf)

  return offersFor(info, kind, asset).flatMap((offer): StoredOffer[] => {
    const isQuoted = (currency: string) => offer.exchange && quoted.includes(currency)
    // An anchor that quotes has named all of its currencies, so a directory can add none.
    const others = offer.exchange ? quoted : hinted.map(({ currency }) => currency)
    const currencies = distinct([offer.plain ? named : undefined, ...others])
    const common = { direction, asset, offer: trimmed(offer) }
    if (currencies.length === 0) return [{ ...common, currency: null, countries: [], atPar: false }]

    return currencies.slice(0, MAX_CURRENCIES).map((currency) => {
      const fiat = fiatAssetId(currency)
      const bySep38 = countriesIn(
        info.sep38?.assets.find((each) => each.asset === fiat)?.country_codes,
      )
      const byField = countriesIn(offer.terms.fields?.country_code?.choices)
      const byDirectory = distinct(hinted.map((hint) => hint.currency === currency && hint.country))
      const said = [bySep38, byField, byDirectory].find((list) => list.length > 0)
      return {
        ...common,
        currency,
        countries: said ?? homeCountriesOf(currency),
        atPar: fiat === backing,
        ...(isQuoted(currency) && {
          request: priceRequest(info, { kind, offer }, { asset, fiat }),
          asksCountry: bySep38.length > 0,
        }),
      }
    })
  })
}

const distinct = (texts: (string | false | undefined)[]) => [
  ...new Set(texts.flatMap((text) => text || [])),
]

const countriesIn = (codes: string[] = []) => distinct(codes.map(countryCode))

/** Keeps only what a price needs, since the rest of an `/info` can be of any size. */
function trimmed({ terms, ...offer }: Offer): Offer {
  const { min_amount, max_amount, fee_fixed, fee_percent, fee_minimum } = terms
  const funding_methods = terms.funding_methods?.slice(0, 1).map(printable)
  return {
    ...offer,
    terms: { min_amount, max_amount, fee_fixed, fee_percent, fee_minimum, funding_methods },
  }
}
