import type { PaymentQuery } from '../gate/operator/operator.ts'
import type { Payment } from '../payments/payment.ts'
import { isAddress } from './parts.ts'
import type { View } from './view.ts'

/** Tried for a path that is given without its method. */
const METHODS = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE']

type Filters = Pick<PaymentQuery, 'state' | 'from' | 'to' | 'before'> & { limit: number }

/** An external id can look like anything, so it is searched besides what `q` looks like. */
export async function search({ gate }: View, q: string, filters: Filters): Promise<Payment[]> {
  if (q === '') return gate.payments.list(filters)
  const readings: PaymentQuery[] = [{ externalId: q }]
  if (/^[0-9a-f]{64}$/i.test(q)) readings.push({ transaction: q })
  if (isAddress(q)) readings.push({ payer: q })
  if (/^[A-Z-]+ \//.test(q)) readings.push({ route: q })
  if (q.startsWith('/')) {
    readings.push(...METHODS.map((method) => ({ route: `${method} ${q}`.slice(0, 500) })))
  }
  const found = await Promise.all(readings.map((by) => gate.payments.list({ ...filters, ...by })))
  const byId = new Map(found.flat().map((payment) => [payment.id, payment]))
  const named = q.startsWith('pay_') && !filters.before && (await gate.payments.get(q))
  if (named) byId.set(named.id, named)
  return [...byId.values()].sort((a, b) => (a.id < b.id ? 1 : -1)).slice(0, filters.limit)
}
