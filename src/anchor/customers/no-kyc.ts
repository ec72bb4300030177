import { fingerprint } from '../../stellar/crypto.ts'
import { accountAndMemo, type CustomerQuery, type Customers } from './service.ts'

const idOf = (query: CustomerQuery) => fingerprint(JSON.stringify(accountAndMemo(query)))

/** The customers of an anchor without KYC. Everyone is accepted, and nothing is kept. */
export const noKyc: Customers = {
  get: async (query) => ({ id: query.id ?? idOf(query), status: 'ACCEPTED' }),
  put: async (update) => ({ id: update.id ?? idOf(update) }),
  // A given id is not repeated, since nothing shows that it is the user's.
  delete: async (query) => ({ id: idOf(query) }),
}
