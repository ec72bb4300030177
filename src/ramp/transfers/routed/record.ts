// A money-to-money transfer as the journal keeps it. Its legs are ordinary transfers, and all that
// is said about its tokens is worked out from them, so that the two cannot disagree after a crash.

import { decimalOf, unitsOf } from '../../../sep/common/amounts.ts'
import { codeOf } from '../../../sep/common/assets.ts'
import type { OperatorFee } from '../../options.ts'
import { operatorFeeOn } from '../../routes/figures.ts'
import type { LegOrder } from '../../routes/route.ts'
import { type Transfer, type TransferRecord, toTransfer, UNOPENED } from '../transfer.ts'

export type LegPlan = LegOrder & {
  minReceived?: string | undefined
  fundingMethod?: string | undefined
  lang?: string | undefined
}

export type CashOutPlan = LegPlan & {
  /** The tokens that `minReceived` was worked out for. It is not set for the caller's own minimum. */
  pricedFor?: string | undefined
}

export type TwoLegRecord = Pick<
  TransferRecord,
  | 'id'
  | 'network'
  | 'user'
  | 'account'
  | 'asset'
  | 'key'
  | 'recipient'
  | 'state'
  | 'createdAt'
  | 'finishedAt'
> & {
  topUp: LegPlan
  /** Without an `amount`, the cash-out sends all that is held. */
  cashOut: CashOutPlan
  operatorFee: OperatorFee | undefined
}

/** The least that a cash-out of `amount` may give. A comparison's minimum guards only the rate. */
export function leastFor({ minReceived, pricedFor }: CashOutPlan, amount = '0') {
  if (!minReceived || !pricedFor) return minReceived
  return decimalOf((unitsOf(minReceived) * unitsOf(amount)) / unitsOf(pricedFor) || 1n)
}

/** The top-up is leg 1, and each cash-out that is tried takes the next number. */
export const legId = ({ id }: TwoLegRecord, number: number) => `${id}/${number}`

export function legsOf(
  record: TwoLegRecord,
  journal: { get(id: string): TransferRecord | undefined },
) {
  const legs: TransferRecord[] = []
  for (;;) {
    const leg = journal.get(legId(record, legs.length + 1))
    if (leg?.partOf !== record.id) return legs
    legs.push(leg)
  }
}

/** The operator's fee, and the tokens that have arrived and have not been paid out again. */
export function tokensOf({ operatorFee }: TwoLegRecord, [topUp, ...cashOuts]: TransferRecord[]) {
  const arrived = topUp?.state === 'completed' ? unitsOf(topUp.amountOut?.amount ?? '0') : 0n
  const asked = operatorFeeOn(arrived, operatorFee)
  const fee = asked < arrived ? asked : arrived
  const held = cashOuts.reduce((sum, leg) => sum - withAnchor(leg), arrived - fee)
  return { fee, held }
}

/** A payment counts from when it is signed, since it may land. */
function withAnchor({ payment, amountIn, refunded = '0' }: TransferRecord): bigint {
  const unreturned = payment ? unitsOf(amountIn?.amount ?? '0') - unitsOf(refunded) : 0n
  return unreturned > 0n ? unreturned : 0n
}

export function asTransfer(record: TwoLegRecord, legs: TransferRecord[]): Transfer {
  const { id, account, asset, state, createdAt, finishedAt } = record
  const shown = legs.map(toTransfer)
  const [topUp, ...cashOuts] = shown
  const cashOut = cashOuts.at(-1)
  const { partOf, ...current } = cashOut ??
    topUp ?? { ...UNOPENED, anchor: record.topUp.anchor, partOf: id }
  const { fee, held } = tokensOf(record, legs)
  const tokens = (units: bigint) => (units > 0n ? { amount: decimalOf(units), asset } : null)
  return {
    ...current,
    ...{ id, account, asset, state, createdAt, finishedAt },
    kind: 'money-to-money',
    amountIn: topUp?.amountIn ?? null,
    amountOut: cashOut?.amountOut ?? null,
    fee: null,
    hash: cashOut?.state === 'refunded' ? null : (cashOut?.hash ?? null),
    legs: shown,
    held: tokens(held),
    operatorFee: tokens(fee),
  }
}

/** Tells the user where the tokens of an unfinished transfer are, and what to do about it. */
export function whereTokensAre(record: TwoLegRecord, legs: TransferRecord[]): string {
  const { id, account, asset } = record
  const last = legs.at(-1)
  const tokens = (amount = '0') => `${amount} ${codeOf(asset)}`
  if (last?.payment && !last.refunded) {
    const paid = tokens(last.amountIn?.amount)
    const where = last.hash
      ? `are with ${last.anchor}, paid in ${last.hash}`
      : `may be on their way to ${last.anchor}`
    return `The ${paid} ${where}. Resume transfer ${id} to follow them.`
  }
  const held = tokens(decimalOf(tokensOf(record, legs).held))
  return `The ${held} are in your account ${account}. Resume transfer ${id}, by the same route or another.`
}
