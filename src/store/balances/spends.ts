// Holds and settles spends. A write takes no lock: it reads the balance, works out the new state,
// and commits in one statement on condition that the balance has not changed, or else starts again.

import { hashSpend, type StoredSpend } from '../../audit/spend.ts'
import { checkFormat, NEWER_FORMAT } from '../format-check.ts'
import type { ResponseToKeep } from '../payments/responses.ts'
import { first, IF_GUARD_PASSED, runGuarded, type Statement, type Work } from '../sql.ts'
import { findSpends, hasOneOf, SPEND_COLUMNS } from './listing.ts'
import {
  BALANCE_COLUMNS,
  type BalanceRecord,
  type BalanceRow,
  balanceFromRow,
  type Hold,
  heldOf,
  nextDueAt,
  unspentOf,
} from './record.ts'

/** Holds are kept in their balance's row, which every spend rewrites. */
export const MAX_HOLDS = 1000
/** A Durable Object allows 100 parameters in a statement, and the lookup takes one for each. */
export const MAX_SPEND_CHANGES = 64
/** A write starts again only when another process has committed, so the balance makes progress. */
const MAX_TRIES = 100

/** A response to replay, under a name of the caller's choosing. */
export type NamedResponse = ResponseToKeep & { name: string }

/** `cost` is in base units, and `null` releases the hold. `find` changes nothing. */
export type SpendChange = { id: string } & (
  | { do: 'hold'; hold: Hold }
  | { do: 'renew'; until: number; cost: string | null }
  | { do: 'settle'; cost: string | null; keep?: NamedResponse | undefined }
  | { do: 'find' }
)

/**
 * `held`: this change made or renewed the hold. `under-way`: an earlier one made it. `ended`: this
 * change or an earlier one ended the spend. With any other answer, the balance has no such spend.
 */
export type SpendResult =
  | { is: 'held' | 'under-way' | 'unknown' | 'closed' | 'insufficient' | 'too-many' }
  | { is: 'ended'; spend: StoredSpend }

export type SpendChanges = { balance: string; changes: SpendChange[]; now: number }

/** `results` has one for each change. `ended` has the spends that this write added to the chain. */
export type SpendsChanged = { balance: BalanceRecord; results: SpendResult[]; ended: StoredSpend[] }

/** Applies changes to one balance in order, and ends the holds that have lapsed. */
export function* changeSpends({ balance: id, changes, now }: SpendChanges): Work<SpendsChanged> {
  const newIds = changes.flatMap((change) => (change.do === 'hold' ? change.id : []))
  for (let tries = 0; tries < MAX_TRIES; tries++) {
    const { balance, hasEnded } = yield* readBalance(id, newIds)
    const draft = new Draft(balance, now)
    const isGone = (change: SpendChange) => change.do !== 'hold' && !draft.holds.has(change.id)
    if (hasEnded || changes.some(isGone)) {
      // Read after the balance, so that a spend which ends in between is seen in one or the other.
      const ids = changes.map((change) => change.id).filter((each) => !draft.holds.has(each))
      for (const spend of yield* findSpends({ balance: id, ids })) draft.known.set(spend.id, spend)
    }

    const results = changes.map((change) => draft.apply(change))
    draft.endLapsedHolds()
    if (!draft.isChanged) return { balance, results, ended: [] }
    const changed = draft.finish()
    const inserts = [...draft.ended.map(insertSpend), ...draft.responses.map(insertResponse)]
    if (yield* runGuarded(updateIfUnchanged(changed), inserts)) {
      return { balance: changed, results, ended: draft.ended }
    }
    yield* checkFormat()
  }
  throw new Error(`Balance ${id} kept changing under other processes.`)
}

/** The statement of `readBalance` for each number of ids. */
const READS = Array.from({ length: MAX_SPEND_CHANGES + 1 }, (_, count) => {
  const ended = count > 0 ? `(SELECT COUNT(*) FROM tollgate_spends WHERE ${hasOneOf(count)})` : 0
  return `SELECT ${BALANCE_COLUMNS}, ${ended} AS ended FROM tollgate_balances WHERE id = ?`
})

/** Also says whether any of `ids` has been used, which is rare and would cost a round trip to ask. */
function* readBalance(
  id: string,
  ids: string[],
): Work<{ balance: BalanceRecord; hasEnded: boolean }> {
  const sql = READS[ids.length]
  if (!sql) throw new Error(`At most ${MAX_SPEND_CHANGES} spends can be held at once.`)
  const row = yield* first<BalanceRow & { ended: number }>(
    sql,
    ...(ids.length > 0 ? [...ids, id] : []),
    id,
  )
  if (!row) throw new Error(`Balance ${id} is missing from the store.`)
  return { balance: balanceFromRow(row), hasEnded: row.ended > 0 }
}

