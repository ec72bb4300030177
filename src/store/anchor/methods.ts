// An anchor's part of the store. Its methods are bound here and not in `store.ts`, so that a program
// that only gates routes does not load them.

import type { Work } from '../sql.ts'
import { type Driver, type MethodsOf, rethrowAsUnavailable } from '../store.ts'
import { getCursor } from './cursors.ts'
import { customerByLookup, deleteCustomer, getCustomer, saveCustomer } from './customers.ts'
import {
  dropNotifications,
  forgetCallback,
  getCallback,
  hasDueCallbacks,
  leaseCallbacks,
  setCallback,
  settleCallback,
  wakeCallback,
} from './customers-callbacks.ts'
import {
  addUpload,
  filesOfCustomer,
  forgetOldUploads,
  getFile,
  getFileFacts,
} from './customers-files.ts'
import {
  countNeedingAttention,
  getTransaction,
  listTransactions,
  pageOfTransactions,
  transactionByReference,
} from './listing.ts'
import {
  addNotification,
  endNotification,
  hasDueNotifications,
  leaseNotifications,
  retryNotification,
} from './notifications.ts'
import { addQuote, forgetOldQuotes, getQuote } from './quotes.ts'
import {
  hasDueTransactions,
  leaseTransactions,
  rescheduleTransaction,
  wakeTransactions,
} from './schedule.ts'
import { changeTransactions } from './transactions.ts'

const reads = {
  countNeedingAttention,
  getTransaction,
  transactionByReference,
  listTransactions,
  pageOfTransactions,
  hasDueTransactions,
  getCursor,
  getQuote,
  hasDueNotifications,
  getCustomer,
  customerByLookup,
  getFile,
  getFileFacts,
  filesOfCustomer,
  getCallback,
  hasDueCallbacks,
}
const writes = {
  changeTransactions,
  leaseTransactions,
  rescheduleTransaction,
  wakeTransactions,
  addQuote,
  forgetOldQuotes,
  addNotification,
  leaseNotifications,
  retryNotification,
  endNotification,
  dropNotifications,
  saveCustomer,
  deleteCustomer,
  addUpload,
  forgetOldUploads,
  setCallback,
  wakeCallback,
  leaseCallbacks,
  settleCallback,
  forgetCallback,
}

export type AnchorMethods = MethodsOf<typeof reads & typeof writes>

export function anchorMethods(driver: Driver): AnchorMethods {
  const bind = (kind: 'read' | 'write', works: Record<string, (input: never) => Work<unknown>>) =>
    Object.entries(works).map(([name, work]) => [
      name,
      (input: never) => driver[kind](() => work(input)).catch(rethrowAsUnavailable),
    ])
  return Object.fromEntries([...bind('read', reads), ...bind('write', writes)])
}
