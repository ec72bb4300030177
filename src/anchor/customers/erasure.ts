import type { TransactionRecord } from '../../store/anchor/record.ts'
import type { Parts } from '../parts.ts'
import { hasEnded, personalDataOf } from '../transactions/transaction.ts'

const PAGE = 200

export type Erasure = {
  /** Whose transactions to search. */
  users: string[]
  /** The customer's id, if it has one. */
  id: string | undefined
  /** The user that the customer is. Its transactions that name no customer are about it. */
  self: string | undefined
  actor: string
}

/**
 * Erases the personal data of a customer's transactions: now for those that have ended, and for the
 * others when they end. Gives how many there were.
 */
export async function eraseTransactions(parts: Parts, erasure: Erasure): Promise<number> {
  const { store, books, cipher } = parts
  const { users, id, self, actor } = erasure
  const isAbout = (record: TransactionRecord) => {
    const named = Object.values(personalDataOf(record, cipher).customers ?? {})
    return named.length > 0 ? named.some((each) => each === id) : record.user === self
  }
  let count = 0
  for (const user of new Set(users)) {
    for await (const found of transactionsOf(parts, user)) {
      if (found.erase || (found.sealed === null && hasEnded(found)) || !isAbout(found)) continue
      const erased = await books.update(found.id, (record) => [
        { record, step: 'erased', patch: { erase: true }, actor },
      ])
      if (hasEnded(erased)) await store.dropNotifications([`callback ${erased.id}`])
      count++
    }
  }
  return count
}

async function* transactionsOf({ store }: Parts, user: string) {
  let before: string | undefined
  do {
    const page = await store.listTransactions({ user, before, limit: PAGE })
    yield* page
    before = page[PAGE - 1]?.id
  } while (before)
}
