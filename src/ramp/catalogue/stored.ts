// What the catalogue stores about one anchor. `entry.ts` turns that into what its user is shown.

import type { Offer } from '../anchors/offers.ts'
import type { PriceRequest } from '../anchors/requests.ts'

/** An on-ramp turns money into tokens, and an off-ramp turns tokens into money. */
export type Direction = 'on-ramp' | 'off-ramp'

export const DIRECTIONS = ['on-ramp', 'off-ramp'] as const

/** The kind of transfer that goes in each direction. */
export const KIND_OF = { 'on-ramp': 'top-up', 'off-ramp': 'cash-out' } as const

/** The result of the last check. An `unchecked` anchor has not been read yet. */
export type Health = 'up' | 'down' | 'unchecked'

/** What a directory says that an anchor does. It fills in what the anchor itself does not say. */
export type Hint = {
  country?: string | undefined
  currency?: string | undefined
  direction?: Direction | undefined
}

/** An offer, with what it takes to ask for its price. */
export type StoredOffer = {
  direction: Direction
  asset: string
  currency: string | null
  countries: string[]
  offer: Offer
  /** Set if the anchor quotes this currency. */
  request?: PriceRequest | undefined
  /** Its countries as SEP-38 writes them. An anchor that names any may need to be told the user's. */
  sep38Countries?: string[] | undefined
  /** Whether its stellar.toml says that one token is worth one unit of the currency. */
  atPar: boolean
}

/** The fields without a comment are those of `CatalogueEntry`. */
export type AnchorRecord = {
  domain: string
  name: string | null
  listed: boolean
  issuers: string[]
  protocols: number[]
  problems: string[]
  checkedAt: number | null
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

/** Whether an asset such as `stellar:USDC:G…` is one of this issuer's. */
export const isIssuedBy = (issuer: string, asset: string) => asset.split(':')[2] === issuer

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
