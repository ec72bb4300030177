import type { TransactionRecord } from '../../store/anchor/record.ts'
import type { Context } from '../context.ts'
import { nextTryAt } from '../poller.ts'
import type { Books, Move } from './books.ts'

/** When a transaction needs work next: at once, at a time, or only after something changes it. */
export type Next = 'now' | number | null

/** Takes a step. The record is read again afterwards, also if another change came first. */
export async function take({ books }: { books: Books }, move: Move): Promise<Next> {
  await books.commit([move])
  return 'now'
}

/** The time to look at a waiting transaction again. */
export const later = ({ clock }: Context, { updatedAt }: TransactionRecord): number =>
  nextTryAt(clock.now(), updatedAt)

/** Shows an operator why a transaction is held up, once, and keeps trying. */
export async function heldUp(
  parts: Context & { books: Books },
  record: TransactionRecord,
  problem: string,
): Promise<Next> {
  const { send } = record
  if (send ? send.problem : record.problem) return later(parts, record)
  const patch = send ? { send: { ...send, problem } } : { problem }
  return take(parts, { record, step: 'flagged', patch })
}
