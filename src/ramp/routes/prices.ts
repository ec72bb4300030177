// Prices one offer for one amount: by SEP-38 where there is a price, else by the published fee, else
// by an estimate. An exchange rate comes from the anchor or from the caller, or is unknown.

import { messageOf, TollgateError } from '../../errors.ts'
import { decimalOf, positiveRatio, RATIO_ONE, unitsOf } from '../../sep/common/amounts.ts'
import { codeOf, decimalsOfFiat, fiatAssetId, stellarAssetId } from '../../sep/common/assets.ts'
import { printableMessage } from '../../sep/common/text.ts'
import { ASSET_DECIMALS, resolveCurrency } from '../../stellar/tokens/currency.ts'
import { within } from '../../traffic/clock.ts'
import { LruMap } from '../../traffic/lru-map.ts'
import { isOutage } from '../anchors/connection.ts'
import { AnchorCallError } from '../anchors/errors.ts'
import {
  brokenLimit,
  feeIn,
  honoursPrice,
  listedFee,
  percentOf,
  publishedFee,
} from '../anchors/prices.ts'
import { KIND_OF } from '../catalogue/capabilities.ts'
import type { Checker } from '../catalogue/checker.ts'
import type { AnchorRecord, StoredOffer } from '../catalogue/entry.ts'
import type { Context } from '../context.ts'
import { asPercent, figureOf, leastSure, rateOf } from './figures.ts'
import type { LeftOut, Leg, Source } from './route.ts'

/** The fee that is assumed of an anchor that publishes none. */
const ESTIMATED_PERCENT = unitsOf('1.5')
/** How long a price, a refusal or a caller's rate is used again. */
const CACHE_MS = 30_000
const MAX_CACHED = 10_000
/** How long the caller's rate source may take, before the rate counts as unknown. */
const RATE_MS = 1000

export type Ask = {
  record: AnchorRecord
  offer: StoredOffer & { currency: string }
  country: string | null
  /** `undefined` for an off-ramp whose on-ramp gives an unknown number of tokens. */
  amount: bigint | undefined
  /** Whether `amount` is tokens, as it always is for an off-ramp. */
  inTokens: boolean
}

/** `tokens` is how many the anchor counts against its limits, where that is known. */
export type Price = Pick<Leg, 'send' | 'receive' | 'fee' | 'feePercent' | 'rate'> & {
  tokens: bigint | undefined
}

export type Refusal = Pick<LeftOut, 'code' | 'reason'>

/** The price of one token in money, with 18 decimals. */
type KnownRate = { ratio: bigint; source: Source }

export class Prices {
  readonly #context: Context
  readonly #checker: Checker
  readonly #prices = new LruMap<Cached<Price | Refusal>>(MAX_CACHED)
  readonly #rates = new LruMap<Cached<KnownRate | undefined>>(MAX_CACHED)

  constructor(context: Context, checker: Checker) {
    this.#context = context
    this.#checker = checker
  }

