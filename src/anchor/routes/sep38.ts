// SEP-38: prices, which anyone may ask for, and firm quotes, which belong to a signed-in user.

import * as z from 'zod/mini'
import { maybe, time } from '../../sep/common/values.ts'
import type { PriceAnswer, PricesAnswer, QuoteAnswer, Sep38Info } from '../../sep/sep38.ts'
import type { User } from '../../signin/server.ts'
import { ASSET_DECIMALS } from '../../stellar/tokens/currency.ts'
import type { QuoteRecord } from '../../store/anchor/quotes.ts'
import type { AnchoredAsset, Direction } from '../assets.ts'
import { AnchorError, invalidRequest } from '../errors.ts'
import type { Price, PriceRequest } from '../pricing/price.ts'
import { findQuote, makeQuote } from '../pricing/quotes.ts'
import { ratiosOf } from '../pricing/ratios.ts'
import type { Services } from '../services.ts'
import { fieldsIn, limited, parseRequest, sepApp } from './http.ts'
import { amount, assertFitsFiat, assertMethod, name } from './requests.ts'
import { assertIsSender } from './sep31.ts'

const context = z.enum(['sep6', 'sep24', 'sep31'])

const pricesRequest = z.object({
  sell_asset: maybe(name),
  buy_asset: maybe(name),
  sell_amount: maybe(amount),
  buy_amount: maybe(amount),
  sell_delivery_method: maybe(name),
  buy_delivery_method: maybe(name),
  country_code: maybe(
    z
      .string()
      .check(z.regex(/^[A-Z]{2}(-[A-Z\d]{1,3})?$/, "must be a two-letter code such as 'MX'")),
  ),
  context: maybe(context),
})
const priceRequest = z.extend(pricesRequest, { sell_asset: name, buy_asset: name })
const quoteRequest = z.extend(priceRequest, { context, expire_after: maybe(time) })

type Asked = z.output<typeof pricesRequest>

/** One way to exchange an asset: its fiat currency for the token, or the token for that. */
type Pair = { asset: AnchoredAsset; direction: Direction; sell: string; buy: string }

export function sep38App(services: Services) {
  const { settings, signIn } = services
  const app = sepApp(services)
  const info = infoOf(settings.assets)
  app.get('/info', (c) => c.json(info))

  app.get('/prices', async (c) => {
    const asked = parseRequest(pricesRequest, c.req.query())
    const field = asked.sell_asset ? 'sell_asset' : 'buy_asset'
    if (!info.assets.some(({ asset }) => asset === asked[field])) {
      throw invalidRequest('`sell_asset` or `buy_asset` must be one of the assets in /info.')
    }
    const prices = await pricesFor(services, asked, await signIn.userOf(c.req.raw))
    return c.json<PricesAnswer>(asked.sell_asset ? { buy_assets: prices } : { sell_assets: prices })
  })

  app.get('/price', async (c) => {
    const asked = parseRequest(priceRequest, c.req.query())
    const request = requestFor(pairFor(services, asked), asked, await signIn.userOf(c.req.raw))
    return c.json(toPriceAnswer(await services.price(request)))
  })

  app.post('/quote', signIn.required, limited(services), async (c) => {
    const { user } = c.var
    const asked = parseRequest(quoteRequest, await fieldsIn(c.req.raw))
    const pair = pairFor(services, asked)
    if (pair.direction === 'receive') assertIsSender(pair.asset, user)
    // A fee may depend on the method, so a quote without one would be good for the dearest.
    assertMethod(pair, { ...methodIn(pair, asked), required: true })
    const firm = { until: asked.expire_after ? Date.parse(asked.expire_after) : undefined }
    const request = { ...requestFor(pair, asked, user), user: user.id, firm }
    return c.json(toQuoteAnswer(await makeQuote(services, request)), 201)
  })

  app.get('/quote/:id', signIn.required, async (c) => {
    const quote = await findQuote(services, c.req.param('id'), c.var.user.id)
    return quote ? c.json(toQuoteAnswer(quote)) : c.json({ error: 'There is no such quote.' }, 404)
  })
  return app
}

/** Tokens are sold by a withdrawal or by a remittance, each with its own fee. `context` says which. */
function pairsFor({ settings }: Services, asked: Asked): Pair[] {
  const { sell_asset: sold, buy_asset: bought, context } = asked
  return settings.assets
    .flatMap((asset): Pair[] => {
      const isRemittance = context ? context === 'sep31' : !asset.withdrawal
      const out = isRemittance ? 'receive' : 'withdrawal'
      return [
        { asset, direction: 'deposit', sell: asset.fiatId, buy: asset.id },
        { asset, direction: out, sell: asset.id, buy: asset.fiatId },
      ]
    })
    .filter(({ asset, direction }) => asset[direction])
    .filter(({ sell, buy }) => sell === (sold ?? sell) && buy === (bought ?? buy))
}

