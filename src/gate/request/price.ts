import type { HandlerPayment } from '../../payments/payment.ts'

// The ways in which an app can state a price.

const FREE = Symbol('free')

/** The type of `free`. */
export interface Free {
  readonly [FREE]: true
}

/**
 * What a price function returns to run the handler with no payment.
 *
 * @example
 * charge(gate, (request) => (isMember(request) ? free : '0.01'))
 */
export const free: Free = Object.freeze({ [FREE]: true as const })

export type Quote = {
  /** A decimal string, such as `'0.01'`. */
  amount: string
  /** `'USDC'`, `'XLM'`, `'CODE:ISSUER'`, or a SEP-41 contract id. @default the gate's */
  currency?: string | undefined
  /**
   * Who is paid: a G…, M… or C… address. Refunds still come from the gate's refund account.
   * @default the gate's
   */
  recipient?: string | undefined
  /** Shown to the payer. Up to 500 characters. */
  description?: string | undefined
  /** Your own reference, repeated in the receipt and the books. Up to 200 characters. */
  externalId?: string | undefined
  /**
   * A label, such as a job's id. Payments with the same label share an audit session. Up to 200
   * characters.
   */
  session?: string | undefined
}

/**
 * Prices one request, and may read its body. It is called once for the challenge and again for the
 * payment, and must return the same amount, currency and recipient both times.
 */
export type Pricer<Context = void> = (
  request: Request,
  context: Context,
) => string | Quote | Promise<string | Quote>

export type RouteOptions<Context = void> = Omit<Quote, 'amount'> & {
  amount: string | Pricer<Context>
  /**
   * The largest request body, in bytes, that a challenge is bound to. A larger one gets 413. With
   * `false`, challenges are not bound to the body.
   * @default 1048576
   */
  bodyLimit?: number | false
  /** Whether a response uses the payment up. @default a status under 400 */
  delivered?: (response: Response) => boolean
}

export type Price<Context = void> = RouteOptions<Context> | Pricer<Context>

/** A list offers up to 4 prices, of which the payer picks one. */
type Charge = string | Quote | readonly Quote[]

/** What a price function returns if it always charges. */
export type Charged = Charge | Promise<Charge>
/** Everything that a price function may return. */
export type PriceResult = Charge | Free | Promise<Charge | Free>

type PriceFunction<Context, Result> = (request: Request, context: Context) => Result

/** The price that `protect` and `charge` take. `Result` is inferred from a price function. */
export type Pricing<Context = void, Result extends PriceResult = PriceResult> =
  | readonly Quote[]
  | PriceFunction<Context, Result>
  | (Omit<RouteOptions, 'amount'> & {
      amount: string | readonly Quote[] | PriceFunction<Context, Result>
    })

/**
 * The payment that a handler gets: possibly `undefined` only if the price function can return
 * `free`. The first condition is true for `any`, which counts as always charging.
 */
export type PaymentFor<Result> = 0 extends 1 & Awaited<Result>
  ? HandlerPayment
  : [Extract<Awaited<Result>, Free>] extends [never]
    ? HandlerPayment
    : HandlerPayment | undefined
