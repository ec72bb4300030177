// A transaction as its protocol reports it to its user.

import { decimalOf, unitsOf } from '../../sep/common/amounts.ts'
import { statusIn } from '../../sep/common/statuses.ts'
import type { SepTransaction } from '../../sep/common/transactions.ts'
import type { Context } from '../context.ts'
import { moreInfoUrl } from '../pages/links.ts'
import type { Transaction } from '../transactions/transaction.ts'

const timeOf = (ms: number | null) => (ms === null ? undefined : new Date(ms).toISOString())

export function toSepTransaction(context: Context, transaction: Transaction): SepTransaction {
  const { id, status, amountIn, amountOut, fee } = transaction
  const sep = transaction.sep ?? 6
  const parts = sep === 24 ? { breakdown: fee?.details } : { details: fee?.details }
  return {
    id,
    status: statusIn(sep, status),
    ...(sep === 31 ? remittanceFields(transaction) : transferFields(context, transaction)),
    amount_in: amountIn?.amount,
    amount_in_asset: amountIn?.asset,
    amount_out: amountOut?.amount,
    amount_out_asset: amountOut?.asset,
    amount_fee: fee?.total,
    amount_fee_asset: fee?.asset,
    fee_details: fee ? { total: fee.total, asset: fee.asset, ...parts } : undefined,
    quote_id: transaction.quote?.id,
    started_at: timeOf(transaction.createdAt),
    updated_at: timeOf(transaction.updatedAt),
    completed_at: timeOf(transaction.completedAt),
    user_action_required_by: timeOf(transaction.actionRequiredBy),
    stellar_transaction_id: transaction.hash ?? undefined,
    external_transaction_id: transaction.externalId ?? undefined,
    refunded: status === 'refunded',
    refunds: refundsOf(transaction),
  }
}

/** Where a sending anchor pays, once the anchor is ready for that. */
export const remittanceDestination = ({ to, memo }: Pick<Transaction, 'to' | 'memo'>) => ({
  stellar_account_id: to ?? undefined,
  stellar_memo: memo?.value,
  stellar_memo_type: memo?.type,
})

const remittanceFields = (transaction: Transaction) => ({
  ...remittanceDestination(transaction),
  status_message: transaction.message,
})

function transferFields(context: Context, transaction: Transaction): Partial<SepTransaction> {
  const { kind, sep, exchange, from, to, memo, message, fields } = transaction
  const shared = {
    kind: sep === 6 && exchange ? `${kind}-exchange` : kind,
    message,
    more_info_url: moreInfoUrl(context, transaction),
  }
  if (kind === 'deposit') {
    return {
      ...shared,
      to: to ?? undefined,
      deposit_memo: memo?.value,
      deposit_memo_type: memo?.type,
      instructions: transaction.instructions,
      claimable_balance_id: transaction.claimableBalanceId ?? undefined,
    }
  }
  return {
    ...shared,
    from: from ?? undefined,
    to: fields?.dest,
    external_extra: fields?.dest_extra,
    withdraw_anchor_account: to ?? undefined,
    withdraw_memo: memo?.value,
    withdraw_memo_type: memo?.type,
  }
}

function refundsOf({ kind, refunds }: Transaction): SepTransaction['refunds'] {
  const made = refunds.filter(({ pending }) => !pending)
  if (made.length === 0) return undefined
  const sumOf = (field: 'amount' | 'fee') =>
    decimalOf(made.reduce((sum, refund) => sum + unitsOf(refund[field]), 0n))
  const idType = kind === 'deposit' ? 'external' : 'stellar'
  return {
    amount_refunded: sumOf('amount'),
    amount_fee: sumOf('fee'),
    payments: made.map(({ id, amount, fee }) => ({ id, id_type: idType, amount, fee })),
  }
}
