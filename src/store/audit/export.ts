import type { StoredEntry } from '../../audit/entry.ts'
import type { BookedPayment, BooksLine } from '../../audit/lines.ts'
import type { StoreMethods } from '../store.ts'

/** Small, so that a page's rows are gone before the garbage collector has to move them. */
const PAGE = 200

/** The books up to the entry that is last when it starts. The store may be in use meanwhile. */
export async function* readBooks(store: StoreMethods): AsyncGenerator<BooksLine> {
  // In this order, so that no checkpoint can be of an entry after the head.
  const lastSigned = (await store.lastCheckpoint())?.entry ?? 0
  const { id: head } = await store.chainHead()
  yield { kind: 'start', format: 1, entries: head }

  const moved = new Set<string>()
  // From below 1, so that no row can hide under a number that the log never uses.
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
    }
    for (const payment of await store.paymentsTouched({ after, upTo })) {
      if (payment.lastEntry <= upTo) yield paymentLine(payment)
      else if (payment.lastEntry > head) moved.add(payment.id)
    }
    after = upTo
  }

  for (const id of moved) yield { kind: 'moved', id }
  for (const checkpoint of await store.listCheckpoints({ after: head, upTo: lastSigned })) {
    yield { kind: 'checkpoint', ...checkpoint }
  }
  for (let next: string | undefined = ''; next !== undefined; ) {
    const stretch = await store.paymentsUnlogged(next)
    yield* stretch.found.map(paymentLine)
    next = stretch.next
  }
  yield { kind: 'end' }
}

// Field by field, since spreading SQLite's rows takes longer than hashing them.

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
  // Any other number is left as it is, to be found.
  const flagged = row.flagged === 0 || row.flagged === 1 ? row.flagged === 1 : row.flagged
  return {
    kind: 'payment', id, session, state, mode, network, payer, recipient, currency, decimals, amount,
    refunded, route, description, externalId, hash, ledger, createdAt, paidAt, runs, reason, flagged,
    refundHash,
  } satisfies Required<BookedPayment> & BooksLine
}
