import * as z from 'zod/mini'
import { integer, line, parseOptions } from '../../options.ts'
import { type Sep, STATUSES, type Status } from '../../sep/common/statuses.ts'
import { KINDS, type Kind } from '../../store/anchor/record.ts'
import type { Parts } from '../parts.ts'
import { type Transaction, toTransaction } from '../transactions/transaction.ts'
import { hash } from './action.ts'
import { type DecidingActions, decidingActions } from './deciding.ts'
import { type PayingActions, payingActions } from './paying.ts'
import { type PreparingActions, preparingActions } from './preparing.ts'
import { type ReceivingActions, receivingActions } from './receiving.ts'
import { type RefundingActions, refundingActions } from './refunding.ts'

export type TransactionQuery = {
  user?: string | undefined
  sep?: Sep | undefined
  kind?: Kind | undefined
  status?: Status | undefined
  hash?: string | undefined
  externalId?: string | undefined
  /** Only those that hold money and have stopped, or that report a problem. */
  needsAttention?: boolean | undefined
  /** The id of the last transaction on the page before. */
  before?: string | undefined
  /** Up to 1000. @default 100 */
  limit?: number | undefined
}

/** Everything that the business can see of an anchor's transactions, and do to them. */
export interface Actions
  extends PreparingActions,
    ReceivingActions,
    PayingActions,
    RefundingActions,
    DecidingActions {
  transaction(id: string): Promise<Transaction>
  /** Newest first. */
  transactions(query?: TransactionQuery): Promise<Transaction[]>
}

const query = z.strictObject({
  user: z.optional(line(100)),
  sep: z.optional(z.literal([6, 24, 31])),
  kind: z.optional(z.enum(KINDS)),
  status: z.optional(z.enum(STATUSES)),
  hash: z.optional(hash),
  externalId: z.optional(line(200)),
  needsAttention: z.optional(z.boolean()),
  before: z.optional(line(100)),
  limit: z._default(integer(1, 1000), 100),
})

/** Checks a `TransactionQuery`, and puts it in the store's terms. */
export function filterOf(given: unknown) {
  const { kind, status, ...rest } = parseOptions(query, given)
  return { ...rest, kinds: kind && [kind], statuses: status && [status] }
}

export const actionsOf = (parts: Parts): Actions => ({
  transaction: async (id) => toTransaction(await parts.books.get(id), parts.cipher),
  async transactions(given = {}) {
    return (await parts.store.listTransactions(filterOf(given))).map((each) =>
      toTransaction(each, parts.cipher),
    )
  },
  ...preparingActions(parts),
  ...receivingActions(parts),
  ...payingActions(parts),
  ...refundingActions(parts),
  ...decidingActions(parts),
})
