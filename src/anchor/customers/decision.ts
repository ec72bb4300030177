import { CUSTOMER_STATUSES, type CustomerStatus } from '../../sep/sep12.ts'
import type { Transaction } from '../transactions/transaction.ts'
import { forParty, rolesOf } from './parties.ts'
import type { Customers } from './service.ts'

export { CUSTOMER_STATUSES }

export type Decision = { status: CustomerStatus; message?: string | undefined }

/** Decides on a transaction's customers together: its user, or a remittance's sender and receiver. */
export type Decide = (transaction: Transaction) => Promise<Decision>

/** The customer that is furthest from being accepted decides, by the order of `CUSTOMER_STATUSES`. */
export const deciderFor =
  (customers: Customers): Decide =>
  async (transaction) => {
    const decisions = await Promise.all(
      rolesOf(transaction).map((role) =>
        forParty(transaction, role, async (query): Promise<Decision> => {
          const { status, message } = await customers.get(query)
          // The message goes to the transaction's user, who may not read another user's customer.
          return { status, message: query.user === transaction.user ? message : undefined }
        }),
      ),
    )
    const rank = ({ status }: Decision) => CUSTOMER_STATUSES.indexOf(status)
    return decisions.reduce((worst, each) => (rank(each) > rank(worst) ? each : worst))
  }
