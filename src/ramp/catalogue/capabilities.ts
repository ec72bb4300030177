// Turns an anchor's stellar.toml and `/info` answers into the offers that the catalogue keeps, and
// decides which of its assets are believed.

import { codeOf, currencyOf, fiatAssetId } from '../../sep/common/assets.ts'
import { printable } from '../../sep/common/text.ts'
import type { StellarToml } from '../../sep/sep1.ts'
import { assetNamed } from '../../stellar/tokens/currency.ts'
import { serverIn } from '../anchors/connection.ts'
import { priceRequest } from '../anchors/costs.ts'
import type { AnchorInfo } from '../anchors/info.ts'
import { backingOf, dealsIn, type Offer, offersFor, quotedFiats } from '../anchors/offers.ts'
import { assetsIn } from '../anchors/summary.ts'
import { countryCode, currencyIn, homeCountriesOf, spellingIn } from './countries.ts'
import {
  type AnchorRecord,
  DIRECTIONS,
  type Direction,
  isIssuedBy,
  KIND_OF,
  type StoredOffer,
} from './stored.ts'

const MAX_ASSETS = 50
/** How much of a list in an `/info` is read. There are fewer countries and currencies than this. */
const MAX_LISTED = 250
/** Every comparison reads all stored offers, so one anchor's are bounded, as characters of JSON. */
const MAX_OFFERS_SIZE = 128 * 1024
const MAX_PROBLEMS = 10

const ONLY_REMITTANCES =
  'It offers no deposit or withdrawal. Its SEP-31 remittances are not compared: make one with `ramp.send`.'

type Capabilities = Pick<AnchorRecord, 'name' | 'protocols' | 'offers' | 'problems'>

export function capabilitiesOf(
  record: AnchorRecord,
  toml: StellarToml,
  answered: AnchorInfo,
): Capabilities {
  const info = { ...answered, sep38: { assets: answered.sep38?.assets.slice(0, MAX_LISTED) ?? [] } }
  const problems = info.failures.map(({ message }) => message)
  const offers: StoredOffer[] = []
  const named = assetsIn(info).filter((asset) => assetNamed(asset.slice('stellar:'.length)))
  const codes = codesOffered(info)
  let size = 0
  for (const code of codes.slice(0, MAX_ASSETS)) {
    if (size > MAX_OFFERS_SIZE) break
    const asset = named.find((each) => codeOf(each) === code)
    if (!asset || !dealsIn(info, asset)) {
      problems.push(
        `${printable(code)} is left out, since its stellar.toml names no issuer for it, or several.`,
      )
    } else if (!isBelieved(record, info, asset)) {
      problems.push(
        `${currencyOf(asset)} is not believed, since no issuer of it and this domain name each other. Add the anchor if you trust it.`,
      )
    } else {
      const found = DIRECTIONS.flatMap((way) => storedOffers(record, info, asset, way))
      if (found.length === 0) {
        problems.push(
          `${code} is left out, since its /info, SEP-38 and stellar.toml do not agree on it.`,
        )
      }
      for (const offer of found) {
        size += JSON.stringify(offer).length
        if (size > MAX_OFFERS_SIZE) break
        offers.push(offer)
      }
    }
  }

  if (codes.length > MAX_ASSETS || size > MAX_OFFERS_SIZE) {
    problems.unshift('It offers more than the catalogue keeps.')
  }
  if (offers.length + problems.length === 0) {
    problems.push(serverIn(toml, 31) ? ONLY_REMITTANCES : 'It offers no deposit or withdrawal.')
  }
  const withoutMoney = distinct(
    offers.map(({ currency, asset }) => !currency && currencyOf(asset).split(':')[0]),
  )
  if (withoutMoney.length > 0) {
    problems.unshift(
      `It does not say which money it exchanges for ${withoutMoney.join(', ')}. Name its country in a directory, such as a CSV file with the columns domain and country, and import that.`,
    )
  }
  return {
    name: info.name?.trim() || record.name,
    protocols: protocolsIn(toml),
    offers,
    problems: problems.slice(0, MAX_PROBLEMS),
  }
}

