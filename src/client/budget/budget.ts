// The client's spending limits. A price is checked against them and reserved in the journal before
// anything is signed. `spending.ts` keeps the reservations and the totals.

import { invalidOption } from '../../options.ts'
import { assertDecimal, fromBaseUnits, toBaseUnits, XLM_DECIMALS } from '../../stellar/amount.ts'
import type { Ledger } from '../../stellar/ledger.ts'
import { ASSET_DECIMALS, resolveCurrency } from '../../stellar/tokens/currency.ts'
import { Token } from '../../stellar/tokens/token.ts'
import type { OpenJournal } from '../../store/journal/journal.ts'
import { abortable } from '../../traffic/clock.ts'
import { LimitError } from '../errors.ts'
import type { AskedPrice } from '../purchase/purchase.ts'
import type { Terms } from '../signing/terms.ts'
import type { AmountLimits, LimitSettings } from './limits.ts'
import { DAY_MS, HOUR_MS, Spending } from './spending.ts'

const SUM_LIMITS = ['perHour', 'perDay', 'total'] as const
const AMOUNT_LIMITS = ['perRequest', ...SUM_LIMITS] as const
const WINDOWS_MS = { perHour: HOUR_MS, perDay: DAY_MS, total: undefined }

/** The limits on one currency. `name` and `option` are how the caller wrote it, for errors. */
type Allowance = AmountLimits & { name: string; option: string; token: Token }

type Asked = Pick<Terms, 'token' | 'to' | 'amount' | 'isDeposit'>

function overLimit(limit: (typeof AMOUNT_LIMITS)[number], allowance: Allowance, price: AskedPrice) {
  const { name, option, [limit]: most } = allowance
  const message = `The price of ${price.amount} ${name} would pass \`${option}.${limit}\`, which is ${most}.`
  return new LimitError(limit, price, message)
}

/** Enforces a client's limits across all calls and processes that share its journal. */
export class Budget {
  /** The most to offer the network for one payment, in stroops. */
  readonly maxFee: number
  readonly spending: Spending
  readonly #journal: OpenJournal
  readonly #allowances = new Map<string, Allowance>()
  readonly #parties: Pick<LimitSettings, 'origins' | 'recipients'>

  constructor(limits: LimitSettings, journal: OpenJournal, ledger: Ledger) {
    const { currencies, fee, origins, recipients, refusesUsdc, ...usdc } = limits
    this.maxFee = Number(toBaseUnits(fee, XLM_DECIMALS, 'limits.fee'))
    this.spending = new Spending(journal, ledger)
    this.#journal = journal
    this.#parties = { origins, recipients }
    if (!refusesUsdc) this.#allow('USDC', usdc, 'limits', ledger)
    for (const [name, limits] of Object.entries(currencies)) {
      this.#allow(name, limits, `limits.currencies.${name}`, ledger)
    }
  }

  /**
   * Reserves the price for the purchase `id`. Throws a `LimitError` if a limit forbids it. A prepaid
   * deposit counts against every limit but `perRequest`, which holds for each spend instead.
   */
  async reserve(id: string, terms: Asked, origin: string, signal?: AbortSignal) {
    const { allowance, price, decimals } = await this.check(terms, origin, signal)
    const { token: currency, amount } = terms
    // The check and the reservation are one transaction, so that parallel calls cannot both pass.
    const tryToReserve = () =>
      this.#journal.atomically(() => {
        const exceeded = this.#exceededLimit(allowance, amount, decimals)
        if (!exceeded) this.spending.reserve(id, currency, amount)
        return exceeded
      })
    let limit = tryToReserve()
    if (limit) {
      await abortable(this.spending.review(currency), signal)
      limit = tryToReserve()
    }
    if (limit) throw overLimit(limit, allowance, price)
    return { price, token: allowance.token }
  }

  /** Checks a price against the limits that do not depend on what has been spent. */
  async check(terms: Asked, origin: string, signal?: AbortSignal) {
    const { token: currency, to: recipient, amount } = terms
    const allowance = this.#allowances.get(currency)
    if (!allowance) {
      const message = `The price is ${amount} base units of the token ${currency}, which is not in \`limits.currencies\`.`
      throw new LimitError('currencies', { amount: `${amount}`, currency, recipient }, message)
    }
    const { token, name, option } = allowance
    const decimals = await abortable(token.decimals(), signal)
    const price: AskedPrice = { amount: fromBaseUnits(amount, decimals), currency, recipient }
    const asked = `The price of ${price.amount} ${name}`
    for (const [limit, party] of [
      ['origins', origin],
      ['recipients', recipient],
    ] as const) {
      if (this.#parties[limit]?.includes(party) ?? true) continue
      const message = `${asked} is for ${party}, which is not in \`limits.${limit}\`.`
      throw new LimitError(limit, price, message)
    }
    const { perRequest } = allowance
    if (
      perRequest &&
      !terms.isDeposit &&
      amount > toBaseUnits(perRequest, decimals, `${option}.perRequest`)
    ) {
      throw overLimit('perRequest', allowance, price)
    }
    return { allowance, price, decimals }
  }

  #exceededLimit(allowance: Allowance, amount: bigint, decimals: number) {
    const { token, option } = allowance
    return SUM_LIMITS.find((limit) => {
      const most = allowance[limit]
      if (most === undefined) return false
      const before = this.spending.counted(token.id, WINDOWS_MS[limit])
      return before + amount > toBaseUnits(most, decimals, `${option}.${limit}`)
    })
  }

  #allow(name: string, limits: AmountLimits, option: string, ledger: Ledger) {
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
    const token = new Token(currency, ledger, decimals)
    this.#allowances.set(currency.id, { ...limits, name, option, token })
  }
}
