// A transaction and a quote, as the Anchor Platform shows them to a business's server.

import { decimalOf, unitsOf } from '../../sep/common/amounts.ts'
import { type Amount, isStellarAsset } from '../../sep/common/assets.ts'
import { type Sep, type Status, statusIn } from '../../sep/common/statuses.ts'
import type { QuoteRecord } from '../../store/anchor/quotes.ts'
import type { Context } from '../context.ts'
import { ratiosOf } from '../pricing/ratios.ts'
import { PREPARING } from '../transactions/states.ts'
import type { Transaction } from '../transactions/transaction.ts'

/** A user's transaction. The Platform has no form for an unmatched payment or a gap. */
export type SepTransaction = Transaction & { sep: Sep; user: string }

export const isSepTransaction = (transaction: Transaction): transaction is SepTransaction =>
  transaction.sep !== null && transaction.user !== null

/** SEP-31 shows a hold as `pending_receiver`, which would tell a business's server to pay. */
export const platformStatus = (sep: Sep, status: Status) =>
  status === 'on_hold' ? status : statusIn(sep, status)

const iso = (time: number | null) => (time === null ? null : new Date(time).toISOString())

const withoutNulls = (fields: Record<string, unknown>) =>
  Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== null))

function stellarIdOf(user: string) {
  const [account, memo] = user.split(':')
  return { account, memo }
}

export function toPlatformTransaction(context: Context, transaction: SepTransaction) {
  const { sep, kind, memo, refundMemo, customers } = transaction
  const creator = stellarIdOf(transaction.user)
  const user = { id: customers?.user, ...creator }
  return withoutNulls({
    id: transaction.id,
    sep: `${sep}`,
    kind: sep === 6 && transaction.exchange ? `${kind}-exchange` : kind,
    status: platformStatus(sep, transaction.status),
    type: sep === 6 ? transaction.fundingMethod : null,
    funding_method: transaction.fundingMethod,
    // The Platform names the Stellar asset here even for a deposit, and servers read it from here.
    amount_expected: { amount: expectedOf(context, transaction), asset: transaction.asset },
    amount_in: transaction.amountIn,
    amount_out: transaction.amountOut,
    fee_details: transaction.fee,
    quote_id: transaction.quote?.id,
    started_at: iso(transaction.createdAt),
    updated_at: iso(transaction.updatedAt),
    completed_at: iso(transaction.completedAt),
    transfer_received_at: iso(transaction.receivedAt),
    user_action_required_by: iso(transaction.actionRequiredBy),
    message: transaction.message ?? transaction.problem,
    refunds: refundsOf(transaction),
    stellar_transactions: stellarTransactionsOf(transaction),
    source_account: transaction.from,
    destination_account: transaction.to,
    withdraw_anchor_account: kind === 'withdrawal' ? transaction.to : null,
    external_transaction_id: transaction.externalId,
    memo: memo?.value,
    memo_type: memo?.type,
    refund_memo: refundMemo?.value,
    refund_memo_type: refundMemo?.type,
    client_domain: transaction.clientDomain,
    customers:
      sep === 31
        ? { sender: { id: customers?.sender }, receiver: { id: customers?.receiver } }
        : { sender: user, receiver: user },
    creator,
    instructions: transaction.instructions,
    fields: transaction.fields,
  })
}

/** Until the business has priced a plain deposit, its server expects the tokens that the user named. */
function expectedOf({ settings }: Context, transaction: SepTransaction): string | undefined {
  const { sep, kind, status, exchange, quote, receivedAt, amountOut, fee } = transaction
  const isEstimate = sep === 24 ? status === 'incomplete' : PREPARING.includes(status)
  if (kind !== 'deposit' || exchange || quote || !isEstimate || receivedAt !== null || !amountOut) {
    return transaction.amountExpected ?? undefined
  }
  const asset = settings.assets.find(({ id }) => id === transaction.asset)
  const isServersPrice = settings.platform?.server?.rates && asset?.rate === undefined
  if (isServersPrice || asset?.deposit?.feeAdded || fee?.asset !== amountOut.asset) {
    return amountOut.amount
  }
  return decimalOf(unitsOf(amountOut.amount) + unitsOf(fee.total))
}

function refundsOf({ refunds, amountIn }: Transaction) {
  if (refunds.length === 0 || !amountIn) return null
  const { asset } = amountIn
  const sum = (amounts: string[]): Amount => ({
    amount: decimalOf(amounts.reduce((total, each) => total + unitsOf(each), 0n)),
    asset,
  })
  return {
    amount_refunded: sum(refunds.flatMap(({ amount, fee }) => [amount, fee])),
    amount_fee: sum(refunds.map(({ fee }) => fee)),
    payments: refunds.map(({ id, amount, fee }) => ({
      id,
      id_type: isStellarAsset(asset) ? 'stellar' : 'external',
      amount: { amount, asset },
      fee: { amount: fee, asset },
    })),
  }
}

function stellarTransactionsOf(transaction: Transaction) {
  const { hash, kind, memo } = transaction
  if (!hash) return null
  const isDeposit = kind === 'deposit'
  const payment = withoutNulls({
    id: hash,
    amount: isDeposit ? transaction.amountOut : transaction.amountIn,
    payment_type: 'payment',
    source_account: transaction.from,
    destination_account: transaction.to,
  })
  const created_at = iso(isDeposit ? transaction.completedAt : transaction.receivedAt)
  return [{ id: hash, memo: memo?.value, memo_type: memo?.type, created_at, payments: [payment] }]
}

export function toPlatformQuote(quote: QuoteRecord & { usedBy?: string | null }) {
  const { amountIn, amountOut, fee, direction, fundingMethod } = quote
  const { price, totalPrice } = ratiosOf(quote)
  return withoutNulls({
    id: quote.id,
    sell_amount: amountIn.amount,
    sell_asset: amountIn.asset,
    buy_amount: amountOut.amount,
    buy_asset: amountOut.asset,
    [direction === 'deposit' ? 'sell_delivery_method' : 'buy_delivery_method']: fundingMethod,
    price,
    total_price: totalPrice,
    fee,
    creator: stellarIdOf(quote.user),
    transaction_id: quote.usedBy,
    created_at: iso(quote.createdAt),
    expires_at: iso(quote.expiresAt),
  })
}
