import * as z from 'zod/mini'
import { integer, invalidOption } from '../options.ts'
import type { Settings } from '../payments/options.ts'
import { toBaseUnits } from '../stellar/amount.ts'
import { ASSET_DECIMALS } from '../stellar/tokens/currency.ts'

export type PrepaidOptions = {
  /** The smallest deposit, in the gate's currency. @default '0.10' */
  min?: string
  /** The most that one balance may hold unspent. @default '50' */
  max?: string
  /** A balance that is unused for this long is closed, and its rest returned. @default 86400000 */
  idleMs?: number
}

/** Few tokens have more. Amounts are checked again once the token's decimals are known. */
const COMMON_MAX_DECIMALS = 18
const YEAR_MS = 365 * 86_400_000

export const prepaidOption = z.optional(
  z.strictObject(
    {
      min: z._default(z.custom<string>(), '0.10'),
      max: z._default(z.custom<string>(), '50'),
      idleMs: z._default(integer(1000, YEAR_MS), 86_400_000),
    },
    { error: ({ code }) => (code === 'invalid_type' ? 'must be an object, such as {}' : null) },
  ),
)

export type PrepaidSettings = NonNullable<z.output<typeof prepaidOption>>

/** The gate's terms for balances, with amounts in base units. */
export type Terms = { min: bigint; max: bigint; idleMs: number }

export function termsIn({ min, max, idleMs }: PrepaidSettings, decimals: number): Terms {
  const least = toBaseUnits(min, decimals, 'prepaid.min')
  const most = toBaseUnits(max, decimals, 'prepaid.max')
  if (least > most) throw invalidOption('prepaid.min', `must be at most \`prepaid.max\`, ${max}`)
  return { min: least, max: most, idleMs }
}

/** Checks as much as can be checked before a contract has been asked for its decimals. */
export function assertPrepaidFits(
  prepaid: PrepaidSettings,
  { refunds, currency, decimals }: Settings,
) {
  if (!refunds) throw invalidOption('prepaid', 'needs `refunds.signer`, to return what is unspent')
  termsIn(prepaid, currency.asset ? ASSET_DECIMALS : (decimals ?? COMMON_MAX_DECIMALS))
}
