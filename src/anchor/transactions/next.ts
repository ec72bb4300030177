import type { TransactionRecord } from '../../store/anchor/record.ts'
import type { Context } from '../context.ts'
import { nextTryAt } from '../poller.ts'
import type { Books, Move } from './books.ts'

/** How long money may wait for its user before it needs attention. */
const OVERDUE_MS = 86_400_000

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

/** Waits for something that may never happen, and shows an operator once the money is overdue. */
export async function laterOrOverdue(
  parts: Context & { books: Books },
  record: TransactionRecord,
  awaited: string,
): Promise<Next> {
  const now = parts.clock.now()
  if (now - (record.receivedAt ?? now) < OVERDUE_MS) return later(parts, record)
  return heldUp(parts, record, `The money arrived over a day ago, and waits for ${awaited}.`)
}
