// The answers of SEP-31: remittances from one anchor to another.

import * as z from 'zod/mini'
import { askedFields, flag, maybe, termsShape, text } from './common/values.ts'

/** The SEP-12 types under which one party to a remittance can be registered. */
const party = maybe(
  z.object({ types: maybe(z.record(z.string(), z.object({ description: maybe(text) }))) }),
)

const offer = z.object({
  ...termsShape,
  enabled: maybe(flag),
  quotes_supported: maybe(flag),
  quotes_required: maybe(flag),
  funding_methods: maybe(z.array(text)),
  sep12: maybe(z.object({ sender: party, receiver: party })),
  sender_sep12_type: maybe(text),
  receiver_sep12_type: maybe(text),
  fields: maybe(z.object({ transaction: maybe(askedFields) })),
})

export const sep31Info = z.object({ receive: z.record(z.string(), offer) })
export type Sep31Info = z.output<typeof sep31Info>

/** The account and memo are absent until the receiving anchor is ready to be paid. */
export const remittanceAnswer = z.object({
  id: text,
  stellar_account_id: maybe(text),
  stellar_memo: maybe(text),
  stellar_memo_type: maybe(text),
})
export type RemittanceAnswer = z.output<typeof remittanceAnswer>

/** A 400. With `customer_info_needed` it has a `type`, and with `transaction_info_needed`, `fields`. */
export const remittanceRefusal = z.object({
  error: text,
  type: maybe(text),
  fields: offer.shape.fields,
})