  /** Callers who ask the same get the same promise, which a `Deadline` relies on. */
  of(ask: Ask): Promise<Price | Refusal> {
    const { record, offer, country, amount, inTokens } = ask
    const { direction, asset, currency } = offer
    const key = [record.domain, record.checkedAt, direction, asset, currency, offer.offer.sep]
    return this.#cached(this.#prices, [...key, country, amount, inTokens].join(), () =>
      this.#price(ask).catch(refusalFor),
    )
  }

  async #price(ask: Ask): Promise<Price | Refusal> {
    const { offer, amount, inTokens } = ask
    const early = inTokens && outsideLimits(ask, amount)
    if (early) return early
    const price = (await this.#quoted(ask)) ?? (await this.#published(ask))
    if (price.receive.amount === '0') {
      return { code: 'limit', reason: `Its fee would take all of the ${codeOf(offer.asset)}.` }
    }
    return outsideLimits(ask, price.tokens) ?? price
  }

  async #quoted({ record, offer: stored, country, amount, inTokens }: Ask) {
    const { request, offer, direction, asksCountry } = stored
    if (!request || amount === undefined) return undefined
    const side = direction === 'on-ramp' && inTokens ? 'buy_amount' : 'sell_amount'
    const country_code = (asksCountry && country) || undefined
    const query = { ...request, [side]: decimalOf(amount), country_code }
    const answer = await this.#checker
      .ask(record, ({ sep38 }) => sep38.price(query))
      .catch((error) => (offer.plain && hasNoPriceForUs(error) ? undefined : Promise.reject(error)))
    const fee = answer ? feeIn(answer, request) : null
    if (!answer || !honoursPrice(offer, fee)) return undefined

    const [sold, bought] = [unitsOf(answer.sell_amount), unitsOf(answer.buy_amount)]
    const isOtherAmount = side === 'sell_amount' ? sold > amount : bought < amount
    if (sold === 0n || isOtherAmount) {
      throw new TollgateError(
        'unreadable-answer',
        'It priced another amount than it was asked for.',
      )
    }
    const { sell_asset: sell, buy_asset: buy } = request
    const charged = fee ? unitsOf(fee.amount) : 0n
    const gross = fee?.asset === buy ? bought + charged : sold
    // SEP-38's `price` is what one bought unit costs before fees.
    const perToken = direction === 'on-ramp' ? Number(answer.price) : 1 / Number(answer.price)
    return {
      send: figureOf(side === 'sell_amount' ? amount : sold, sell, 'quoted'),
      receive: figureOf(bought, buy, 'quoted'),
      fee: figureOf(fee ? charged : undefined, fee?.asset ?? sell, 'quoted'),
      feePercent: fee ? asPercent(Number(charged) / Number(gross)) : null,
      rate: rateOf(perToken, pairOf(stored), 'quoted'),
      tokens: direction === 'on-ramp' ? bought : amount,
    } satisfies Price
  }

  async #published(ask: Ask): Promise<Price> {
    const { offer, amount, inTokens } = ask
    const pair = pairOf(offer)
    const rate = offer.atPar
      ? { ratio: RATIO_ONE, source: 'published' as const }
      : await this.#rate(offer)
    const byRate = rate?.source ?? 'unknown'
    const toMoney = (tokens: bigint | undefined) =>
      rate && tokens !== undefined
        ? inWholeCents((tokens * rate.ratio) / RATIO_ONE, offer.currency)
        : undefined
    const fromMoney = rate && amount !== undefined ? (amount * RATIO_ONE) / rate.ratio : undefined
    const tokens = inTokens ? amount : fromMoney
    const common = { rate: rateOf(rate && Number(rate.ratio) / 1e18, pair, byRate), tokens }

    if (tokens === undefined) {
      const [sent, received] = inTokens ? [pair.of, pair.in] : [pair.in, pair.of]
      const { fee, source } = feeByPercent(offer, amount)
      return {
        ...common,
        send: figureOf(amount, sent, 'published'),
        receive: figureOf(undefined, received, 'unknown'),
        fee: figureOf(fee, sent, source),
        feePercent: fee === undefined ? null : asPercent(Number(fee) / Number(amount)),
      }
    }
    const published = await this.#checker.ask(ask.record, (calls) =>
      publishedFee(
        calls,
        { kind: KIND_OF[offer.direction], offer: offer.offer },
        decimalOf(tokens),
      ),
    )
    const fee = published ?? percentOf(tokens, ESTIMATED_PERCENT)
    const byFee = leastSure(
      published === undefined ? 'estimated' : 'published',
      inTokens ? 'published' : byRate,
    )
    const net = tokens > fee ? tokens - fee : 0n
    const [send, receive] =
      offer.direction === 'on-ramp'
        ? [
            inTokens
              ? figureOf(toMoney(tokens), pair.in, byRate)
              : figureOf(amount, pair.in, 'published'),
            figureOf(net, pair.of, byFee),
          ]
        : [
            figureOf(tokens, pair.of, 'published'),
            figureOf(net && toMoney(net), pair.in, leastSure(byFee, byRate)),
          ]
    const feePercent = asPercent(Number(fee) / Number(tokens))
    return { ...common, send, receive, fee: figureOf(fee, pair.of, byFee), feePercent }
  }

  /** The caller's rate. One that fails, is slow or is not a rate counts as unknown. */
  #rate({ asset, currency }: Ask['offer']): Promise<KnownRate | undefined> {
    const { rates = {}, network, clock } = this.#context
    return this.#cached(this.#rates, `${asset} ${currency}`, async () => {
      const { asset: usdc } = resolveCurrency('USDC', network)
      const isUsdc = usdc && asset === stellarAssetId(usdc)
      const ask = async () =>
        typeof rates === 'function' ? rates({ asset, currency }) : isUsdc && rates[currency]
      const given = await within(clock, RATE_MS, ask()).catch(() => undefined)
      const { data: ratio } = positiveRatio.safeParse(given)
      return ratio ? { ratio, source: 'estimated' as const } : undefined
    })
  }

  #cached<Value>(cache: LruMap<Cached<Value>>, key: string, make: () => Promise<Value>) {
    const now = this.#context.clock.now()
    const kept = cache.get(key)
    if (kept && kept.until > now) return kept.value
    const value = make()
    cache.set(key, { value, until: now + CACHE_MS })
    return value
  }
}

type Cached<Value> = { value: Promise<Value>; until: number }

const pairOf = ({ asset, currency }: Ask['offer']) => ({ of: asset, in: fiatAssetId(currency) })

function inWholeCents(units: bigint, currency: string): bigint {
  const cent = 10n ** BigInt(ASSET_DECIMALS - decimalsOfFiat(currency))
  return (units / cent) * cent
}

/** A fee that is only a percentage can be given in money, without knowing the rate. */
function feeByPercent({ offer }: StoredOffer, amount: bigint | undefined) {
  const { fee_fixed, fee_minimum, fee_percent } = offer.terms
  const dependsOnTokens =
    fee_fixed || fee_minimum || (offer.hasFeeCall && fee_percent === undefined)
  if (amount === undefined || dependsOnTokens) return { fee: undefined, source: 'unknown' as const }
  const fee = listedFee(offer, amount)
  return fee === undefined
    ? { fee: percentOf(amount, ESTIMATED_PERCENT), source: 'estimated' as const }
    : { fee, source: 'published' as const }
}

function outsideLimits({ offer }: Ask, tokens: bigint | undefined): Refusal | undefined {
  const limit = tokens !== undefined && brokenLimit(offer.offer, tokens)
  return limit ? { code: 'limit', reason: `It takes ${limit} ${codeOf(offer.asset)}.` } : undefined
}

/** Some anchors give prices only to users who have signed in, and some list a call that they lack. */
const hasNoPriceForUs = (error: unknown) =>
  error instanceof AnchorCallError && [401, 403, 404].includes(error.status ?? 0)

function refusalFor(error: unknown): Refusal {
  const reason = printableMessage(messageOf(error))
  if (error instanceof TollgateError && error.code === 'anchor-slow')
    return { code: 'slow', reason }
  return { code: isOutage(error) ? 'down' : 'refused', reason }
}
