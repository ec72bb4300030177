// Which customers a transaction is about.

import type { Transaction } from '../transactions/transaction.ts'
import { accountAndMemo, type CustomerQuery, isCustomerNotFound } from './service.ts'

export type Role = 'user' | 'sender' | 'receiver'

export const rolesOf = ({ kind }: Transaction): Role[] =>
  kind === 'receive' ? ['sender', 'receiver'] : ['user']

export const typeOf = ({ sep }: Transaction, role: Role) =>
  role === 'user' ? `sep${sep}` : `sep31-${role}`

/** The role that a query's `type` stands for in its transaction, if it has one. */
export function roleIn({ transaction, type }: CustomerQuery): Role | undefined {
  if (!transaction) return undefined
  return rolesOf(transaction).find((role) => role === 'user' || typeOf(transaction, role) === type)
}

/**
 * Runs a query that names no customer for the one that its transaction names. If that one has been
 * deleted or is somebody else's, it runs as if the transaction named none.
 */
export async function forNamed<Query extends CustomerQuery, Result>(
  query: Query,
  run: (query: Query) => Promise<Result>,
  user = query.user,
): Promise<Result> {
  const role = roleIn(query)
  const id = role && query.transaction?.customers?.[role]
  if (!id || query.id !== undefined || query.memo !== undefined) return run(query)
  try {
    return await run({ ...query, id, user })
  } catch (error) {
    if (!isCustomerNotFound(error)) throw error
    return run(query)
  }
}

/**
 * Runs the anchor's own query about a party to a transaction. A sending anchor may sign in with a
 * memo for each customer, so a receiver can belong to any user of the sender's account.
 */
export function forParty<Result>(
  transaction: Transaction,
  role: Role,
  run: (query: CustomerQuery) => Promise<Result>,
): Promise<Result> {
  const user = transaction.user ?? ''
  const lang = transaction.lang ?? undefined
  const query = { user, type: typeOf(transaction, role), transaction, lang }
  return forNamed(query, run, role === 'receiver' ? accountAndMemo(query).account : user)
}
