// Asks the catalogue's anchors for the legs of one comparison, and notes why any has none.

import { codeOf } from '../../sep/common/assets.ts'
import type { Checker } from '../catalogue/checker.ts'
import { countryName } from '../catalogue/countries.ts'
import { type InTime, LATE } from '../catalogue/deadline.ts'
import {
  type AnchorRecord,
  coverageOf,
  type Direction,
  healthOf,
  KIND_OF,
} from '../catalogue/stored.ts'
import type { Durations } from '../transfers/journal.ts'
import { type Ask, type Refusal, SLOW, type Sum } from './ask.ts'
import { legOf } from './build.ts'
import type { Pricer } from './pricer.ts'
import type { Question } from './question.ts'
import type { End, LeftOut, Leg } from './route.ts'

/** An anchor's offers of one asset for the question's money: one for each protocol, surest first. */
export type Candidate = Pick<Ask, 'record' | 'country'> & { asset: string; offers: Ask['offer'][] }

export type Offered = { candidate: Candidate; leg: Leg }

/** How much to ask a candidate for, why it is of no use, or `undefined` to pass it over. */
export type SumFor = (candidate: Candidate) => Sum | Refusal | undefined

type Parts = { checker: Checker; pricer: Pricer; records: AnchorRecord[]; durations: Durations }

export class Survey {
  readonly #parts: Parts
  readonly #question: Question
  /** Each anchor's record or check. It is kept, so that two rounds do not start two checks. */
  readonly #current: [AnchorRecord, ReturnType<Checker['current']>][]
  readonly #leftOut = new Map<string, LeftOut>()

  constructor(parts: Parts, question: Question) {
    this.#parts = parts
    this.#question = question
    this.#current = parts.records.map((record) => [record, parts.checker.current(record)])
  }

  get leftOut(): LeftOut[] {
    return [...this.#leftOut.values()].sort(
      (a, b) => Number(a.anchor > b.anchor) - Number(a.anchor < b.anchor),
    )
  }

  /** Keeps the first reason for each anchor and direction. */
  leaveOut(anchor: string, direction: Direction, { code, reason }: Refusal): void {
    const key = `${anchor} ${direction}`
    if (!this.#leftOut.has(key)) this.#leftOut.set(key, { anchor, direction, code, reason })
  }

  /** Prices every offer for the question's money on one side. */
  async legs(direction: Direction, sumFor: SumFor, inTime: InTime): Promise<Offered[]> {
    const found = this.#current.map(async ([stored, current]) => {
      const record = await inTime(current)
      if (!record) return []
      const outcome =
        record === LATE
          ? this.#unasked(stored, direction, SLOW)
          : await this.#legsOf(record, direction, sumFor, inTime)
      if (Array.isArray(outcome)) return outcome
      this.leaveOut(stored.domain, direction, outcome)
      return []
    })
    return (await Promise.all(found)).flat()
  }

  /** Prices a candidate by the first of its protocols whose limits allow the sum. */
  async leg({ record, country, offers }: Candidate, sum: Sum, inTime: InTime) {
    const { pricer, durations } = this.#parts
    const { protocol, deadlineMs } = this.#question
    let refusal: Refusal | undefined
    for (const offer of offers) {
      const ask = { record, offer, country, ...sum }
      const price = await pricer.price(ask, inTime, deadlineMs)
      if (!('code' in price)) {
        const measuredMs = durations(record.domain, KIND_OF[offer.direction])
        return legOf(ask, price, { measuredMs, protocol })
      }
      if (price.code !== 'limit') return price
      refusal ??= price
    }
    return refusal ?? SLOW
  }

  #endOf(direction: Direction): End {
    return direction === 'on-ramp' ? this.#question.from : this.#question.to
  }

  /** Gives one anchor's legs, or why it has none. An empty list needs no mention. */
  async #legsOf(
    record: AnchorRecord,
    direction: Direction,
    sumFor: SumFor,
    inTime: InTime,
  ): Promise<Offered[] | Refusal> {
    const isUp = healthOf(record) === 'up'
    if (!isUp || record.offers.length === 0) {
      const reason = record.problems.join(' ')
      return this.#unasked(record, direction, { code: isUp ? 'no-offer' : 'down', reason })
    }
    const end = this.#endOf(direction)
    const candidates = this.#candidatesOf(record, direction, end)
    if (candidates.length === 0) return otherCurrency(record, direction, end) ?? []

    const offered: Offered[] = []
    const refusals = await Promise.all(
      candidates.map(async (candidate) => {
        const sum = sumFor(candidate)
        if (!sum || 'code' in sum) return sum
        const leg = await this.leg(candidate, sum, inTime)
        if ('code' in leg) return leg
        offered.push({ candidate, leg })
        return undefined
      }),
    )
    return offered.length > 0 ? offered : (refusals.find(Boolean) ?? [])
  }

  /** An anchor that cannot be asked is mentioned only if it may serve this end of the question. */
  #unasked(record: AnchorRecord, direction: Direction, why: Refusal): Refusal | [] {
    return mayServe(record, direction, this.#endOf(direction)) ? why : []
  }

  #candidatesOf(record: AnchorRecord, direction: Direction, { asset, country }: End): Candidate[] {
    const currency = codeOf(asset)
    const { protocol } = this.#question
    const offers = record.offers
      .filter(
        (each): each is Ask['offer'] =>
          each.direction === direction &&
          each.currency === currency &&
          (!country || each.countries.includes(country)) &&
          (!protocol || each.offer.sep === protocol),
      )
      .sort((a, b) => sureness(b) - sureness(a))
    return [...new Set(offers.map((each) => each.asset))].map((token) => ({
      ...{ record, country },
      asset: token,
      offers: offers.filter((each) => each.asset === token),
    }))
  }
}

/** A SEP-38 price is surer than a published fee. Between equals, SEP-6 stays before SEP-24. */
function sureness({ request, offer }: Pick<Ask['offer'], 'request' | 'offer'>): number {
  const hasFee =
    (offer.terms.fee_fixed ?? offer.terms.fee_percent) !== undefined || offer.hasFeeCall
  return 2 * Number(request !== undefined) + Number(hasFee)
}

/** True if an anchor served this end when it was last read, or if nobody knows what it serves. */
function mayServe(record: AnchorRecord, direction: Direction, { asset, country }: End): boolean {
  const coverage = coverageOf(record)
  return (
    coverage.length === 0 ||
    coverage.some(
      (each) =>
        (each.direction ?? direction) === direction &&
        (country
          ? (each.country ?? country) === country
          : (each.currency ?? codeOf(asset)) === codeOf(asset)),
    )
  )
}

/** Says so if an anchor works in the country in another currency, or does not say where it works. */
function otherCurrency(record: AnchorRecord, direction: Direction, { asset, country }: End) {
  const code = 'other-currency' as const
  const offers = record.offers.filter((offer) => offer.direction === direction)
  if (offers.some(({ currency }) => !currency)) return { code, reason: record.problems.join(' ') }
  const other = offers.find(
    ({ countries, currency }) => currency !== codeOf(asset) && countries.includes(country ?? ''),
  )
  if (!other || !country) return undefined
  const reason = `It deals in ${other.currency} in ${countryName(country)}. Ask for ${country}:${other.currency}.`
  return { code, reason }
}
