// What the dashboard and the command read of an anchor. Nothing here decrypts personal data.

import * as z from 'zod/mini'
import { type AuditEntry, toEntry } from '../audit/entry.ts'
import { line, parseOptions } from '../options.ts'
import { decimalOf, unitsOf } from '../sep/common/amounts.ts'
import type { Amount } from '../sep/common/assets.ts'
import { STATUSES, type Status } from '../sep/common/statuses.ts'
import type { Memo } from '../stellar/memo.ts'
import type { TransactionFilter } from '../store/anchor/listing.ts'
import { KINDS, type Kind, type TransactionRecord } from '../store/anchor/record.ts'
import { filterOf, type TransactionQuery } from './actions/index.ts'
import { plannedRefund, type RefundingActions } from './actions/refunding.ts'
import { isPriced } from './money-out/sends.ts'
import type { Parts } from './parts.ts'
import { refusalOf, type Step } from './transactions/states.ts'
import { heldOf, summaryOf, type TransactionSummary } from './transactions/transaction.ts'

const MAX_ENTRIES = 1000

/** `match` is `stellarFundsReceived` with an unmatched payment's hash. The rest are methods. */
export type OperatorAction =
  | 'resolve'
  | 'recover'
  | 'match'
  | 'recordMissedPayment'
  | 'refund'
  | 'setAmounts'
  | 'hold'
  | 'expire'
  | 'fail'
  | 'dismiss'

export type TransactionReview = TransactionSummary & {
  /** What has arrived and has been neither refunded nor paid out, in the asset of `amountIn`. */
  held: string
  /** Whether `amountOut` was worked out for `held`. If not, it is an earlier estimate. */
  priced: boolean
  /** What an operator can do to it as it stands. */
  actions: OperatorAction[]
  /** Its first 1,000 audit entries, oldest first. */
  entries: AuditEntry[]
}

export type RefundPreview = {
  /** The transaction's version. Give it to `refund`, so that exactly this is sent, once. */
  version: number
  amount: Amount
  fee: string
  /** `null` for a refund through the bank. */
  stellar: { to: string; memo?: Memo | undefined } | null
  /** What the transaction holds afterwards. */
  left: string
}

/** An anchor's transactions without their personal data. */
export type Operator = {
  /** The network's CAIP-2 id, such as `stellar:testnet`. */
  network: string
  /** The values that `list` can filter by. */
  kinds: readonly Kind[]
  statuses: readonly Status[]
  /** Newest first. `search` is a whole id, Stellar hash, user or bank reference. */
  list(query?: TransactionQuery & { search?: string | undefined }): Promise<TransactionSummary[]>
  show(id: string): Promise<TransactionReview>
  /** Says what `refund` would send with these options, or throws what it would throw. */
  previewRefund(...refund: Parameters<RefundingActions['refund']>): Promise<RefundPreview>
  countNeedingAttention(): Promise<number>
  /** Emits the anchor's `error` event. */
  reportError(error: unknown): void
}

const searching = z.looseObject({ search: z.optional(line(200)) })

export const operatorOf = (parts: Parts): Operator => ({
  network: parts.ledger.network.id,
  kinds: KINDS,
  statuses: STATUSES,
  async list(given = {}) {
    const { search, ...query } = parseOptions(searching, given)
    const filter = filterOf(query)
    const filters = search ? waysToFind(search).map((by) => ({ ...filter, ...by })) : [filter]
    const found = await Promise.all(filters.map((each) => parts.store.listTransactions(each)))
    const byId = new Map(found.flat().map((record) => [record.id, record]))
    const newestFirst = [...byId.values()].sort((a, b) => (a.id < b.id ? 1 : -1))
    return newestFirst.slice(0, filter.limit).map(summaryOf)
  },
  async show(id) {
    const record = await parts.books.get(id)
    const entries = await parts.store.listEntries({ payment: id, limit: MAX_ENTRIES })
    return {
      ...summaryOf(record),
      held: decimalOf(heldOf(record)),
      priced: isPriced(record),
      actions: actionsFor(record),
      entries: entries.map(toEntry),
    }
  },
  async previewRefund(id, options = {}) {
    const record = await parts.books.get(id)
    const { amount, fee, stellar = null } = plannedRefund(parts, record, options)
    const left = decimalOf(heldOf(record) - unitsOf(amount.amount) - unitsOf(fee))
    return { version: record.version, amount, fee, stellar, left }
  },
  countNeedingAttention: () => parts.store.countNeedingAttention(),
  reportError: (error) => parts.events.emit('error', { error }),
})

const waysToFind = (text: string): Partial<TransactionFilter>[] => [
  { id: text.toLowerCase() },
  { hash: text.toLowerCase() },
  { user: text },
  { externalId: text },
]

function actionsFor(record: TransactionRecord): OperatorAction[] {
  const can = (step: Step) => !refusalOf(record, step)
  const { send, status, hash, refunds } = record
  const applies: Record<OperatorAction, boolean> = {
    // A send through the bank is not offered while `bank.pay` still answers for it.
    resolve: Boolean(send?.stellar ? send.unknowable : send?.problem),
    recover: can('recovered') || can('released'),
    match: can('matched') && hash !== null && refunds.length === 0,
    recordMissedPayment: can('payment-recorded'),
    refund: can('refund-queued') && heldOf(record) > 0n && send?.purpose !== 'refund',
    setAmounts: can('priced'),
    hold: can('held'),
    expire: can('expired'),
    fail: can('failed') && (status !== 'error' || send !== null),
    dismiss: can('dismissed'),
  }
  return (Object.keys(applies) as OperatorAction[]).filter((name) => applies[name])
}
