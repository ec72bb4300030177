import { invalidOption } from '../../options.ts'
import type { Transaction } from '../transactions/transaction.ts'
import { type Customer, toCustomer } from './customer.ts'
import type { CustomerService } from './customer-service.ts'
import { forParty } from './parties.ts'
import { type Customers, customerNotFound, type Upload } from './service.ts'
import { StoredCustomers } from './stored.ts'

/** What the business can see of the customers that the anchor keeps, and do to them. */
export interface CustomerActions {
  get(id: string): Promise<Customer | undefined>
  /**
   * A transaction's customer as it is now: its user, or a remittance's receiver unless you ask for
   * the `sender`. Gives `undefined` if there is none, or if it has been deleted.
   */
  of(transaction: Transaction, party?: 'sender' | 'receiver'): Promise<Customer | undefined>
  /** The content of one of `customer.files`. Its `contentType` is what the user claimed. */
  file(id: string): Promise<Upload | undefined>
  /** Says that `review` has a new answer. The wallet is told, and waiting transactions go on. */
  changed(id: string): Promise<void>
  /** Deletes a customer, as its user can. Gives false if there is none. */
  delete(id: string): Promise<boolean>
}

export function customerActions(source: Customers, service: CustomerService): CustomerActions {
  function stored(): StoredCustomers {
    if (source instanceof StoredCustomers) return source
    throw invalidOption('customers', 'is required to use `anchor.customers`')
  }
  return {
    async get(id) {
      const kept = await stored().byId(id)
      return kept && toCustomer(kept)
    },
    async of(transaction, party = 'receiver') {
      const role = transaction.kind === 'receive' ? party : 'user'
      const kept = await forParty(transaction, role, (query) => stored().load(query))
      return kept.version === 0 ? undefined : toCustomer(kept)
    },
    file: async (id) => stored().files.read(id),
    async changed(id) {
      const kept = await stored().byId(id)
      if (!kept) throw customerNotFound()
      await service.changed({ id, user: kept.owner })
    },
    async delete(id) {
      const kept = await stored().byId(id)
      return Boolean(kept && (await service.delete({ id, user: kept.owner }, 'operator')))
    },
  }
}
