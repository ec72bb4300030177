import * as z from 'zod/mini'
import { callback, integer, parseOptions } from '../options.ts'
import type { Engine } from '../payments/engine.ts'
import { type Offer, offerOf } from '../protocol/challenge.ts'
import { assertDecimal, toBaseUnits } from '../stellar/amount.ts'
import { discard } from '../traffic/body.ts'

export type Quote = {
  /** A decimal string in the gate's currency, such as `'0.01'`. */
  amount: string
  /** Shown to the payer. Up to 500 characters. */
  description?: string | undefined
  /** Your own reference, repeated in the receipt and the books. Up to 200 characters. */
  externalId?: string | undefined
  /** A label, such as a job's id. Payments with the same one share an audit session. Up to 200 characters. */
  session?: string | undefined
}

/**
 * Prices one request, and may read its body. It is asked for the challenge and again for the
 * payment, and both times must give the same amount.
 */
export type Pricer<Context = void> = (
  request: Request,
  context: Context,
) => string | Quote | Promise<string | Quote>

export type RouteOptions<Context = void> = Omit<Quote, 'amount'> & {
  amount: string | Pricer<Context>
  /**
   * The largest body, in bytes, to bind a challenge to. A larger one gets 413. `false` binds none.
   * @default 1048576
   */
  bodyLimit?: number | false
  /** Whether a response uses the payment up. @default a status under 400 */
  delivered?: (response: Response) => boolean
}

export type Price<Context = void> = RouteOptions<Context> | Pricer<Context>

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

  constructor(engine: Engine, price: Price<Context>) {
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

  offerFor(request: Request, context: Context): Offer | Promise<Offer> {
    return this.#fixed ?? this.#workOut(request, context)
  }

  async listing(): Promise<Listing> {
    const { token } = this.#engine.context
    const { amount, description } = this.#quote
    const units = typeof amount === 'string' && toBaseUnits(amount, await this.#engine.decimals())
    return { amount: units ? `${units}` : null, currency: token.id, description }
  }

  async #workOut(request: Request, context: Context): Promise<Offer> {
    const decimals = await this.#engine.decimals()
    const { amount } = this.#quote
    if (typeof amount !== 'function') {
      this.#fixed = this.#offer(this.#quote, decimals)
      return this.#fixed
    }
    // A copy, so that the handler can read the body too.
    const copy = request.body && request.clone()
    try {
      const asked: unknown = await amount(copy ?? request, context)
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
