import type { RpcCall } from '../stellar/rpc/rpc.ts'
import type { Step } from './transactions/states.ts'
import type { Transaction } from './transactions/transaction.ts'

/** What happens in this process. An event comes after its change is stored. */
export type AnchorEvents = {
  transaction: { step: Step; transaction: Transaction }
  /** `reviewed` follows `anchor.customers.changed`. `transaction` is the one that an update named. */
  customer: {
    change: 'updated' | 'reviewed' | 'deleted'
    id: string
    user: string
    type?: string | undefined
    transaction?: string | undefined
  }
  /** Something failed in the background, or behind a 500. Background work is tried again. */
  error: { error: unknown; transaction?: string }
  rpc: RpcCall
}
