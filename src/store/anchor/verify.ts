// What `tollgate audit` reads of an anchor's tables. It compares each stored transaction with what
// its audit entries make of it.

import { type Fault, Faults } from '../../audit/verify/faults.ts'
import { resultOf } from '../../audit/verify/payment-replay.ts'
import { all, first, type Work } from '../sql.ts'
import { type OpenStore, rethrowAsUnavailable } from '../store.ts'

const PAGE = 200

/** The fields that decide who is paid, and how much. */
// biome-ignore format: a list
const COMPARED = [
  'kind', 'status', 'user', 'asset', 'amountExpected', 'amountIn', 'amountOut', 'fee', 'refunds',
  'from', 'to', 'memo', 'refundMemo', 'hash', 'externalId', 'receivedAt',
]

type Row = { id: string; version: number; status: string; record: string }

export type AnchorBooks = {
  /** The networks on which the store's anchor has watched an account. */
  networks(): Promise<string[]>
  /** The log is trusted, so run `verifyBooks` first. The store may be in use. */
  verify(): Promise<{ compared: number; faults: Fault[] }>
}

export function anchorBooksIn({ driver }: OpenStore): AnchorBooks {
  const read = async <Found>(work: () => Work<Found[]>) =>
    (await driver?.read(work).catch(rethrowAsUnavailable)) ?? []
  return {
    async networks() {
      const cursors = await read(() => all<{ name: string }>('SELECT name FROM tollgate_cursors'))
      return [...new Set(cursors.map(({ name }) => name.replace(/ .*/, '')))]
    },
    async verify() {
      const faults = new Faults()
      const fault = (id: string, problem: string) =>
        faults.add({ kind: 'transaction', payment: id, message: `Transaction ${id} ${problem}.` })
      let compared = 0
      for (let after: string | undefined = ''; after !== undefined; ) {
        const from: string = after
        const page = await read(() => comparePage(from))
        for (const { id, problem } of page) if (problem) fault(id, problem)
        compared += page.length
        after = page[PAGE - 1]?.id
      }
      for (const { id } of await read(unstored)) fault(id, 'is in the log, and not stored')
      return { compared, faults: faults.list() }
    },
  }
}

const unstored = () =>
  all<{ id: string }>(
    `SELECT payment AS id FROM tollgate_entries
     WHERE type = 'transaction.opened' AND payment IS NOT NULL
       AND NOT EXISTS (SELECT 1 FROM tollgate_transactions AS t WHERE t.id = payment) LIMIT 100`,
  )

function* comparePage(after: string): Work<{ id: string; problem: string | undefined }[]> {
  const rows = yield* all<Row>(
    'SELECT id, version, status, record FROM tollgate_transactions WHERE id > ? ORDER BY id LIMIT ?',
    ...[after, PAGE],
  )
  const page = []
  for (const row of rows) page.push({ id: row.id, problem: yield* problemWith(row) })
  return page
}

/** Each version of a transaction has one entry, so a row is compared with its first entries. */
function* problemWith({ id, version, status, record }: Row): Work<string | undefined> {
  const entries = yield* all<{ result: string }>(
    "SELECT result FROM tollgate_entries WHERE payment = ? AND type LIKE 'transaction.%' ORDER BY id",
    id,
  )
  if (entries.length === 0) return 'is stored, and not in the log'
  if (entries.length !== version) {
    // The row is read again, since it may have changed before its entries were read.
    const sql = 'SELECT version FROM tollgate_transactions WHERE id = ?'
    const latest = (yield* first<Row>(sql, id))?.version ?? 0
    if (entries.length < version || entries.length > latest) {
      return `is stored at version ${version}, and its entries make that ${entries.length}`
    }
  }
  const replayed = Object.assign({}, ...entries.slice(0, version).map(resultOf))
  const stored = resultOf({ result: record })
  const pairs = [
    ...COMPARED.map((name) => [name, stored[name]] as const),
    ['status', status] as const,
  ]
  for (const [name, value] of pairs) {
    const [is, was] = [value, replayed[name]].map((each) => JSON.stringify(each ?? null))
    if (is !== was) return `is stored with ${name} ${is}, and its entries make that ${was}`
  }
  return undefined
}
