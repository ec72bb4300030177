// What a business's server can read, by JSON-RPC or by GET.

import * as z from 'zod/mini'
import { integer, isLine } from '../../options.ts'
import { type Sep, STATUSES } from '../../sep/common/statuses.ts'
import { AnchorError } from '../errors.ts'
import { parseRequest } from '../routes/http.ts'
import type { Services } from '../services.ts'
import { toTransaction } from '../transactions/transaction.ts'
import {
  isSepTransaction,
  platformStatus,
  type SepTransaction,
  toPlatformQuote,
  toPlatformTransaction,
} from './shapes.ts'

export async function findTransaction({ actions }: Services, id: string): Promise<SepTransaction> {
  const transaction = await actions.transaction(id)
  if (isSepTransaction(transaction)) return transaction
  throw new AnchorError('transaction-not-found', 'There is no such transaction.')
}

export const getTransaction = async (services: Services, id: string) =>
  toPlatformTransaction(services, await findTransaction(services, id))

export async function getQuote({ store }: Services, id: string) {
  const quote = isLine(id, 200) && (await store.getQuote(id))
  if (!quote) throw new AnchorError('quote-unavailable', 'There is no such quote.')
  return toPlatformQuote(quote)
}

const anyCase = <const Names extends string[]>(...names: Names) =>
  z.pipe(z.string().check(z.toLowerCase()), z.enum(names))
const count = (min: number, max: number) => z.pipe(z.coerce.number(), integer(min, max))

const listing = z.object({
  sep: z.pipe(
    z.string().check(z.regex(/^(sep_)?(6|24|31)$/i, 'must be 6, 24 or 31')),
    z.transform((text) => Number(text.replace(/\D/g, '')) as Sep),
  ),
  order_by: z._default(
    anyCase('created_at', 'transfer_received_at', 'user_action_required_by'),
    'created_at',
  ),
  order: z._default(anyCase('asc', 'desc'), 'asc'),
  statuses: z._default(z.array(z.string().check(z.toLowerCase())).check(z.maxLength(50)), []),
  page_number: z._default(count(0, 100_000), 0),
  page_size: z._default(count(1, 1000), 20),
})

const ORDERS = {
  created_at: 'createdAt',
  transfer_received_at: 'receivedAt',
  user_action_required_by: 'actionRequiredBy',
} as const

export async function getTransactions(services: Services, params: unknown) {
  const { sep, statuses, ...page } = parseRequest(listing, params)
  const named = STATUSES.filter((status) => statuses.includes(platformStatus(sep, status)))
  const found = await services.store.pageOfTransactions({
    sep,
    statuses: statuses.length > 0 ? named : undefined,
    orderBy: ORDERS[page.order_by],
    descending: page.order === 'desc',
    limit: page.page_size,
    offset: page.page_number * page.page_size,
  })
  const transactions = found.map((record) => toTransaction(record, services.cipher))
  return {
    records: transactions
      .filter(isSepTransaction)
      .map((transaction) => toPlatformTransaction(services, transaction)),
  }
}
