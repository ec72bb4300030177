// Gets the price of one offer for one amount, or the reason why it has none, and keeps that for a
// while. A SEP-38 price (`quoted.ts`) goes before a published or estimated one (`published.ts`).

import { messageOf, TollgateError } from '../../errors.ts'
import { decimalOf } from '../../sep/common/amounts.ts'
import { codeOf } from '../../sep/common/assets.ts'
import { printableMessage } from '../../sep/common/text.ts'
import { LruMap } from '../../traffic/lru-map.ts'
import { isOutage } from '../anchors/connection.ts'
import { brokenLimit, feeIn, honoursPrice, publishedFee } from '../anchors/costs.ts'
import { AnchorCallError } from '../anchors/errors.ts'
import type { Checker } from '../catalogue/checker.ts'
import { type InTime, LATE } from '../catalogue/deadline.ts'
import { KIND_OF } from '../catalogue/stored.ts'
import type { Context } from '../context.ts'
import { type Ask, type Price, type Refusal, SLOW } from './ask.ts'
import { publishedPrice } from './published.ts'
import { queryFor, quotedPrice } from './quoted.ts'
import { AT_PAR, callersRate, type KnownRate } from './rates.ts'

/** How long a price, a refusal or a caller's rate is used again. */
const CACHE_MS = 30_000
const MAX_CACHED = 10_000

type Cached<Value> = { value: Value; until: number }

export class Pricer {
  readonly #context: Context
  readonly #checker: Checker
  readonly #prices = new LruMap<Cached<Promise<Price | Refusal>>>(MAX_CACHED)
  readonly #rates = new LruMap<Cached<Promise<KnownRate | undefined>>>(MAX_CACHED)
  /** The deadline that an anchor has missed, if it has given no price since. */
  readonly #missed = new LruMap<Cached<number>>(MAX_CACHED)

  constructor(context: Context, checker: Checker) {
    this.#context = context
    this.#checker = checker
  }

  /**
   * An anchor that has just missed a deadline as long as this one is asked but not waited for, so
   * that one that hangs does not delay the answer for each new amount.
   */
  async price(ask: Ask, inTime: InTime, deadlineMs: number): Promise<Price | Refusal> {
    const { record, offer, country, amount, inTokens } = ask
    const anchorSide = `${record.domain} ${offer.direction}`
    const key = [
      anchorSide,
      record.checkedAt,
      offer.asset,
      offer.currency,
      offer.offer.sep,
      country,
    ]
    const pending = this.#cached(this.#prices, [...key, amount, inTokens].join(), async () => {
      const price = await this.#withinLimits(ask).catch(refusalFor)
      if (!('code' in price) || price.code !== 'slow') this.#keep(this.#missed, anchorSide, 0)
      return price
    })
    if ((this.#kept(this.#missed, anchorSide) ?? 0) >= deadlineMs)
      return Promise.race([pending, SLOW])
    const price = await inTime(pending)
    if (price !== LATE) return price
    this.#keep(this.#missed, anchorSide, deadlineMs)
    return SLOW
  }

  async #withinLimits(ask: Ask): Promise<Price | Refusal> {
    const { offer, amount, inTokens } = ask
    const early = inTokens && outsideLimits(offer, amount)
    if (early) return early
    const price = await this.#surest(ask)
    const reason = `Its fee would take all of the ${codeOf(offer.asset)}.`
    return (
      outsideLimits(offer, price.tokens) ??
      (price.receive.amount === '0' ? { code: 'limit', reason } : price)
    )
  }

  async #surest(ask: Ask): Promise<Price> {
    const { request, offer, atPar } = ask.offer
    const answer = await this.#askSep38(ask)
    if (request && answer && honoursPrice(offer, feeIn(answer, request))) {
      return quotedPrice(ask, request, answer)
    }
    // An anchor that withheld its price gives one to the transfer, which signs in.
    const takesMoney = atPar || (request !== undefined && !answer)
    return { ...(await this.#published(ask)), takesMoney }
  }

  async #askSep38(ask: Ask) {
    const { request, offer } = ask.offer
    if (!request || ask.amount === undefined) return undefined
    const query = queryFor(ask, request, ask.amount)
    return this.#checker
      .ask(ask.record, ({ sep38 }) => sep38.price(query))
      .catch((error) => (offer.plain && hasNoPriceForUs(error) ? undefined : Promise.reject(error)))
  }

  async #published(ask: Ask) {
    const { offer, direction, asset, currency, atPar } = ask.offer
    const askRate = () => callersRate(this.#context, ask.offer)
    const rate = atPar ? AT_PAR : await this.#cached(this.#rates, `${asset} ${currency}`, askRate)
    return publishedPrice(ask, rate, (tokens) =>
      this.#checker.ask(ask.record, (calls) =>
        publishedFee(calls, { kind: KIND_OF[direction], offer }, decimalOf(tokens)),
      ),
    )
  }

  #cached<Value>(cache: LruMap<Cached<Value>>, key: string, make: () => Value): Value {
    return this.#kept(cache, key) ?? this.#keep(cache, key, make())
  }

  #kept<Value>(cache: LruMap<Cached<Value>>, key: string): Value | undefined {
    const kept = cache.get(key)
    return kept && kept.until > this.#context.clock.now() ? kept.value : undefined
  }

  #keep<Value>(cache: LruMap<Cached<Value>>, key: string, value: Value): Value {
    cache.set(key, { value, until: this.#context.clock.now() + CACHE_MS })
    return value
  }
}

export function outsideLimits(
  { offer, asset }: Ask['offer'],
  tokens: bigint | undefined,
): Refusal | undefined {
  const limit = tokens !== undefined && brokenLimit(offer, tokens)
  return limit ? { code: 'limit', reason: `It takes ${limit} ${codeOf(asset)}.` } : undefined
}

/** Some anchors give prices only to users who have signed in, and some list a call that they lack. */
const hasNoPriceForUs = (error: unknown) =>
  error instanceof AnchorCallError && [401, 403, 404].includes(error.status ?? 0)

function refusalFor(error: unknown): Refusal {
  const reason = printableMessage(messageOf(error))
  const isSlow = error instanceof TollgateError && error.code === 'anchor-slow'
  return { code: isSlow ? 'slow' : isOutage(error) ? 'down' : 'refused', reason }
}
