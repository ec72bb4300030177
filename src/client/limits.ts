import * as z from 'zod/mini'
import { integer, invalidOption } from '../options.ts'
import { isAddress } from '../stellar/address.ts'
import { assertDecimal, fromBaseUnits, toBaseUnits, XLM_DECIMALS } from '../stellar/amount.ts'
import { ASSET_DECIMALS, resolveCurrency } from '../stellar/currency.ts'
import type { Ledger } from '../stellar/ledger.ts'
import { MAX_DECIMALS, Token } from '../stellar/token.ts'
import { abortable } from '../traffic/clock.ts'
import { type AskedPrice, LimitError } from './errors.ts'
import { DAY_MS, HOUR_MS, type Hold, Spending } from './spending.ts'
import type { Terms } from './terms.ts'

/** Decimal strings, in the currency that they limit. */
export type CurrencyLimits = {
  /** @default '1' */
  perRequest?: string
  /** In any 60 minutes. @default no limit */
  perHour?: string
  /** In any 24 hours. @default no limit */
  perDay?: string
  /** Over the client's life. @default no limit */
  total?: string
}

/** The amounts at the top are for USDC. */
export type Limits = CurrencyLimits & {
  /** The other currencies that the client may pay, by `'XLM'`, `'CODE:ISSUER'` or contract id. */
  currencies?: Record<string, CurrencyLimits & { decimals?: number }>
  /** The only origins to pay, such as `'https://api.example.com'`. @default any */
  origins?: string[]
  /** The only addresses to pay. @default any */
  recipients?: string[]
  /** The most XLM to offer the network for one payment whose fee is not sponsored. @default '0.1' */
  fee?: string
}

const AMOUNT_LIMITS = ['perRequest', 'perHour', 'perDay', 'total'] as const
const WINDOWS_MS = { perHour: HOUR_MS, perDay: DAY_MS, total: undefined }

const amount = z.custom<string>()
const amounts = {
  perRequest: z._default(amount, '1'),
  perHour: z.optional(amount),
  perDay: z.optional(amount),
  total: z.optional(amount),
}
const currencyLimits = z.strictObject({
  ...amounts,
  decimals: z.optional(integer(0, MAX_DECIMALS)),
})
// A path or a wildcard would seem to narrow or widen the limit, and do neither.
const isOrigin = (text: string) => /^https?:\/\/[^/*?#@]+\/?$/i.test(text) && URL.canParse(text)
const origin = z.pipe(
  z.string().check(z.refine(isOrigin, "must be an origin such as 'https://api.example.com'")),
  z.transform((text) => new URL(text).origin),
)
const recipient = z.string().check(z.refine(isAddress, 'must be a G…, M… or C… address'))

export const limitsOption = z.prefault(
  z.strictObject({
    ...amounts,
    currencies: z._default(z.record(z.string(), currencyLimits), {}),
    origins: z.optional(z.array(origin)),
    recipients: z.optional(z.array(recipient)),
    fee: z._default(amount, '0.1'),
  }),
  {},
)

export type Reservation = { price: AskedPrice; token: Token; hold: Hold }

type Allowance = z.output<typeof currencyLimits> & {
  name: string
  option: string
  token: Token
  spending: Spending
}

/** Holds a client to its limits, however many purchases run at once. */
export class Budget {
  /** In stroops. */
  readonly maxFee: number
  readonly #allowances = new Map<string, Allowance>()
  readonly #parties: { origins: string[] | undefined; recipients: string[] | undefined }

  constructor(limits: z.output<typeof limitsOption>, ledger: Ledger) {
    const { currencies, fee, origins, recipients, ...usdc } = limits
    this.maxFee = Number(toBaseUnits(fee, XLM_DECIMALS, 'limits.fee'))
    this.#parties = { origins, recipients }
    this.#allow('USDC', usdc, 'limits', ledger)
    for (const [name, limits] of Object.entries(currencies)) {
      this.#allow(name, limits, `limits.currencies.${name}`, ledger)
    }
  }

  async reserve(terms: Terms, origin: string, signal?: AbortSignal): Promise<Reservation> {
    const { token: currency, to: recipient, amount } = terms
    const allowance = this.#allowances.get(currency)
    if (!allowance) {
      const message = `The price is ${amount} base units of the token ${currency}, which is not in \`limits.currencies\`.`
      throw new LimitError('currencies', { amount: `${amount}`, currency, recipient }, message)
    }
    const { token, name, option, spending } = allowance
    const decimals = await abortable(token.decimals(), signal)
    const price = { amount: fromBaseUnits(amount, decimals), currency, recipient }
    const asked = `The price of ${price.amount} ${name}`
    for (const [limit, party] of [
      ['origins', origin],
      ['recipients', recipient],
    ] as const) {
      if (this.#parties[limit]?.includes(party) ?? true) continue
      throw new LimitError(
        limit,
        price,
        `${asked} is for ${party}, which is not in \`limits.${limit}\`.`,
      )
    }

    let limit = limitPassed(allowance, amount, decimals)
    if (limit && limit !== 'perRequest') {
      await abortable(spending.review(), signal)
      limit = limitPassed(allowance, amount, decimals)
    }
    // Nothing is awaited between the check and the hold, so parallel calls cannot both pass.
    if (!limit) return { price, token, hold: spending.hold(amount) }
    const message = `${asked} would pass \`${option}.${limit}\`, which is ${allowance[limit]}.`
    throw new LimitError(limit, price, message)
  }

  #allow(name: string, limits: z.output<typeof currencyLimits>, option: string, ledger: Ledger) {
    const currency = resolveCurrency(name, ledger.network, 'limits.currencies')
    if (this.#allowances.has(currency.id)) {
      throw invalidOption(option, 'limits a currency twice. USDC is limited at the top of `limits`')
    }
    const decimals = currency.asset ? ASSET_DECIMALS : limits.decimals
    for (const limit of AMOUNT_LIMITS) {
      const [amount, path] = [limits[limit], `${option}.${limit}`]
      if (amount === undefined) continue
      if (decimals === undefined) assertDecimal(amount, path)
      else toBaseUnits(amount, decimals, path)
    }
    const [token, spending] = [new Token(currency, ledger, decimals), new Spending(ledger.clock)]
    this.#allowances.set(currency.id, { ...limits, name, option, token, spending })
  }
}

const limitPassed = (allowance: Allowance, amount: bigint, decimals: number) =>
  AMOUNT_LIMITS.find((limit) => {
    const { [limit]: most, spending, option } = allowance
    if (most === undefined) return false
    const before = limit === 'perRequest' ? 0n : spending.counted(WINDOWS_MS[limit])
    return before + amount > toBaseUnits(most, decimals, `${option}.${limit}`)
  })
