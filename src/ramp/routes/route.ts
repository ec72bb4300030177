// What a comparison is asked, and what it answers.

import type { Direction } from '../catalogue/stored.ts'

/**
 * Where a figure comes from: the anchor's SEP-38 price for this amount; its `/info`, `/fee` or
 * stellar.toml; our assumption or your `rates`; or nowhere.
 */
export type Source = 'quoted' | 'published' | 'estimated' | 'unknown'

/** An amount of an asset such as `iso4217:MXN` or `stellar:USDC:G…`. An unknown one is `null`. */
export type Figure = { amount: string | null; asset: string; source: Source }

/** One unit of the asset `of` is worth `value` of the asset `in`, before fees. */
export type Rate = { value: string | null; of: string; in: string; source: Source }

/** A `measured` time is the median of the journal's finished transfers through that anchor. */
export type Time = { seconds: number; source: 'measured' | 'estimated' }

/** The anchor's published limits, in tokens. */
export type Limits = { min: string | null; max: string | null; asset: string }

/** The options of `topUp` or `cashOut` that make a leg. */
export type LegOrder = {
  anchor: string
  currency: string
  amount?: string | undefined
  fiatAmount?: string | undefined
  fiat?: string | undefined
  country?: string | undefined
  protocol?: 6 | 24 | undefined
}

/** One anchor's part of a route. */
export type Leg = {
  anchor: string
  name: string | null
  /** False for an anchor that was only discovered. */
  listed: boolean
  /** The protocol whose price this is. */
  protocol: 6 | 24
  send: Figure
  receive: Figure
  fee: Figure
  /** The fee as a share of what is sent, for showing only. */
  feePercent: number | null
  rate: Rate
  time: Time
  limits: Limits
  availability: number
  /** `null` if the leg cannot be made, because it is not known how many tokens to ask for. */
  order: LegOrder | null
}

export type Route = {
  /** The same in every comparison, for the same anchors, asset and currencies. */
  id: string
  kind: 'top-up' | 'cash-out' | 'money-to-money'
  /** The Stellar asset that it goes through. */
  asset: string
  send: Figure
  receive: Figure
  /** The network's fee is paid in XLM, on top. The others come out of what is sent. */
  fees: { onRamp: Figure | null; network: Figure; operator: Figure | null; offRamp: Figure | null }
  /** The stated fees as a share of what is sent. It leaves out any margin in the rate. */
  feePercent: number | null
  rate: Rate
  time: Time
  limits: Limits
  /** The share of recent checks that its anchors answered, from 0 to 1. */
  availability: number
  /** From 0 to 100: cost counts 50, speed 30 and availability 20. */
  score: number
  onRamp: Leg | null
  offRamp: Leg | null
}

export type Sort = 'best' | 'cheapest' | 'fastest'

export type RoutesOptions = {
  /**
   * Money or tokens. Money is a country (`'MX'`), a currency (`'MXN'`), or both (`'AR:USD'`). Tokens
   * are `'USDC'`, `'XLM'` or `'CODE:ISSUER'`.
   */
  from: string
  to: string
  /** What is sent, in `from`. */
  amount?: string | undefined
  /** For money to tokens, in place of `amount`: the tokens, as `topUp` takes them. */
  tokenAmount?: string | undefined
  /** For money to money: the only token to go through. @default any that is believed */
  through?: string | undefined
  /** @default 'best' */
  sort?: Sort | undefined
  /** How many routes to give, up to 100. @default 12 */
  limit?: number | undefined
  /** Compares only offers by this protocol. */
  protocol?: 6 | 24 | undefined
  /**
   * How long anchors have to answer, in all, up to 30,000. From money to money, the on-ramps have
   * the first 60% of it.
   * @default 5000
   */
  deadlineMs?: number | undefined
  signal?: AbortSignal | undefined
}

/** An anchor that might have had a route, and why it has none. */
export type LeftOut = {
  anchor: string
  direction: Direction
  code: 'down' | 'slow' | 'refused' | 'limit' | 'other-currency' | 'no-offer' | 'no-pair'
  reason: string
}

/** One end of a question. `asset` is like `iso4217:MXN` or `stellar:USDC:G…`. */
export type End = { asset: string; country: string | null }

export type Comparison = {
  routes: Route[]
  meta: {
    kind: Route['kind']
    from: End
    to: End
    amount: string | null
    tokenAmount: string | null
    sort: Sort
    /** How many anchors the catalogue has. */
    anchors: number
    leftOut: LeftOut[]
    /** Why there is no route, if there is none. */
    reason: string | null
    /** In milliseconds since the epoch. */
    askedAt: number
  }
}
