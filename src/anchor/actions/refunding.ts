import * as z from 'zod/mini'
import { parseOptions } from '../../options.ts'
import { amountOrZero, decimalOf, positiveAmount, unitsOf } from '../../sep/common/amounts.ts'
import { isStellarAsset } from '../../sep/common/assets.ts'
import { baseOf, isAddress, isContract } from '../../stellar/address.ts'
import type { Memo } from '../../stellar/memo.ts'
import type { Refund, Send, TransactionRecord } from '../../store/anchor/record.ts'
import { invalidRequest } from '../errors.ts'
import { refundedMove, withSend } from '../money-out/sends.ts'
import type { Parts } from '../parts.ts'
import { assertCanTake, refusalOf, type Step, sendUnderWay } from '../transactions/states.ts'
import { heldOf } from '../transactions/transaction.ts'
import { type Action, action, externalId, memo } from './action.ts'
import { assertCanSend } from './paying.ts'

type RefundOptions = {
  /** In the asset that arrived. @default all that the transaction holds, less `fee` */
  amount?: string | undefined
  /** What the anchor keeps for making the refund. @default '0' */
  fee?: string | undefined
}

/** The actions that give money back. A transaction is `refunded` once it holds nothing. */
export interface RefundingActions {
  /**
   * Has the anchor send money back the way it came: on Stellar to the payer, or to `to`, or through
   * `bank.pay`. After a refund of a part, the transaction keeps its status.
   */
  refund: Action<RefundOptions & { to?: string | undefined; memo?: Memo | undefined }>
  /**
   * The business has begun a refund by itself. `id` is its reference or its Stellar hash. Without
   * one, this only says that a payout which was at the bank has been called back.
   */
  refundPending: Action<RefundOptions & { id?: string | undefined }>
  /** A refund that the business made has arrived. `id` may be left out if one is pending. */
  refundSent: Action<RefundOptions & { id?: string | undefined }>
}

const amounts = { amount: z.optional(positiveAmount), fee: z.optional(amountOrZero) }
const to = z.optional(z.string().check(z.refine(isAddress, 'must be a Stellar address')))

const refundShape = { ...amounts, to, memo: z.optional(memo) }

/** The send that `refund` queues for these options. Throws if there can be none. */
export function plannedRefund(parts: Parts, record: TransactionRecord, options: unknown) {
  const given = parseOptions(z.object(refundShape), options)
  assertCanTake(record, 'refund-queued')
  const { amount, fee } = within(record, given)
  const asset = record.amountIn?.asset ?? record.asset
  assertCanSend(parts, record, isStellarAsset(asset))
  const stellar = isStellarAsset(asset) && { stellar: payeeOf(record, given) }
  return { purpose: 'refund' as const, amount: { amount, asset }, fee, ...stellar }
}

export const refundingActions = (parts: Parts): RefundingActions => ({
  refund: action(parts, refundShape, (record, given) => ({
    record,
    step: 'refund-queued',
    patch: withSend(record, plannedRefund(parts, record, given)),
  })),

  refundPending: action(parts, { ...amounts, id: z.optional(externalId) }, (record, given) => {
    if (given.id === undefined) {
      if (record.kind === 'deposit' || given.amount)
        throw invalidRequest("The refund's `id` is required.")
      return { record, step: 'payout-recalled' }
    }
    if (record.refunds.some(({ id }) => id === given.id)) return []
    const steps: Step[] = ['refund-at-bank', 'payout-recalled']
    const step = steps.find((each) => !refusalOf(record, each)) ?? 'refund-pending'
    assertCanTake(record, step)
    const refund: Refund = { id: given.id, ...within(record, given), pending: true }
    return { record, step, patch: { refunds: [...record.refunds, refund] } }
  }),

  refundSent: action(parts, { ...amounts, id: z.optional(externalId) }, (record, given) => {
    const known = record.refunds.find(({ id, pending }) => (given.id ? id === given.id : pending))
    if (known && !known.pending) return []
    assertCanTake(record, 'refunded')
    // Booking a refund ends the send, so a report during one has to be about that very send.
    const { send } = record
    if (
      send &&
      (send.stellar || known || (given.amount ?? send.amount.amount) !== send.amount.amount)
    )
      throw sendUnderWay(record.id, send)
    const id = known?.id ?? given.id
    if (!id) throw invalidRequest('`id` is required, since no refund is pending.')
    const begun = known ?? (send && { amount: send.amount.amount, fee: send.fee })
    const others = { ...record, refunds: record.refunds.filter((each) => each !== known) }
    const { amount = begun?.amount, fee = begun?.fee } = given
    return refundedMove(record, { id, ...within(others, { amount, fee }) })
  }),
})

/** Fills in a refund's amounts. Throws if they come to more than the transaction holds. */
function within(record: TransactionRecord, given: RefundOptions): Pick<Refund, 'amount' | 'fee'> {
  const { fee = '0' } = given
  const most = heldOf(record) - unitsOf(fee)
  const amount = given.amount ? unitsOf(given.amount) : most
  if (amount > 0n && amount <= most) return { amount: decimalOf(amount), fee }
  const held = decimalOf(heldOf(record))
  throw invalidRequest(
    `The refund and its fee must be within the ${held} that the transaction holds.`,
  )
}

/** A user of a shared account gets the refund under the memo or muxed id that they signed in with. */
function payeeOf(
  { from, user, refundMemo }: TransactionRecord,
  given: { to?: string | undefined; memo?: Memo | undefined },
): NonNullable<Send['stellar']> {
  const to = given.to ?? from
  if (!to || !isAddress(to))
    throw invalidRequest('`to` is required, since no account made the payment.')
  if (given.memo && isContract(to)) throw invalidRequest('A contract cannot be paid with a memo.')
  if (given.to || given.memo || isContract(to)) return { to, memo: given.memo }
  if (refundMemo) return { to, memo: refundMemo }
  const [account = '', id] = user?.split(':') ?? []
  if (baseOf(account) !== to) return { to }
  return { to: account, memo: id === undefined ? undefined : { type: 'id', value: id } }
}
