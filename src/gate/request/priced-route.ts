// Reads a route's price and turns it into the offers for a request. The other files in this folder
// bind those offers to the request and issue them as challenges.

import * as z from 'zod/mini'
import { callback, integer, invalidOption, parseOptions } from '../../options.ts'
import type { Engine } from '../../payments/engine.ts'
import { assertRecipient } from '../../payments/payee.ts'
import { type Offer, offerOf } from '../../protocol/challenge.ts'
import { assertDecimal, toBaseUnits } from '../../stellar/amount.ts'
import type { Token } from '../../stellar/tokens/token.ts'
import { discard } from '../../traffic/body.ts'

import { free, type Pricing } from './price.ts'

/** A price for the OpenAPI document. `amount` is in base units, or `null` for a price function. */
export type Listing = { amount: string | null; currency: string; description: string | undefined }

/** More challenges than this would not fit the 4 KiB that proxies allow a response's headers. */
const MAX_PRICES = 4

/** Optional text with no NUL or lone surrogate, which not every database can store. */
const text = (maxLength: number) =>
  z.optional(
    z.string().check(
      z.maxLength(maxLength, `must be at most ${maxLength} characters long`),
      z.refine((value) => !/[\0\p{Cs}]/u.test(value), 'must be well-formed text'),
    ),
  )

const quoteShape = {
  amount: z.optional(z.unknown()),
  currency: z.optional(z.string()),
  recipient: z.optional(z.string()),
  description: text(500),
  externalId: text(200),
  session: text(200),
}
const quote = z.strictObject(quoteShape)
const quoteList = z.strictObject({ prices: z.array(quote) })
const routeOptions = z.strictObject(
  {
    ...quoteShape,
    bodyLimit: z._default(
      z.union([integer(0), z.literal(false)], 'must be a number of bytes, or false'),
      1024 * 1024,
    ),
    delivered: z._default(
      callback<(response: Response) => boolean>(),
      () => (response: Response) => response.status < 400,
    ),
  },
  { error: ({ code }) => (code === 'invalid_type' ? "must be a price: { amount: '0.01' }" : null) },
)

type Quoted = z.output<typeof quote>

/** A price with its defaults filled in. Its precision is checked later, by the token's decimals. */
type Checked = Omit<Quoted, 'currency'> & { amount: string; recipient: string; token: Token }

/** A route's validated options and prices. The offers for fixed prices are built only once. */
export class PricedRoute<Context> {
  readonly bodyLimit: number | false
  readonly delivered: (response: Response) => boolean
  readonly #engine: Engine
  /** The route's defaults, which each of its prices can override. */
  readonly #defaults: Omit<Checked, 'amount'>
  readonly #prices: Checked[] | ((request: Request, context: Context) => unknown)
  #fixed: Offer[] | undefined

  constructor(engine: Engine, price: Pricing<Context>) {
    const options = typeof price === 'function' || Array.isArray(price) ? { amount: price } : price
    const { bodyLimit, delivered, amount, ...shared } = parseOptions(routeOptions, options)
    const { settings, token } = engine.context
    this.bodyLimit = bodyLimit
    this.delivered = delivered
    this.#engine = engine
    this.#defaults = this.#withDefaults({ recipient: settings.recipient, token }, shared)
    if (typeof amount === 'function') {
      this.#prices = (request, context) => amount(request, context)
      return
    }
    this.#prices = this.#check(Array.isArray(amount) ? amount : { amount })
    // Offers whose token's decimals are already known are built here, so that a bad amount throws
    // when the route is defined.
    const offers = this.#prices.flatMap((each) => {
      const decimals = each.token.knownDecimals
      return decimals === undefined ? [] : this.#offer(each, decimals)
    })
    if (offers.length === this.#prices.length) this.#fixed = offers
  }

  /**
   * The prices to choose from, in the app's order. There are none if the request is free. While the
   * decimals of any one token in a list cannot be read, this throws and the route answers 503.
   */
  offersFor(request: Request, context: Context): Offer[] | Promise<Offer[]> {
    return this.#fixed ?? this.#computeOffers(request, context)
  }

  async listings(): Promise<Listing[]> {
    if (typeof this.#prices === 'function') {
      const { token, description } = this.#defaults
      return [{ amount: null, currency: token.id, description }]
    }
    const offers = await this.#offers(this.#prices)
    return offers.map(({ request: { amount, currency, description } }) => ({
      amount,
      currency,
      description,
    }))
  }

  async #computeOffers(request: Request, context: Context): Promise<Offer[]> {
    if (typeof this.#prices !== 'function') {
      this.#fixed = await this.#offers(this.#prices)
      return this.#fixed
    }
    // The price function gets a copy of the request, so that the handler can still read the body.
    const copy = request.body && request.clone()
    try {
      const asked = await this.#prices(copy ?? request, context)
      if (asked === free) return []
      return await this.#offers(
        this.#check(typeof asked === 'object' && asked ? asked : { amount: asked }),
      )
    } finally {
      if (copy) discard(copy)
    }
  }

  /** Reads one price, or a list of them. */
  #check(given: object): Checked[] {
    if (Array.isArray(given) && (given.length === 0 || given.length > MAX_PRICES)) {
      const why = "Each is a challenge in the 402's headers, which proxies limit"
      throw invalidOption('prices', `must be a list of 1 to ${MAX_PRICES}. ${why}`)
    }
    const quotes = Array.isArray(given)
      ? parseOptions(quoteList, { prices: given }).prices
      : [parseOptions(quote, given)]
    return quotes.map(({ amount, ...rest }) => {
      assertDecimal(amount)
      return { ...this.#withDefaults(this.#defaults, rest), amount }
    })
  }

  #withDefaults(
    defaults: Omit<Checked, 'amount'>,
    { currency, recipient, ...rest }: Omit<Quoted, 'amount'>,
  ) {
    if (recipient !== undefined) assertRecipient(recipient)
    const token =
      currency === undefined ? defaults.token : this.#engine.context.tokens.get(currency)
    return { ...defaults, ...rest, token, recipient: recipient ?? defaults.recipient }
  }

  #offers(prices: Checked[]): Promise<Offer[]> {
    return Promise.all(
      prices.map(async (each) => this.#offer(each, await this.#engine.decimals(each.token))),
    )
  }

  #offer(
    { amount, token, recipient, description, externalId, session }: Checked,
    decimals: number,
  ): Offer {
    const offer = offerOf({
      amount: `${toBaseUnits(amount, decimals)}`,
      currency: token.id,
      recipient,
      ...(description && { description }),
      ...(externalId && { externalId }),
      methodDetails: this.#engine.methodDetails,
    })
    return { ...offer, label: session || undefined }
  }
}