function pairFor(services: Services, asked: Asked): Pair {
  const [pair] = pairsFor(services, asked)
  if (pair) return pair
  throw invalidRequest(
    'The anchor does not exchange `sell_asset` for `buy_asset` in this `context`.',
  )
}

function methodIn({ direction }: Pair, asked: Asked) {
  const field = direction === 'deposit' ? 'sell_delivery_method' : 'buy_delivery_method'
  return { field, method: asked[field] }
}

function requestFor(pair: Pair, asked: Asked, user: User | undefined): PriceRequest {
  const { asset, direction } = pair
  const { sell_amount: amountIn, buy_amount: amountOut, country_code: country } = asked
  const ask = amountIn ? !amountOut && { amountIn } : amountOut && { amountOut }
  if (!ask) throw invalidRequest('Give either `sell_amount` or `buy_amount`.')
  const fiatField = direction === 'deposit' ? 'sell_amount' : 'buy_amount'
  assertFitsFiat(asset, fiatField, asked[fiatField] ?? '0')
  const { field, method } = methodIn(pair, asked)
  assertMethod(pair, { field, method, required: false })
  if (country && asset.countries.length > 0 && !asset.countries.includes(country.slice(0, 2))) {
    throw invalidRequest(`\`country_code\` must be one of: ${asset.countries.join(', ')}.`)
  }
  const who = { user: user?.id, clientDomain: user?.clientDomain }
  return { asset, direction, ask, ...who, fundingMethod: method, country }
}

/** Leaves out a pair that cannot be priced for this request, unless that is true of every pair. */
async function pricesFor(services: Services, asked: Asked, user: User | undefined) {
  const refusals: AnchorError[] = []
  const priceOf = async (pair: Pair) => {
    try {
      const { price } = ratiosOf(await services.price(requestFor(pair, asked, user)))
      const asset = asked.sell_asset ? pair.buy : pair.sell
      const decimals = asset === pair.asset.id ? ASSET_DECIMALS : pair.asset.fiatDecimals
      return [{ asset, price, decimals }]
    } catch (error) {
      if (!(error instanceof AnchorError) || error.code === 'hook-failed') throw error
      refusals.push(error)
      return []
    }
  }
  const prices = (await Promise.all(pairsFor(services, asked).map(priceOf))).flat()
  if (prices.length === 0 && refusals[0]) throw refusals[0]
  return prices
}

function toPriceAnswer(priced: Price): PriceAnswer {
  const { price, totalPrice } = ratiosOf(priced)
  return {
    price,
    total_price: totalPrice,
    sell_amount: priced.amountIn.amount,
    buy_amount: priced.amountOut.amount,
    fee: priced.fee,
  }
}

function toQuoteAnswer(quote: QuoteRecord): QuoteAnswer {
  const method = quote.fundingMethod ?? undefined
  return {
    id: quote.id,
    expires_at: new Date(quote.expiresAt).toISOString(),
    sell_asset: quote.amountIn.asset,
    buy_asset: quote.amountOut.asset,
    ...toPriceAnswer(quote),
    ...(quote.direction === 'deposit'
      ? { sell_delivery_method: method }
      : { buy_delivery_method: method }),
  }
}

function infoOf(all: AnchoredAsset[]): Sep38Info {
  const assets = all.filter(({ deposit, withdrawal, receive }) => deposit || withdrawal || receive)
  const currencies = [...new Set(assets.map(({ fiatId }) => fiatId))].map((asset) => {
    const tokens = assets.filter(({ fiatId }) => fiatId === asset)
    const methodsFor = (...directions: Direction[]) => {
      const names = tokens.flatMap((token) =>
        directions.flatMap((way) => token[way]?.methods ?? []),
      )
      return [...new Set(names)].map((name) => ({ name, description: name.replaceAll('_', ' ') }))
    }
    const countries = [...new Set(tokens.flatMap((token) => token.countries))]
    return {
      asset,
      country_codes: countries.length > 0 ? countries : undefined,
      sell_delivery_methods: methodsFor('deposit'),
      buy_delivery_methods: methodsFor('withdrawal', 'receive'),
    }
  })
  return { assets: [...assets.map(({ id }) => ({ asset: id })), ...currencies] }
}
