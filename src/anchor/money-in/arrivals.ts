// Decides how money that has arrived is booked, whether it came on Stellar or through the bank. What
// does not fit its transaction is booked all the same, in the status `error`, so it can be refunded.

import { unitsOf } from '../../sep/common/amounts.ts'
import { type Amount, codeOf } from '../../sep/common/assets.ts'
import type { Memo } from '../../stellar/memo.ts'
import { referenceOf, type TransactionRecord } from '../../store/anchor/record.ts'
import type { Context } from '../context.ts'
import type { Move, Patch } from '../transactions/books.ts'
import { refusalOf } from '../transactions/states.ts'
import { draftOf } from '../transactions/transaction.ts'

/** SEP-24 asks an anchor to take an amount within this many percent of the one that was named. */
const TOLERANCE_PERCENT = 10n

/** `at` is when the money arrived, in milliseconds since the epoch. */
export type Funds = { amount: Amount; at: number }

/** A payment to one of the anchor's accounts. */
export type Arrival = Funds & { hash: string; from: string | null; to: string; memo: Memo | null }

/** Books the first money for a transaction. */
export function fundsMove(record: TransactionRecord, funds: Funds, given: Patch): Move {
  const isQuoteOver = record.quote !== null && funds.at > record.quote.expiresAt
  const patch = {
    amountIn: funds.amount,
    receivedAt: funds.at,
    ...((isQuoteOver || !isExpectedAsset(record, funds.amount)) && { pricedFor: null }),
    ...given,
  }
  const problem =
    whyUnexpected(record) ??
    // If the business has priced what arrived, it has accepted the amount and the delay.
    (given.pricedFor ? undefined : whyUnfit(record, funds.amount, isQuoteOver))
  if (problem) return { record, step: 'funds-mismatched', patch: { ...patch, problem } }
  return { record, step: record.status === 'on_hold' ? 'funds-held' : 'funds-received', patch }
}

const isExpectedAsset = ({ amountIn }: TransactionRecord, { asset }: Amount) =>
  asset === (amountIn?.asset ?? asset)

function whyUnexpected(record: TransactionRecord): string | undefined {
  if (!refusalOf(record, 'funds-received')) return undefined
  if (record.status === 'expired') return 'The money arrived after the transaction had expired.'
  return `The money arrived while the transaction was in the status ${record.status}.`
}

function whyUnfit(record: TransactionRecord, { amount, asset }: Amount, isQuoteOver: boolean) {
  if (isQuoteOver) return 'The money arrived after its quote had expired.'
  if (!isExpectedAsset(record, { amount, asset }))
    return `The money arrived in ${codeOf(asset)}, which was not expected.`
  if (record.amountExpected === null) return undefined
  const [expected, arrived] = [unitsOf(record.amountExpected), unitsOf(amount)]
  const tolerance = record.quote || record.sep === 31 ? 0n : (expected * TOLERANCE_PERCENT) / 100n
  if (arrived >= expected - tolerance && arrived <= expected + tolerance) return undefined
  return `${amount} ${codeOf(asset)} arrived, and ${record.amountExpected} was expected.`
}

/** Books money that no transaction can take. `named` is the transaction that it was sent for. */
export function unmatchedMove(
  now: number,
  { amount, at }: Funds,
  named: TransactionRecord | undefined,
  fields: Partial<TransactionRecord> & { problem: string },
): Move {
  const record = draftOf(now, {
    kind: 'unmatched',
    status: 'error',
    asset: amount.asset,
    amountIn: amount,
    receivedAt: at,
    relatedTo: named?.id ?? null,
    user: named?.user ?? null,
    refundMemo: named?.refundMemo ?? null,
    ...fields,
  })
  return { record, step: 'opened' }
}

/** Books a payment on Stellar for the transaction that its memo or muxed id names, if it can. */
export async function arrivalMove({ store, clock }: Context, arrival: Arrival): Promise<Move> {
  const { hash, from, to, memo, amount } = arrival
  const named = memo ? await store.transactionByReference(referenceOf(to, memo)) : undefined
  if (named?.asset === amount.asset && named.receivedAt === null) {
    return fundsMove(named, arrival, { hash, from })
  }
  const problem = whyUnmatched(arrival, named)
  return unmatchedMove(clock.now(), arrival, named, { hash, from, to, memo, problem })
}

function whyUnmatched({ memo, amount }: Arrival, named: TransactionRecord | undefined): string {
  if (!memo) return 'The payment has no memo.'
  if (!named) return "No transaction has the payment's memo."
  if (named.asset !== amount.asset)
    return `The payment is not in ${named.asset}, as its transaction is.`
  return 'The payment is a second one for its transaction.'
}
