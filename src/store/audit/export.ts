import type { StoredEntry } from '../../audit/entry.ts'
import type { BookedPayment, BooksLine } from '../../audit/lines.ts'
import type { StoreMethods } from '../store.ts'
import { BalanceExport } from './export-balances.ts'

/** Pages are small, so that their rows are freed before the garbage collector has to move them. */
const PAGE = 200

/**
 * Streams the books as of the log's last entry at the start. The store can be in use meanwhile, and
 * a balance then comes with the spends that it had when its row was read.
 */
export async function* readBooks(store: StoreMethods): AsyncGenerator<BooksLine> {
  // The checkpoint is read before the head, so that it cannot be for an entry after the head.
  const lastSigned = (await store.lastCheckpoint())?.entry ?? 0
  const { id: head } = await store.chainHead()
  yield { kind: 'start', format: 1, entries: head }

  const moved = new Set<string>()
  const balances = new BalanceExport(store, head)
  // Ids start at 1, but reading starts far below, so that a forged row with a lower id is seen.
  for (let after = -Number.MAX_SAFE_INTEGER; after < head; ) {
    const entries = (await store.listEntries({ after, limit: PAGE })).filter(({ id }) => id <= head)
    const upTo = entries.at(-1)?.id ?? head
    const checkpoints = await store.listCheckpoints({ after, upTo })
    for (const entry of entries) {
      yield entryLine(entry)
      while (checkpoints[0] && checkpoints[0].entry <= entry.id) {
        yield { kind: 'checkpoint', ...checkpoints[0] }
        checkpoints.shift()
      }
      if (entry.type === 'balance.folded') yield* balances.spendsFoldedBy(entry)
    }
    for (const payment of await store.paymentsTouched({ after, upTo })) {
      if (payment.lastEntry <= upTo) yield paymentLine(payment)
      else if (payment.lastEntry > head) moved.add(payment.id)
    }
    yield* balances.balancesEndingIn(entries)
    after = upTo
  }

  for (const id of moved) yield { kind: 'moved', id }
  for (const checkpoint of await store.listCheckpoints({ after: head, upTo: lastSigned })) {
    yield { kind: 'checkpoint', ...checkpoint }
  }
  for (let next: string | undefined = ''; next !== undefined; ) {
    const page = await store.paymentsUnlogged(next)
    yield* page.found.map(paymentLine)
    next = page.next
  }
  yield* balances.strays()
  yield { kind: 'end' }
}

// These functions copy field by field, since spreading SQLite's rows is slower than hashing them.

function entryLine(row: StoredEntry): BooksLine {
  const { id, session, index, type, status, actor, time, payment, result, hash } = row
  return { kind: 'entry', id, session, index, type, status, actor, time, payment, result, hash }
}

// biome-ignore format: a list
function paymentLine(row: BookedPayment): BooksLine {
  const {
    id, session, state, mode, network, payer, recipient, currency, decimals, amount, refunded, route,
    description, externalId, hash, ledger, createdAt, paidAt, runs, reason, refundHash,
  } = row
  // A value other than 0 or 1 is exported unchanged, so that verification reports it.
  const flagged = row.flagged === 0 || row.flagged === 1 ? row.flagged === 1 : row.flagged
  return {
    kind: 'payment', id, session, state, mode, network, payer, recipient, currency, decimals, amount,
    refunded, route, description, externalId, hash, ledger, createdAt, paidAt, runs, reason, flagged,
    refundHash,
  } satisfies Required<BookedPayment> & BooksLine
}
