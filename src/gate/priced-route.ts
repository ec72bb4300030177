import * as z from 'zod/mini'
import { callback, integer, parseOptions } from '../options.ts'
import type { Engine } from '../payments/engine.ts'
import { type Offer, offerOf } from '../protocol/challenge.ts'
import { assertDecimal, toBaseUnits } from '../stellar/amount.ts'
import { discard } from '../traffic/body.ts'

import { free, type Pricing } from './price.ts'

/** A price as it is known without a request: in base units, or `null` if a function gives it. */
export type Listing = { amount: string | null; currency: string; description: string | undefined }

/** Short enough for the credential that echoes it to fit in a header, and fit for any database. */
const text = (maxLength: number) =>
  z.optional(
    z.string().check(
      z.maxLength(maxLength, `must be at most ${maxLength} characters long`),
      z.refine((value) => !/[\0\p{Cs}]/u.test(value), 'must be well-formed text'),
    ),
  )

const quoteShape = {
  amount: z.optional(z.unknown()),
  description: text(500),
  externalId: text(200),
  session: text(200),
}
const quote = z.strictObject(quoteShape)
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

/** A route's options, checked, with as much of its challenge built as can be. */
export class PricedRoute<Context> {
  readonly bodyLimit: number | false
  readonly delivered: (response: Response) => boolean
  readonly #engine: Engine
  readonly #quote: z.output<typeof quote>
  #fixed: Offer | undefined

  constructor(engine: Engine, price: Pricing<Context>) {
    const options = typeof price === 'function' ? { amount: price } : price
    const { bodyLimit, delivered, ...quote } = parseOptions(routeOptions, options)
    this.bodyLimit = bodyLimit
    this.delivered = delivered
    this.#engine = engine
    this.#quote = quote
    if (typeof quote.amount === 'function') return
    assertDecimal(quote.amount)
    const decimals = engine.context.token.knownDecimals
    if (decimals !== undefined) this.#fixed = this.#offer(quote, decimals)
  }

  /** Gives `undefined` if the request is free. */
  offerFor(request: Request, context: Context): Offer | Promise<Offer | undefined> {
    return this.#fixed ?? this.#workOut(request, context)
  }

  async listing(): Promise<Listing> {
    const { token } = this.#engine.context
    const { amount, description } = this.#quote
    const units = typeof amount === 'string' && toBaseUnits(amount, await this.#engine.decimals())
    return { amount: units ? `${units}` : null, currency: token.id, description }
  }

  async #workOut(request: Request, context: Context): Promise<Offer | undefined> {
    const { amount } = this.#quote
    if (typeof amount !== 'function') {
      this.#fixed = this.#offer(this.#quote, await this.#engine.decimals())
      return this.#fixed
    }
    // A copy, so that the handler can read the body too.
    const copy = request.body && request.clone()
    try {
      const asked: unknown = await amount(copy ?? request, context)
      if (asked === free) return undefined
      const decimals = await this.#engine.decimals()
      const given = parseOptions(
        quote,
        typeof asked === 'object' && asked ? asked : { amount: asked },
      )
      return this.#offer({ ...this.#quote, ...given, amount: given.amount }, decimals)
    } finally {
      if (copy) discard(copy)
    }
  }

  #offer(
    { amount, description, externalId, session }: z.output<typeof quote>,
    decimals: number,
  ): Offer {
    const { context, methodDetails } = this.#engine
    const offer = offerOf({
      amount: `${toBaseUnits(amount, decimals)}`,
      currency: context.token.id,
      recipient: context.settings.recipient,
      ...(description && { description }),
      ...(externalId && { externalId }),
      methodDetails,
    })
    return { ...offer, label: session || undefined }
  }
}
