// A transaction as SEP-6, SEP-24 and SEP-31 report it, in a look-up, a list or a callback.

import * as z from 'zod/mini'
import { fromHex, toBase64 } from '../../stellar/crypto.ts'
import { type Memo, parseMemo } from '../../stellar/memo.ts'
import { decimal, fee, flag, maybe, number, text, time } from './values.ts'

/** Where to send a deposit, by SEP-9 field name. */
export const instructions = z.record(
  z.string(),
  z.object({ value: text, description: maybe(text) }),
)

const refunds = z.object({
  amount_refunded: decimal,
  amount_fee: maybe(decimal),
  payments: maybe(
    z.array(z.object({ id: text, id_type: maybe(text), amount: decimal, fee: maybe(decimal) })),
  ),
})

const fields = z.object({
  id: text,
  /** Any text, since anchors have statuses of their own. */
  status: text,
  status_eta: maybe(number),
  amount_in: maybe(decimal),
  amount_in_asset: maybe(text),
  amount_out: maybe(decimal),
  amount_out_asset: maybe(text),
  amount_fee: maybe(decimal),
  amount_fee_asset: maybe(text),
  /** SEP-24 calls the parts of a fee `breakdown`, and the other SEPs call them `details`. */
  fee_details: maybe(z.extend(fee, { breakdown: fee.shape.details })),
  quote_id: maybe(text),
  started_at: maybe(time),
  updated_at: maybe(time),
  completed_at: maybe(time),
  user_action_required_by: maybe(time),
  stellar_transaction_id: maybe(text),
  external_transaction_id: maybe(text),
  refunded: maybe(flag),
  refunds: maybe(refunds),
  required_info_message: maybe(text),
  required_info_updates: maybe(z.record(z.string(), z.unknown())),

  // SEP-6 and SEP-24.
  kind: maybe(text),
  message: maybe(text),
  more_info_url: maybe(text),
  kyc_verified: maybe(flag),
  from: maybe(text),
  to: maybe(text),
  external_extra: maybe(text),
  external_extra_text: maybe(text),
  instructions: maybe(instructions),
  deposit_memo: maybe(text),
  deposit_memo_type: maybe(text),
  claimable_balance_id: maybe(text),
  withdraw_anchor_account: maybe(text),
  withdraw_memo: maybe(text),
  withdraw_memo_type: maybe(text),

  // SEP-31.
  status_message: maybe(text),
  stellar_account_id: maybe(text),
  stellar_memo: maybe(text),
  stellar_memo_type: maybe(text),
})

export type SepTransaction = z.output<typeof fields>

/** Fills in `fee_details` for an anchor that sends only the older `amount_fee`. */
const sepTransaction = z.pipe(
  fields,
  z.transform((given): SepTransaction => {
    const { fee_details, amount_fee: total, amount_fee_asset: asset } = given
    return fee_details || total === undefined ? given : { ...given, fee_details: { total, asset } }
  }),
)

export const transactionAnswer = z.object({ transaction: sepTransaction })
export type TransactionAnswer = z.output<typeof transactionAnswer>

export const transactionsAnswer = z.object({ transactions: z.array(sepTransaction) })
export type TransactionsAnswer = z.output<typeof transactionsAnswer>

/** Reads a memo and its type. The SEPs write a hash in base64, and some peers write it in hex. */
export function readMemo(type: string, value: string): Memo | undefined {
  const isHex = type === 'hash' && /^[\da-f]{64}$/i.test(value)
  return parseMemo(type, isHex ? toBase64(fromHex(value.toLowerCase())) : value)
}