/** The codes that can be deposited or withdrawn. A key of an `/info` may be like `USDC:G…` too. */
function codesOffered({ sep6, sep24 }: AnchorInfo): string[] {
  const exchanged = [sep6?.['deposit-exchange'], sep6?.['withdraw-exchange']]
  const plain = [sep6?.deposit, sep6?.withdraw, sep24?.deposit, sep24?.withdraw]
  const keys = [...exchanged, ...plain]
    .flatMap((list) => Object.entries(list ?? {}))
    .flatMap(([key, { enabled }]) => (enabled === false ? [] : key))
  return distinct(keys.map((key) => (key === 'native' ? 'XLM' : key.split(':')[0])))
}

/**
 * Anyone can name any asset in a stellar.toml, and any issuer can name any domain, so it takes both.
 * XLM has no issuer, and is believed only of a listed anchor.
 */
const isBelieved = ({ listed, issuers }: AnchorRecord, info: AnchorInfo, asset: string) =>
  listed ||
  (info.currencies.some((each) => each.asset === asset) &&
    issuers.some((issuer) => isIssuedBy(issuer, asset)))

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
    const inField = countriesIn(countryChoices(offer))
    // An anchor that quotes has named all of its currencies, so a directory can add none.
    const others = offer.exchange ? quoted : hinted.map(({ currency }) => currency)
    const said = distinct([offer.plain && named, ...others])
    // If nobody names a currency, each country that the anchor offers is taken to use its own.
    const currencies = said.length > 0 ? said : distinct(inField.map(currencyIn))
    const common = { direction, asset, offer: trimmed(offer) }
    if (currencies.length === 0) return [{ ...common, currency: null, countries: [], atPar: false }]

    return currencies.map((currency) => {
      const fiat = fiatAssetId(currency)
      const listed = info.sep38?.assets.find((each) => each.asset === fiat)?.country_codes ?? []
      const bySep38 = countriesIn(listed)
      // The field serves every currency, so a country goes to its own one if that is on offer.
      const byField = inField.filter((country) => {
        const own = currencyIn(country) ?? ''
        return own === currency || !currencies.includes(own)
      })
      const byDirectory = distinct(hinted.map((hint) => hint.currency === currency && hint.country))
      const countries =
        [bySep38, byField, byDirectory].find((list) => list.length > 0) ?? homeCountriesOf(currency)
      const stored = { ...common, currency, countries, atPar: fiat === backing }
      if (!offer.exchange || !quoted.includes(currency)) return stored

      const request = priceRequest(info, { kind, offer }, { asset, fiat })
      if (bySep38.length === 0) return { ...stored, request }
      return { ...stored, request, sep38Countries: bySep38.map((code) => spellingIn(listed, code)) }
    })
  })
}

/** Older SEP-6 anchors ask for a `country_code`: for a withdrawal, in the fields of each type. */
const countryChoices = ({ terms }: Offer): string[] =>
  [terms, ...Object.values(terms.types ?? {})].flatMap(
    (asking) => asking?.fields?.country_code?.choices ?? [],
  )

const distinct = (texts: (string | false | undefined)[]) => [
  ...new Set(texts.flatMap((text) => text || [])),
]

const countriesIn = (codes: string[]) => distinct(codes.slice(0, MAX_LISTED).map(countryCode))

/** Keeps only what a price needs, since the rest of an `/info` can be of any size. */
function trimmed({ terms, ...offer }: Offer): Offer {
  const { min_amount, max_amount, fee_fixed, fee_percent, fee_minimum } = terms
  const funding_methods = terms.funding_methods?.slice(0, 1).map(printable)
  return {
    ...offer,
    terms: { min_amount, max_amount, fee_fixed, fee_percent, fee_minimum, funding_methods },
  }
}
