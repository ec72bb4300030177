// An anchor of the catalogue: what is stored about it, and what its user is shown.

import { digitsOf } from '../../sep/common/values.ts'
import type { Offer } from '../anchors/offers.ts'
import type { PriceRequest } from '../anchors/requests.ts'

/** An on-ramp turns money into tokens, and an off-ramp turns tokens into money. */
export type Direction = 'on-ramp' | 'off-ramp'

export const DIRECTIONS = ['on-ramp', 'off-ramp'] as const

/** The result of the last check. An `unchecked` anchor has not been read yet. */
export type Health = 'up' | 'down' | 'unchecked'

/** One way between one currency and one asset. A figure that is not published is `null`. */
export type CatalogueOffer = {
  direction: Direction
  /** Such as `stellar:USDC:G…`. */
  asset: string
  /** Such as `MXN`, or `null` if neither the anchor nor a directory says. */
  currency: string | null
  countries: string[]
  protocol: 6 | 24
  /** Whether it gives prices by SEP-38. */
  quotes: boolean
  /** The limits and the fixed fee are in tokens. */
  min: string | null
  max: string | null
  feeFixed: string | null
  feePercent: string | null
}

export type CatalogueEntry = {
  domain: string
  name: string | null
  /** True if you added it. Of a discovered one, only assets whose issuers name it are believed. */
  listed: boolean
  /** The issuers of its assets whose home domain it was, when discovery last saw them. */
  issuers: string[]
  countries: string[]
  currencies: string[]
  directions: Direction[]
  /** The numbers of the SEPs that its stellar.toml names a server for. */
  protocols: number[]
  offers: CatalogueOffer[]
  health: Health
  /** The share of its last 20 checks that it answered, from 0 to 1. */
  availability: number | null
  /** Why it is down, or why some of what it offers is left out. */
  problems: string[]
  /** In milliseconds since the epoch. */
  checkedAt: number | null
}

/** What a directory says that an anchor does. It fills in what the anchor itself does not say. */
export type Hint = {
  country?: string | undefined
  currency?: string | undefined
  direction?: Direction | undefined
}

/** An offer, with what it takes to ask for its price. */
export type StoredOffer = Pick<CatalogueOffer, 'direction' | 'asset' | 'currency' | 'countries'> & {
  offer: Offer
  /** Set if the anchor quotes this currency. */
  request?: PriceRequest | undefined
  /** Whether SEP-38 names its countries, and so may need to be told the user's. */
  asksCountry?: boolean | undefined
  /** Whether its stellar.toml says that one token is worth one unit of the currency. */
  atPar: boolean
}

export type AnchorRecord = Pick<
  CatalogueEntry,
  'domain' | 'name' | 'listed' | 'issuers' | 'protocols' | 'problems' | 'checkedAt'
> & {
  hints: Hint[]
  /** Whether the discovery that found it allowed private addresses. */
  allowPrivate?: boolean | undefined
  offers: StoredOffer[]
  /** Whether each of the last checks was answered, oldest first. */
  checks: boolean[]
  /** Set if the last check met an outage, so that the next one comes sooner. */
  hadOutage?: boolean | undefined
}

export const MAX_ISSUERS = 100

/** The newest are kept, since anyone can make accounts that name a domain. */
export const withIssuers = ({ issuers }: AnchorRecord, more: string[]) =>
  [...new Set([...issuers, ...more])].slice(-MAX_ISSUERS)

export const unreadRecord = (domain: string): AnchorRecord => ({
  domain,
  name: null,
  listed: false,
  issuers: [],
  hints: [],
  protocols: [],
  offers: [],
  problems: [],
  checks: [],
  checkedAt: null,
})

export function healthOf({ checks }: AnchorRecord): Health {
  if (checks.length === 0) return 'unchecked'
  return checks.at(-1) ? 'up' : 'down'
}

export const availabilityOf = ({ checks }: AnchorRecord) =>
  checks.length === 0 ? null : checks.filter(Boolean).length / checks.length

/** A figure of an `/info` may be absurd. It is shown as the plain decimal that a price would use. */
const figure = (value: number | undefined) =>
  value === undefined ? null : digitsOf(Math.min(Math.max(value, 0), 1e20))

/** Whether an asset such as `stellar:USDC:G…` is one of this issuer's. */
export const isIssuedBy = (issuer: string, asset: string) => asset.split(':')[2] === issuer

export function toOffer(stored: StoredOffer): CatalogueOffer {
  const { direction, asset, currency, countries, offer, request } = stored
  const { min_amount = 0, max_amount = 0, fee_fixed, fee_percent } = offer.terms
  return {
    ...{ direction, asset, currency, countries },
    protocol: offer.sep === 24 ? 24 : 6,
    quotes: request !== undefined,
    // Anchors write a zero for a limit that they do not have.
    min: min_amount > 0 ? figure(min_amount) : null,
    max: max_amount > 0 ? figure(max_amount) : null,
    feeFixed: figure(fee_fixed),
    feePercent: figure(fee_percent),
  }
}

/** Where an anchor works and in which direction: by its offers, or by a directory if it has none. */
export function coverageOf({ offers, hints }: AnchorRecord): Hint[] {
  if (offers.length === 0) return hints
  return offers.flatMap(({ direction, currency, countries }) =>
    (countries.length > 0 ? countries : [undefined]).map((country) => ({
      country,
      currency: currency ?? undefined,
      direction,
    })),
  )
}

export function toEntry(record: AnchorRecord): CatalogueEntry {
  const { domain, name, listed, issuers, protocols, problems, checkedAt } = record
  const coverage = coverageOf(record)
  const all = <Key extends keyof Hint>(key: Key) =>
    [...new Set(coverage.flatMap((each) => each[key] ?? []))].sort() as NonNullable<Hint[Key]>[]
  // The record's lists are shared with the catalogue, which a caller's edits must not reach.
  return structuredClone({
    ...{ domain, name, listed, issuers },
    countries: all('country'),
    currencies: all('currency'),
    directions: all('direction').reverse(),
    protocols,
    offers: record.offers.map(toOffer),
    health: healthOf(record),
    availability: availabilityOf(record),
    ...{ problems, checkedAt },
  })
}
