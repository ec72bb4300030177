// Asks the catalogue's anchors for the legs of one comparison, and notes why any has none.

import { codeOf } from '../../sep/common/assets.ts'
import { KIND_OF } from '../catalogue/capabilities.ts'
import type { Checker } from '../catalogue/checker.ts'
import { countryName } from '../catalogue/countries.ts'
import { type InTime, LATE } from '../catalogue/deadline.ts'
import { type AnchorRecord, coverageOf, type Direction, healthOf } from '../catalogue/entry.ts'
import type { Durations } from '../transfers/journal.ts'
import { legOf } from './build.ts'
import type { Ask, Prices, Refusal } from './prices.ts'
import type { Question } from './question.ts'
import type { End, LeftOut, Leg } from './route.ts'

const SLOW: Refusal = { code: 'slow', reason: 'It did not answer before the deadline.' }

/** A leg, and what was asked for it, so that it can be asked again for another amount. */
export type Offered = { ask: Ask; leg: Leg }

/** How much to ask an offer of this asset for, why it is of no use, or `undefined` to pass it over. */
export type AmountFor = (asset: string) => Pick<Ask, 'amount' | 'inTokens'> | Refusal | undefined

type Parts = { checker: Checker; prices: Prices; records: AnchorRecord[]; durations: Durations }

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
  async legs(direction: Direction, amountFor: AmountFor, inTime: InTime): Promise<Offered[]> {
    const end = direction === 'on-ramp' ? this.#question.from : this.#question.to
    const found = this.#current.map(async ([stored, current]) => {
      const read = await inTime(current)
      if (!read) return []
      const record = read === LATE ? stored : read
      const leaveOut = (why: Refusal | undefined) => {
        if (why) this.leaveOut(record.domain, direction, why)
        return []
      }
      if (read === LATE || healthOf(record) !== 'up') {
        const down: Refusal = { code: 'down', reason: record.problems.join(' ') }
        return mayServe(record, direction, end) ? leaveOut(read === LATE ? SLOW : down) : []
      }
      const offers = this.#offersOf(record, direction, end)
      if (offers.length === 0) return leaveOut(otherCurrency(record, direction, end))
      const answers = await Promise.all(
        offers.map((offer) => {
          const amount = amountFor(offer.asset)
          if (!amount || 'code' in amount) return amount
          return this.price({ record, offer, country: end.country, ...amount }, inTime)
        }),
      )
      const priced = answers.filter((answer) => answer !== undefined && 'leg' in answer)
      const refusal = answers.find((answer) => answer !== undefined && 'code' in answer)
      return priced.length > 0 ? priced : leaveOut(refusal)
    })
    return (await Promise.all(found)).flat()
  }

  async price(ask: Ask, inTime: InTime): Promise<Offered | Refusal> {
    const price = await inTime(this.#parts.prices.of(ask))
    if (price === LATE) return SLOW
    if ('code' in price) return price
    const measuredMs = this.#parts.durations(ask.record.domain, KIND_OF[ask.offer.direction])
    return { ask, leg: legOf(ask, price, { measuredMs, protocol: this.#question.protocol }) }
  }

  /** One offer for each asset: one with a price if there is one, and by SEP-6 before SEP-24. */
  #offersOf({ offers }: AnchorRecord, direction: Direction, { asset, country }: End) {
    const currency = codeOf(asset)
    const { protocol } = this.#question
    const chosen = new Map<string, Ask['offer']>()
    for (const offer of offers) {
      if (offer.direction !== direction || offer.currency !== currency) continue
      if (country && !offer.countries.includes(country)) continue
      if (protocol && offer.offer.sep !== protocol) continue
      const earlier = chosen.get(offer.asset)
      if (!earlier || sureness(offer) > sureness(earlier))
        chosen.set(offer.asset, { ...offer, currency })
    }
    return [...chosen.values()]
  }
}

function sureness({ request, offer }: Pick<Ask['offer'], 'request' | 'offer'>): number {
  const hasFee =
    (offer.terms.fee_fixed ?? offer.terms.fee_percent) !== undefined || offer.hasFeeCall
  return 2 * Number(request !== undefined) + Number(hasFee)
}

/** Whether an anchor that cannot be asked is worth a mention: it served this end, or nobody knows. */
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
