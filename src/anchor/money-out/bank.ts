import * as z from 'zod/mini'
import { line } from '../../options.ts'
import { codeOf } from '../../sep/common/assets.ts'
import type { Send, TransactionRecord } from '../../store/anchor/record.ts'
import type { Context } from '../context.ts'
import { type BankResult, callHook } from '../hooks.ts'
import type { Books, Move } from '../transactions/books.ts'
import { later, type Next, take } from '../transactions/next.ts'
import { toTransaction } from '../transactions/transaction.ts'
import { sentMove } from './sends.ts'

const bankResult = z.object({
  status: z.enum(['sent', 'pending', 'available', 'failed']),
  externalId: z.optional(line(200)),
  message: z.optional(line(1000)),
})

/** Asks the bank to make a recorded send, always under its one key, and books the answer. */
export async function sendThroughBank(
  parts: Context & { books: Books },
  record: TransactionRecord,
  send: Send,
): Promise<Next> {
  const { settings, clock, cipher } = parts
  const { key, purpose, amount } = send
  const transaction = toTransaction(record, cipher)
  const payment = { key, purpose, amount: amount.amount, fiat: codeOf(amount.asset), transaction }
  const result = await callHook(clock, 'bank.pay', bankResult, () => settings.bank?.pay?.(payment))
  const move = moveFor(record, send, result)
  if (!move) return later(parts, record)
  return take(parts, { ...move, personal: { message: result.message } })
}

function moveFor(record: TransactionRecord, send: Send, result: BankResult): Move | undefined {
  const { status, externalId = record.externalId } = result
  if (status === 'sent') return sentMove(record, send, result.externalId)
  if (status === 'failed') {
    const problem = `The bank did not make the ${send.purpose}.`
    return { record, step: 'send-refused', patch: { send: null, problem } }
  }
  const patch = { send: { ...send, problem: undefined } }
  if (send.purpose === 'payout' && record.status === 'pending_external') {
    if (status === 'available')
      return { record, step: 'payout-available', patch: { ...patch, externalId } }
    if (externalId !== record.externalId)
      return { record, step: 'payout-pending', patch: { ...patch, externalId } }
  }
  return send.problem ? { record, step: 'send-resumed', patch } : undefined
}
