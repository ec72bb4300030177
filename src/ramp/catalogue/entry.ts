// What the catalogue's user is shown of an anchor.

import { decimalIn } from '../anchors/costs.ts'
import {
  type AnchorRecord,
  availabilityOf,
  coverageOf,
  type Direction,
  type Health,
  type Hint,
  healthOf,
  type StoredOffer,
} from './stored.ts'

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

const figure = (value: number | undefined) => (value === undefined ? null : decimalIn(value))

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
