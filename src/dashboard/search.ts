import type { PaymentQuery } from '../gate/operator/operator.ts'
import type { Payment } from '../payments/payment.ts'
import { isAddress } from './parts.ts'
import type { View } from './view.ts'

/** The methods that are tried when a search gives a path without one. */
const METHODS = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE']

type Filters = Pick<PaymentQuery, 'state' | 'from' | 'to' | 'before'> & { limit: number }

/**
 * Finds payments by hash, payer, route or id, according to what `q` looks like. It is always tried
 * as an external id too, since that can look like anything.
 */
export async function search({ gate }: View, q: string, filters: Filters): Promise<Payment[]> {
  if (q === '') return gate.payments.list(filters)
  const queries: PaymentQuery[] = [{ externalId: q }]
  if (/^[0-9a-f]{64}$/i.test(q)) queries.push({ transaction: q })
  if (isAddress(q)) queries.push({ payer: q })
  if (/^[A-Z-]+ \//.test(q)) queries.push({ route: q })
  if (q.startsWith('/')) {
    queries.push(...METHODS.map((method) => ({ route: `${method} ${q}`.slice(0, 500) })))
  }
  const found = await Promise.all(queries.map((by) => gate.payments.list({ ...filters, ...by })))
  const byId = new Map(found.flat().map((payment) => [payment.id, payment]))
  const named = q.startsWith('pay_') && !filters.before && (await gate.payments.get(q))
  if (named) byId.set(named.id, named)
  return [...byId.values()].sort((a, b) => (a.id < b.id ? 1 : -1)).slice(0, filters.limit)
}
