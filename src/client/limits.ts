import * as z from 'zod/mini'
import { integer, invalidOption } from '../options.ts'
import { assertDecimal, fromBaseUnits, toBaseUnits, XLM_DECIMALS } from '../stellar/amount.ts'
import { ASSET_DECIMALS, resolveCurrency } from '../stellar/currency.ts'
import type { Ledger } from '../stellar/ledger.ts'
import { MAX_DECIMALS, Token } from '../stellar/token.ts'
import { abortable } from '../traffic/clock.ts'
import { type AskedPrice, LimitError } from './errors.ts'
import type { Terms } from './terms.ts'

/** Decimal strings, in the currency that they limit. */
export type CurrencyLimits = {
  /** @default '1' */
  perRequest?: string
  /** Over the client's life. @default no limit */
  total?: string
}

/** `perRequest` and `total` at the top are for USDC. */
export type Limits = CurrencyLimits & {
  /** The other currencies that the client may pay, by `'XLM'`, `'CODE:ISSUER'` or contract id. */
  currencies?: Record<string, CurrencyLimits & { decimals?: number }>
  /** The most XLM to offer the network for one payment whose fee is not sponsored. @default '0.1' */
  fee?: string
}

const amounts = {
  perRequest: z._default(z.custom<string>(), '1'),
  total: z.optional(z.custom<string>()),
}
const currencyLimits = z.strictObject({
  ...amounts,
  decimals: z.optional(integer(0, MAX_DECIMALS)),
})

export const limitsOption = z.prefault(
  z.strictObject({
    ...amounts,
    currencies: z._default(z.record(z.string(), currencyLimits), {}),
    fee: z._default(z.custom<string>(), '0.1'),
  }),
  {},
)

/** Money set aside for one purchase. It counts as spent unless it is given back. */
export type Reservation = { price: AskedPrice; token: Token; giveBack(): void }

type Allowance = z.output<typeof currencyLimits> & {
  name: string
  option: string
  token: Token
  spent: bigint
}

/** Holds a client to its limits, however many purchases run at once. */
export class Budget {
  /** In stroops. */
  readonly maxFee: number
  readonly #allowances = new Map<string, Allowance>()

  constructor({ currencies, fee, ...usdc }: z.output<typeof limitsOption>, ledger: Ledger) {
    this.maxFee = Number(toBaseUnits(fee, XLM_DECIMALS, 'limits.fee'))
    this.#allow('USDC', usdc, 'limits', ledger)
    for (const [name, limits] of Object.entries(currencies)) {
      this.#allow(name, limits, `limits.currencies.${name}`, ledger)
    }
  }

  async reserve(
    { token: currency, to: recipient, amount }: Terms,
    signal?: AbortSignal,
  ): Promise<Reservation> {
    const allowance = this.#allowances.get(currency)
    if (!allowance) {
      const message = `The price is ${amount} base units of the token ${currency}, which is not in \`limits.currencies\`.`
      throw new LimitError('currencies', { amount: `${amount}`, currency, recipient }, message)
    }
    const { token, name, option } = allowance
    const decimals = await abortable(token.decimals(), signal)
    const price = { amount: fromBaseUnits(amount, decimals), currency, recipient }
    const sums = { perRequest: amount, total: allowance.spent + amount }
    for (const limit of ['perRequest', 'total'] as const) {
      const most = allowance[limit]
      if (most === undefined || sums[limit] <= toBaseUnits(most, decimals, `${option}.${limit}`))
        continue
      const message = `The price of ${price.amount} ${name} would pass \`${option}.${limit}\`, which is ${most}.`
      throw new LimitError(limit, price, message)
    }
    allowance.spent += amount
    const giveBack = () => {
      allowance.spent -= amount
    }
    return { price, token, giveBack }
  }

  #allow(name: string, limits: z.output<typeof currencyLimits>, option: string, ledger: Ledger) {
    const currency = resolveCurrency(name, ledger.network, 'limits.currencies')
    if (this.#allowances.has(currency.id)) {
      throw invalidOption(option, 'limits a currency twice. USDC is limited at the top of `limits`')
    }
    const decimals = currency.asset ? ASSET_DECIMALS : limits.decimals
    for (const limit of ['perRequest', 'total'] as const) {
      const [amount, path] = [limits[limit], `${option}.${limit}`]
      if (amount === undefined) continue
      if (decimals === undefined) assertDecimal(amount, path)
      else toBaseUnits(amount, decimals, path)
    }
    const token = new Token(currency, ledger, decimals)
    this.#allowances.set(currency.id, { ...limits, name, option, token, spent: 0n })
  }
}