/** A balance with changes that have not been written yet. */
class Draft {
  isChanged = false
  readonly holds: Map<string, Hold>
  readonly known = new Map<string, StoredSpend>()
  readonly ended: StoredSpend[] = []
  readonly responses: NamedResponse[] = []
  readonly #balance: BalanceRecord
  readonly #now: number
  #available: bigint

  constructor(balance: BalanceRecord, now: number) {
    this.holds = new Map(balance.holds.map((hold) => [hold.id, hold]))
    this.#balance = { ...balance }
    this.#now = now
    this.#available = unspentOf(balance) - heldOf(balance)
  }

  apply(change: SpendChange): SpendResult {
    const spend = this.known.get(change.id)
    if (spend) return { is: 'ended', spend }
    const hold = this.holds.get(change.id)
    if (!hold) return change.do === 'hold' ? this.#add(change.hold) : { is: 'unknown' }
    if (change.do === 'renew') {
      return this.#set({ ...hold, until: change.until, cost: change.cost })
    }
    if (change.do === 'settle') {
      if (change.keep) this.responses.push(change.keep)
      return this.#end(hold, change.cost)
    }
    return hold.until > this.#now ? { is: 'under-way' } : this.#end(hold, hold.cost)
  }

  endLapsedHolds(): void {
    for (const hold of this.holds.values()) if (hold.until <= this.#now) this.#end(hold, hold.cost)
  }

  finish(): BalanceRecord {
    const balance = this.#balance
    balance.holds = [...this.holds.values()]
    balance.version++
    balance.activeAt = this.#now
    balance.dueAt = nextDueAt(balance, this.#now)
    return balance
  }

  #add(hold: Hold): SpendResult {
    if (this.#balance.state !== 'open') return { is: 'closed' }
    if (BigInt(hold.amount) > this.#available) return { is: 'insufficient' }
    if (this.holds.size >= MAX_HOLDS) return { is: 'too-many' }
    this.#available -= BigInt(hold.amount)
    return this.#set(hold)
  }

  #set(hold: Hold): SpendResult {
    this.holds.set(hold.id, hold)
    this.isChanged = true
    return { is: 'held' }
  }

  #end(hold: Hold, cost: string | null): SpendResult {
    const { id, gate, request, most, signature, route, amount } = hold
    if (BigInt(cost ?? 0) > BigInt(amount))
      throw new Error('A spend cannot cost more than its hold.')
    const balance = this.#balance
    const [position, time] = [++balance.spends, this.#now]
    // biome-ignore format: a list
    const spend = { balance: balance.id, position, id, gate, request, most, signature, cost, route, time }
    balance.spent = `${BigInt(balance.spent) + BigInt(cost ?? 0)}`
    balance.head = hashSpend(balance.head, spend)
    this.#available += BigInt(amount) - BigInt(cost ?? 0)
    this.holds.delete(id)
    this.known.set(id, spend)
    this.ended.push(spend)
    this.isChanged = true
    return { is: 'ended', spend }
  }
}

const UPDATE_IF_UNCHANGED = `UPDATE tollgate_balances
  SET spent = ?, spends = ?, head = ?, active_at = ?, due_at = ?, holds = ?, version = ?
  WHERE id = ? AND version = ? AND NOT EXISTS (${NEWER_FORMAT}) RETURNING version`
const INSERT_SPEND = `INSERT INTO tollgate_spends (${SPEND_COLUMNS})
  SELECT ?, ?, ?, ?, ?, ?, ?, ?, ?, ? WHERE ${IF_GUARD_PASSED}`
const INSERT_RESPONSE = `INSERT INTO tollgate_responses (payment, response, expires_at)
  SELECT ?, ?, ? WHERE ${IF_GUARD_PASSED} ON CONFLICT (payment) DO NOTHING`

function updateIfUnchanged(balance: BalanceRecord): Statement {
  const { spent, spends, head, activeAt, dueAt, holds, version, id } = balance
  const values = [spent, spends, head, activeAt, dueAt, JSON.stringify(holds), version]
  return { sql: UPDATE_IF_UNCHANGED, params: [...values, id, version - 1] }
}

function insertSpend(spend: StoredSpend): Statement {
  const { balance, position, id, gate, request, most, signature, cost, route, time } = spend
  const params = [balance, position, id, gate, request, most, signature, cost, route, time]
  return { sql: INSERT_SPEND, params }
}

const insertResponse = ({ name, response, expiresAt }: NamedResponse): Statement => ({
  sql: INSERT_RESPONSE,
  params: [name, JSON.stringify(response), expiresAt],
})
