import { toPayment } from '../../payments/payment.ts'
import type { StoreMethods } from '../../store/store.ts'
import type { Progress } from '../progress.ts'
import { isoTime } from './books.ts'
import { csvRow } from './csv.ts'

const PAGE = 1000

// biome-ignore format: a list
const PAYMENT_COLUMNS = [
  'id', 'createdAt', 'paidAt', 'state', 'amount', 'refunded', 'currency', 'payer', 'recipient',
  'route', 'description', 'externalId', 'mode', 'network', 'transaction', 'ledger',
  'refundTransaction', 'session', 'runs', 'flagged', 'reason',
] as const

// biome-ignore format: a list
const ENTRY_COLUMNS = [
  'id', 'session', 'index', 'time', 'type', 'status', 'actor', 'payment', 'result', 'hash',
] as const

/** The payments as CSV rows, newest first, with amounts as decimals. */
export async function* paymentsCsv(store: StoreMethods): AsyncGenerator<string> {
  yield csvRow([...PAYMENT_COLUMNS])
  let before: string | undefined
  do {
    const page = await store.listPayments({ before, limit: PAGE })
    for (const { createdAt, paidAt, ...payment } of page.map(toPayment)) {
      const row = { ...payment, createdAt: isoTime(createdAt), paidAt: isoTime(paidAt) }
      yield csvRow(PAYMENT_COLUMNS.map((name) => row[name]))
    }
    before = page[PAGE - 1]?.id
  } while (before !== undefined)
}

/** The audit entries as CSV rows, oldest first, up to the entry `head`. */
export async function* entriesCsv(store: StoreMethods, head: number, progress: Progress) {
  yield csvRow([...ENTRY_COLUMNS])
  for (let after = 0; after < head; ) {
    const page = (await store.listEntries({ after, limit: PAGE })).filter(({ id }) => id <= head)
    for (const entry of page) {
      const row = { ...entry, time: isoTime(entry.time) }
      yield csvRow(ENTRY_COLUMNS.map((name) => row[name]))
    }
    progress.advance(page.length)
    after = page.at(-1)?.id ?? head
  }
}
