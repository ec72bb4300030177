import type { CustomerInfo, FileInfo } from '../../sep/sep12.ts'
import { AnchorError } from '../errors.ts'
import type { Transaction } from '../transactions/transaction.ts'

/**
 * Names one customer of a user: by `id`, or else by `memo`, or else the user itself. With a
 * remittance as `transaction` and neither of the two, it is the party that `type` names.
 */
export type CustomerQuery = {
  /** Who has signed in, or whose transaction it is: `G…`, `G…:memo`, `M…` or `C…`. */
  user: string
  id?: string | undefined
  /** Tells apart the customers of a plain `G…` user. It is absent for any other user. */
  memo?: string | undefined
  memoType?: 'id' | 'text' | 'hash' | undefined
  /** What the customer is reviewed for, such as `sep6`, `sep24`, `sep31-sender` or `sep31-receiver`. */
  type?: string | undefined
  /** The caller has checked that it is the user's. */
  transaction?: Transaction | undefined
  lang?: string | undefined
}

export type Upload = { contentType: string; bytes: Uint8Array }

export type CustomerUpdate = CustomerQuery & {
  /** By SEP-9 name. A name may also end in `_verification` or `_file_id`. */
  fields: Record<string, string>
  files?: Record<string, Upload> | undefined
}

/**
 * Where customers are kept and decided on, in SEP-12's terms. An `id` that is unknown or is another
 * user's throws `customerNotFound()`, and a value that cannot be used throws `invalid-request`.
 */
export interface Customers {
  /** The customer's status, and what is still needed. Someone unknown has no `id` yet. */
  get(query: CustomerQuery): Promise<CustomerInfo>
  /** Creates the customer, or adds to it. Fields that are not given keep their values. */
  put(update: CustomerUpdate): Promise<{ id: string }>
  /**
   * Identifies a customer without a review, so that its transactions can be erased before it is
   * deleted. `self` is the user that the customer is, if it is one that can sign in.
   */
  find?(query: CustomerQuery): Promise<{ id: string; self: string | undefined } | undefined>
  /** Gives `undefined` if nothing was known of the customer, and otherwise its id if it had one. */
  delete(query: CustomerQuery, actor?: string): Promise<{ id?: string } | undefined>
  /** Files that are uploaded ahead of a `put`. Without this, `/customer/files` answers 404. */
  files?: CustomerFiles | undefined
}

export interface CustomerFiles {
  add(user: string, upload: Upload): Promise<FileInfo>
  list(
    user: string,
    by: { fileId?: string | undefined; customerId?: string | undefined },
  ): Promise<FileInfo[]>
}

export const customerNotFound = () =>
  new AnchorError('customer-not-found', 'There is no such customer.')

/** The account and memo that a query names, whether the memo came with the sign-in or the request. */
export function accountAndMemo({ user, memo }: Pick<CustomerQuery, 'user' | 'memo'>) {
  const [account = user, signedInWith] = user.split(':')
  return { account, memo: signedInWith ?? memo }
}

export const isCustomerNotFound = (error: unknown) =>
  error instanceof AnchorError && error.code === 'customer-not-found'

/** The user that a query's account and memo would sign in as. A text memo cannot sign in. */
export function userNamedBy({ user, memo }: Pick<CustomerQuery, 'user' | 'memo'>) {
  if (memo === undefined) return user
  return /^(0|[1-9]\d{0,19})$/.test(memo) ? `${user}:${memo}` : undefined
}

/** Whoever signs in as a whole account can also sign in with any of its memos. */
export const belongsTo = (owner: string, user: string) =>
  owner === user || owner.startsWith(`${user}:`)
