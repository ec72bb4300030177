// The list and the look-up of SEP-6 and SEP-24. A user sees their own transactions of that protocol.

import type { Hono } from 'hono'
import { HTTPException } from 'hono/http-exception'
import * as z from 'zod/mini'
import type { Sep } from '../../sep/common/statuses.ts'
import type { TransactionAnswer, TransactionsAnswer } from '../../sep/common/transactions.ts'
import { maybe, number, time } from '../../sep/common/values.ts'
import { baseOf } from '../../stellar/address.ts'
import type { TransactionRecord } from '../../store/anchor/record.ts'
import { AnchorError, invalidRequest } from '../errors.ts'
import type { Services } from '../services.ts'
import { toTransaction } from '../transactions/transaction.ts'
import { parseRequest, type SignedIn } from './http.ts'
import { assetFor, name } from './requests.ts'
import { toSepTransaction } from './transactions.ts'

const MAX_PAGE = 200

const KINDS = {
  6: ['deposit', 'deposit-exchange', 'withdrawal', 'withdrawal-exchange'],
  24: ['deposit', 'withdrawal'],
} as const

const listRequest = (sep: 6 | 24) =>
  z.object({
    asset_code: maybe(name),
    account: maybe(name),
    no_older_than: maybe(time),
    limit: maybe(
      number.check(z.refine((n) => Number.isInteger(n) && n > 0, 'must be a whole number from 1')),
    ),
    paging_id: maybe(name),
    kind: z.array(z.enum(KINDS[sep])),
  })

const lookUpRequest = z.object({
  id: maybe(name),
  stellar_transaction_id: maybe(name),
  external_transaction_id: maybe(name),
})

const notFound = () => new AnchorError('transaction-not-found', 'There is no such transaction.')

/** Another user's transaction, or another protocol's, is not told apart from one that does not exist. */
export async function ownTransaction({ books }: Services, sep: Sep, user: string, id: string) {
  const record = await books.get(id)
  if (record.user !== user || record.sep !== sep) throw notFound()
  return record
}

export const reportOf = (services: Services, record: TransactionRecord) =>
  toSepTransaction(services, toTransaction(record, services.cipher))

export function serveHistory(app: Hono<SignedIn>, services: Services, sep: 6 | 24): void {
  const { signIn, store } = services
  const list = listRequest(sep)

  app.get('/transactions', signIn.required, async (c) => {
    const { user } = c.var
    const kind = [...new Set(c.req.queries('kind')?.flatMap((each) => each.split(',')))]
    const request = parseRequest(list, { ...c.req.query(), kind: kind.filter(Boolean) })
    const { asset_code: code, account = user.account, no_older_than: since } = request
    if (![user.id, user.account, baseOf(user.account)].includes(account)) {
      throw new HTTPException(403, { message: '`account` must be the account that signed in.' })
    }
    const records = await store.listTransactions({
      user: user.id,
      sep,
      asset: code && assetFor(services, undefined, { code }).id,
      ...kindFilter(sep, request.kind),
      since: since === undefined ? undefined : Date.parse(since),
      before: request.paging_id,
      limit: Math.min(request.limit ?? MAX_PAGE, MAX_PAGE),
    })
    const transactions = records.map((record) => reportOf(services, record))
    return c.json<TransactionsAnswer>({ transactions })
  })

  app.get('/transaction', signIn.required, async (c) => {
    const request = parseRequest(lookUpRequest, c.req.query())
    const { id, stellar_transaction_id: hash, external_transaction_id: externalId } = request
    if (!id && !hash && !externalId) {
      throw invalidRequest('Give `id`, `stellar_transaction_id` or `external_transaction_id`.')
    }
    const user = c.var.user.id
    const [record] = id
      ? [await ownTransaction(services, sep, user, id)]
      : await store.listTransactions({ user, sep, hash, externalId, limit: 1 })
    if (!record) throw notFound()
    return c.json<TransactionAnswer>({ transaction: reportOf(services, record) })
  })
}

function kindFilter(sep: 6 | 24, kinds: (typeof KINDS)[6][number][]) {
  if (kinds.length === 0) return {}
  const variants = kinds.map((kind) => ({
    kind: kind.startsWith('deposit') ? ('deposit' as const) : ('withdrawal' as const),
    exchange: kind.endsWith('-exchange'),
  }))
  return sep === 6 ? { variants } : { kinds: variants.map(({ kind }) => kind) }
}
