import type { SignIn } from '../signin/server.ts'
import type { Actions } from './actions/index.ts'
import type { CustomerService } from './customers/customer-service.ts'
import type { Parts } from './parts.ts'
import type { Worker } from './transactions/worker.ts'

/** What an anchor's routes are built on. */
export type Services = Parts & {
  worker: Worker
  actions: Actions
  signIn: SignIn
  customers: CustomerService
}
