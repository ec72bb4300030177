import { csvRow } from '../../csv.ts'
import { toPayment } from '../../payments/payment.ts'
import { toBalance, toSpend } from '../../prepaid/balance.ts'
import type { BalanceRecord } from '../../store/balances/record.ts'
import type { StoreMethods } from '../../store/store.ts'
import type { Progress } from '../progress.ts'
import { isoTime } from './books.ts'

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

// biome-ignore format: a list
const BALANCE_COLUMNS = [
  'id', 'createdAt', 'activeAt', 'state', 'deposited', 'spent', 'held', 'available', 'returned',
  'currency', 'payer', 'recipient', 'network', 'key', 'spends', 'returnTransaction', 'session',
  'flagged', 'reason',
] as const

// biome-ignore format: a list
const SPEND_COLUMNS = [
  'id', 'balance', 'position', 'time', 'served', 'amount', 'most', 'currency', 'payer', 'route',
] as const

/** The tables beside the log, each of which gives CSV rows with amounts as decimals. */
export const ROW_TABLES = { payments: paymentsCsv, balances: balancesCsv, spends: spendsCsv }

/** Newest first. */
async function* paymentsCsv(store: StoreMethods): AsyncGenerator<string> {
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

async function* everyBalance(store: StoreMethods): AsyncGenerator<BalanceRecord> {
  let before: string | undefined
  do {
    const page = await store.listBalances({ before, limit: PAGE })
    yield* page
    before = page[PAGE - 1]?.id
  } while (before !== undefined)
}

/** Newest first. */
async function* balancesCsv(store: StoreMethods): AsyncGenerator<string> {
  yield csvRow([...BALANCE_COLUMNS])
  for await (const record of everyBalance(store)) {
    const times = { createdAt: isoTime(record.createdAt), activeAt: isoTime(record.activeAt) }
    const row = { ...toBalance(record), ...times }
    yield csvRow(BALANCE_COLUMNS.map((name) => row[name]))
  }
}

/** The newest balance first, with its spends in their order. */
async function* spendsCsv(store: StoreMethods): AsyncGenerator<string> {
  yield csvRow([...SPEND_COLUMNS])
  for await (const { id, spends, decimals, currency, payer } of everyBalance(store)) {
    for (let after = 0; after < spends; ) {
      const page = await store.spendsBetween({ balance: id, after, upTo: spends, limit: PAGE })
      for (const spend of page) {
        const row = { ...toSpend(spend, decimals), time: isoTime(spend.time), currency, payer }
        yield csvRow(SPEND_COLUMNS.map((name) => row[name]))
      }
      after = page.at(-1)?.position ?? spends
    }
  }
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
