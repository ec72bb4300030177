// Begins and ends a send, which is a payout or a refund, on Stellar or through the bank.

import { decimalOf } from '../../sep/common/amounts.ts'
import { isStellarAsset } from '../../sep/common/assets.ts'
import type { Refund, Send, TransactionRecord } from '../../store/anchor/record.ts'
import { AnchorError, invalidRequest } from '../errors.ts'
import type { Move, Patch } from '../transactions/books.ts'
import { assertCanTake } from '../transactions/states.ts'
import { heldOf } from '../transactions/transaction.ts'

/** Gives a send a key of its own. It is stored before anything is signed or any bank is called. */
export const withSend = (record: TransactionRecord, send: Omit<Send, 'key'>): Patch => ({
  send: { ...send, key: `${record.id}-${record.sends + 1}` },
  sends: record.sends + 1,
})

/** Whether `amountOut` was worked out for the money that the transaction really holds. */
export const isPriced = (record: TransactionRecord) =>
  record.pricedFor === decimalOf(heldOf(record))

/** Begins to send `amountOut`. */
export function payoutMove(record: TransactionRecord): Move {
  const { amountOut: amount, to, memo } = record
  const step = record.kind === 'deposit' ? 'payout-queued' : 'payout-pending'
  assertCanTake(record, step)
  if (record.status !== 'pending_anchor')
    throw new AnchorError('wrong-status', `Transaction ${record.id} is being paid out already.`)
  if (!amount || !isPriced(record)) {
    const held = decimalOf(heldOf(record))
    throw invalidRequest(
      `The amount out was not worked out for the ${held} that the transaction holds. Set it first.`,
    )
  }
  const stellar = isStellarAsset(amount.asset) && to && { stellar: { to, memo: memo ?? undefined } }
  return { record, step, patch: withSend(record, { purpose: 'payout', amount, ...stellar }) }
}

/** Books a refund that has arrived. It replaces a pending one with the same id. */
export function refundedMove(record: TransactionRecord, refund: Refund): Move {
  const refunds = [
    ...record.refunds.filter(({ id, pending }) => !pending || id !== refund.id),
    refund,
  ]
  const isWhole = heldOf({ ...record, refunds }) === 0n && !refunds.some(({ pending }) => pending)
  const isAtBank = record.status === 'pending_external'
  const step = isWhole ? 'refunded' : isAtBank ? 'refund-left-bank' : 'partly-refunded'
  return { record, step, patch: { refunds, send: null } }
}

/** Books a send that has arrived. `reference` is its Stellar hash, or the bank's own id. */
export function sentMove(
  record: TransactionRecord,
  send: Send,
  reference: string | undefined,
): Move {
  if (send.purpose === 'refund') {
    const { amount, fee = '0', key } = send
    return refundedMove(record, { id: reference ?? key, amount: amount.amount, fee })
  }
  if (send.stellar) return { record, step: 'payout-landed', patch: { hash: reference ?? null } }
  return { record, step: 'payout-sent', patch: { externalId: reference ?? record.externalId } }
}
