import type { Sep, Status } from '../../sep/common/statuses.ts'
import { all, first, type Work, where } from '../sql.ts'
import {
  type Kind,
  TRANSACTION_COLUMNS,
  type TransactionRecord,
  type TransactionRow,
  transactionFromRow,
} from './record.ts'

const SELECT = `SELECT ${TRANSACTION_COLUMNS} FROM tollgate_transactions`

export function* getTransaction(id: string): Work<TransactionRecord | undefined> {
  const row = yield* first<TransactionRow>(`${SELECT} WHERE id = ?`, id)
  return row && transactionFromRow(row)
}

/** The transaction that asked for payments with this account and memo. See `referenceOf`. */
export function* transactionByReference(reference: string): Work<TransactionRecord | undefined> {
  const row = yield* first<TransactionRow>(`${SELECT} WHERE reference = ?`, reference)
  return row && transactionFromRow(row)
}

export type TransactionFilter = {
  id?: string | undefined
  user?: string | undefined
  sep?: Sep | undefined
  kinds?: Kind[] | undefined
  /** SEP-6's kinds, which tell an exchange from a plain deposit or withdrawal. */
  variants?: { kind: Kind; exchange: boolean }[] | undefined
  statuses?: Status[] | undefined
  asset?: string | undefined
  hash?: string | undefined
  externalId?: string | undefined
  needsAttention?: boolean | undefined
  /** Made at or after this time. */
  since?: number | undefined
  /** The id of the last transaction on the page before. */
  before?: string | undefined
  limit: number
}

const oneOf = (column: string, values: string[] | undefined) =>
  values ? { [`${column} IN (${values.map(() => '?').join(', ') || 'NULL'})`]: values } : {}

function oneVariantOf(variants: TransactionFilter['variants']) {
  if (!variants) return {}
  const sql = variants.map(() => "(kind || '' = ? AND exchange = ?)").join(' OR ') || 'FALSE'
  return { [`(${sql})`]: variants.flatMap(({ kind, exchange }) => [kind, Number(exchange)]) }
}

function whereOf(filter: Omit<TransactionFilter, 'limit'>) {
  // SQLite keeps no statistics here, and may choose the index of a kind or status that nearly every
  // row has. Adding '' hides a column's index, which is done whenever a narrower one applies.
  const { user, hash, externalId, needsAttention } = filter
  const isNarrow = Boolean(user || hash || externalId || needsAttention)
  return where({
    'id = ?': filter.id,
    'owner = ?': filter.user,
    'sep = ?': filter.sep,
    ...oneOf(isNarrow || filter.statuses ? "kind || ''" : 'kind', filter.kinds),
    ...oneOf(isNarrow ? "status || ''" : 'status', filter.statuses),
    ...oneVariantOf(filter.variants),
    'asset = ?': filter.asset,
    'stellar_hash = ?': filter.hash,
    'external_id = ?': filter.externalId,
    // The value is written out, so that the database can use the partial index.
    'attention = 1': filter.needsAttention ? [] : undefined,
    'created_at >= ?': filter.since,
    'id < ?': filter.before,
  })
}

/** Newest first, since ids start with the time. */
export function* listTransactions(filter: TransactionFilter): Work<TransactionRecord[]> {
  const { clause, params } = whereOf(filter)
  const sql = `${SELECT} ${clause} ORDER BY id DESC LIMIT ?`
  return (yield* all<TransactionRow>(sql, ...params, filter.limit)).map(transactionFromRow)
}

/** Ids start with the time, and have an index. */
const ORDERS = {
  createdAt: 'id',
  receivedAt: 'received_at',
  actionRequiredBy: 'action_required_by',
}

export type PageRequest = Pick<TransactionFilter, 'sep' | 'statuses' | 'limit'> & {
  orderBy: keyof typeof ORDERS
  descending: boolean
  offset: number
}

/** A numbered page. Transactions that lack the time come last, in either direction. */
export function* pageOfTransactions(page: PageRequest): Work<TransactionRecord[]> {
  const { clause, params } = whereOf(page)
  const column = ORDERS[page.orderBy]
  const order = `${column} ${page.descending ? 'DESC' : 'ASC'}${column === 'id' ? '' : ' NULLS LAST, id'}`
  const sql = `${SELECT} ${clause} ORDER BY ${order} LIMIT ? OFFSET ?`
  return (yield* all<TransactionRow>(sql, ...params, page.limit, page.offset)).map(
    transactionFromRow,
  )
}

export function* countNeedingAttention(): Work<number> {
  const sql = 'SELECT COUNT(*) AS count FROM tollgate_transactions WHERE attention = 1'
  return Number((yield* first<{ count: number }>(sql))?.count ?? 0)
}
