import { fingerprint } from '../../stellar/crypto.ts'
import { accountAndMemo, type CustomerQuery, type Customers } from './service.ts'

const idOf = (query: CustomerQuery) =>
  query.id ?? fingerprint(JSON.stringify(accountAndMemo(query)))

/** The customers of an anchor without KYC. Everyone is accepted, and nothing is kept. */
export const noKyc: Customers = {
  get: async (query) => ({ id: idOf(query), status: 'ACCEPTED' }),
  put: async (update) => ({ id: idOf(update) }),
  delete: async () => undefined,
}
