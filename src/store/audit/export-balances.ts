// Puts prepaid balances into an export. The spends of a fold come right after its entry, and a
// balance soon after its last entry, so that a reader needs little memory.

import type { StoredEntry } from '../../audit/entry.ts'
import { type BookedBalance, type BooksLine, isBalanceEntry } from '../../audit/lines.ts'
import type { StoredSpend } from '../../audit/spend.ts'
import { resultOf } from '../../audit/verify/payment-replay.ts'
import type { StoreMethods } from '../store.ts'

const PAGE = 200
/** Positions start at 1, but reading starts far below, so that a forged lower one is seen. */
const BEFORE_ALL = -Number.MAX_SAFE_INTEGER

export class BalanceExport {
  readonly #store: StoreMethods
  readonly #head: number
  /** The last position exported, for each balance whose own line is still to come. */
  readonly #positions = new Map<string, number>()

  /** `head` is the last entry of the export. */
  constructor(store: StoreMethods, head: number) {
    this.#store = store
    this.#head = head
  }

  /** The spends that a `balance.folded` entry adds to the log. */
  async *spendsFoldedBy(entry: StoredEntry): AsyncGenerator<BooksLine> {
    const { spends } = resultOf(entry)
    if (entry.payment === null || !Number.isSafeInteger(spends)) return
    yield* this.#spendsUpTo(entry.payment, Number(spends))
  }

  /** The balances whose last entry is among these, each after the spends that no fold has covered. */
  async *balancesEndingIn(entries: StoredEntry[]): AsyncGenerator<BooksLine> {
    const own = entries.filter(isBalanceEntry)
    const [from, upTo] = [own[0]?.id, own.at(-1)?.id]
    if (from === undefined || upTo === undefined) return
    for (const row of await this.#store.balancesTouched({ from, upTo, head: this.#head })) {
      if (row.lastEntry > upTo) continue
      if (row.lastPosition !== null) yield* this.#spendsUpTo(row.id, row.lastPosition)
      this.#positions.delete(row.id)
      yield row.isMoved ? { kind: 'moved', id: row.id } : balanceLine(row)
    }
  }

  /** Rows that no entry leads to, which only a forger can have written. */
  async *strays(): AsyncGenerator<BooksLine> {
    for (let next: string | undefined = ''; next !== undefined; ) {
      const page = await this.#store.balancesUnlogged(next)
      yield* page.found.map(balanceLine)
      next = page.next
    }
    let page = await this.#store.spendOwners(undefined)
    for (; page.length > 0; page = await this.#store.spendOwners(page.at(-1)?.balance)) {
      for (const { balance, isStored } of page) {
        if (!isStored) yield* this.#spendsUpTo(balance, Number.MAX_SAFE_INTEGER)
      }
    }
  }

  async *#spendsUpTo(balance: string, upTo: number): AsyncGenerator<BooksLine> {
    for (let after = this.#positions.get(balance) ?? BEFORE_ALL; after !== upTo; ) {
      const page = await this.#store.spendsBetween({ balance, after, upTo, limit: PAGE })
      yield* page.map(spendLine)
      after = page.at(-1)?.position ?? after
      this.#positions.set(balance, after)
      if (page.length < PAGE) return
    }
  }
}

function spendLine(row: StoredSpend): BooksLine {
  const { balance, position, id, gate, request, most, signature, cost, route, time } = row
  return { kind: 'spend', balance, position, id, gate, request, most, signature, cost, route, time }
}

// biome-ignore format: a list
function balanceLine(row: BookedBalance): BooksLine {
  const {
    id, session, state, key, network, payer, recipient, currency, decimals, createdAt, deposited,
    returned, returnHash, reason, spent, spends, head,
  } = row
  // A value other than 0 or 1 is exported unchanged, so that verification reports it.
  const flagged = row.flagged === 0 || row.flagged === 1 ? row.flagged === 1 : row.flagged
  return {
    kind: 'balance', id, session, state, key, network, payer, recipient, currency, decimals,
    createdAt, deposited, returned, returnHash, reason, flagged, spent, spends, head,
  } satisfies Required<BookedBalance> & BooksLine
}
