import * as z from 'zod/mini'
import { integer } from '../../options.ts'
import { isAddress } from '../../stellar/address.ts'
import { MAX_DECIMALS } from '../../stellar/tokens/token.ts'

/** Decimal strings, in the currency that they limit. */
export type CurrencyLimits = {
  /** @default '1' */
  perRequest?: string
  /** In any 60 minutes. @default no limit */
  perHour?: string
  /** In any 24 hours. @default no limit */
  perDay?: string
  /** Over the client's life, or its journal's. @default no limit */
  total?: string
}

/** A client's spending limits. The top-level amounts are in USDC. */
export type Limits = CurrencyLimits & {
  /** The other currencies that the client may pay, by `'XLM'`, `'CODE:ISSUER'` or contract id. */
  currencies?: Record<string, CurrencyLimits & { decimals?: number }>
  /** The only origins to pay, such as `'https://api.example.com'`. @default any */
  origins?: string[]
  /** The only addresses to pay. @default any */
  recipients?: string[]
  /** The most XLM to offer as the network fee of one unsponsored payment. @default '0.1' */
  fee?: string
}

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
// Origins are compared exactly, so a path or a wildcard is refused: it would have no effect.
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

export type LimitSettings = z.output<typeof limitsOption> & {
  /** Set by `tollgate pay` when `--currency` names another currency. It is not a public option. */
  refusesUsdc?: boolean
}
export type AmountLimits = z.output<typeof currencyLimits>
