// The answers of SEP-6: deposits and withdrawals by API.

import * as z from 'zod/mini'
import { instructions } from './common/transactions.ts'
import { askedFields, flag, maybe, number, termsShape, text } from './common/values.ts'

const offerFields = z.object({
  ...termsShape,
  enabled: maybe(flag),
  authentication_required: maybe(flag),
  funding_methods: maybe(z.array(text)),
  fields: maybe(askedFields),
  types: maybe(z.record(z.string(), maybe(z.object({ fields: maybe(askedFields) })))),
})

export type Sep6Offer = z.output<typeof offerFields>

/** Fills in `funding_methods` for an anchor that lists only the older values of `type`. */
const offer = z.pipe(
  offerFields,
  z.transform((given): Sep6Offer => {
    const older = given.types ? Object.keys(given.types) : given.fields?.type?.choices
    return { ...given, funding_methods: given.funding_methods ?? older }
  }),
)

const offers = maybe(z.record(z.string(), offer))

export const endpoint = maybe(
  z.object({
    enabled: maybe(flag),
    authentication_required: maybe(flag),
    description: maybe(text),
  }),
)

export const features = maybe(
  z.object({ account_creation: maybe(flag), claimable_balances: maybe(flag) }),
)

export const sep6Info = z.object({
  deposit: offers,
  'deposit-exchange': offers,
  withdraw: offers,
  'withdraw-exchange': offers,
  fee: endpoint,
  transactions: endpoint,
  transaction: endpoint,
  features,
})
export type Sep6Info = z.output<typeof sep6Info>

const opened = {
  ...termsShape,
  id: maybe(text),
  eta: maybe(number),
  extra_info: maybe(z.object({ message: maybe(text) })),
}

export const depositAnswer = z.object({
  ...opened,
  how: maybe(text),
  instructions: maybe(instructions),
})
export type DepositAnswer = z.output<typeof depositAnswer>

export const withdrawAnswer = z.object({
  ...opened,
  account_id: maybe(text),
  memo: maybe(text),
  memo_type: maybe(text),
})
export type WithdrawAnswer = z.output<typeof withdrawAnswer>

/** The deprecated 403 with which an anchor asks for KYC before it makes a transaction. */
export const customerAnswer = z.discriminatedUnion('type', [
  z.object({
    type: z.literal('non_interactive_customer_info_needed'),
    fields: maybe(z.array(text)),
  }),
  z.object({
    type: z.literal('customer_info_status'),
    status: text,
    more_info_url: maybe(text),
    eta: maybe(number),
  }),
])

/** The answer of `/fee`, in SEP-24 too. */
export const feeAnswer = z.object({ fee: number })
export type FeeAnswer = z.output<typeof feeAnswer>
