import type { Transaction } from '../transactions/transaction.ts'

/** SEP-12's statuses of a customer. */
export const CUSTOMER_STATUSES = ['ACCEPTED', 'PROCESSING', 'NEEDS_INFO', 'REJECTED'] as const

export type Decision = { status: (typeof CUSTOMER_STATUSES)[number]; message?: string | undefined }

/** Decides on a transaction's customers together: its user, or a remittance's sender and receiver. */
export type Decide = (transaction: Transaction) => Promise<Decision>
