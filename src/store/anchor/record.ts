import type { Amount, Fee } from '../../sep/common/assets.ts'
import type { Sep, Status } from '../../sep/common/statuses.ts'
import type { Memo } from '../../stellar/memo.ts'
import type { Submission } from '../../stellar/transactions/submission.ts'

/**
 * Users make the first three; `receive` is a SEP-31 remittance. `unmatched` is money that arrived
 * for no transaction, and `gap` is a run of ledgers that could not be searched for payments.
 */
export const KINDS = ['deposit', 'withdrawal', 'receive', 'unmatched', 'gap'] as const
export type Kind = (typeof KINDS)[number]

/** Part of what arrived, sent back in the same asset. `fee` is kept on top of `amount`. */
export type Refund = {
  /** The hash of its Stellar transaction, or the bank's reference. */
  id: string
  amount: string
  fee: string
  /** Set while a refund that the business sends by itself has not arrived. */
  pending?: boolean
}

/** An anchor's transaction. It holds no personal data. Times are milliseconds since the epoch. */
export type TransactionFacts = {
  id: string
  /** Rises with every change. */
  version: number
  kind: Kind
  /** `null` for an unmatched payment or a gap. */
  sep: Sep | null
  /** By its SEP-6 name, whatever the protocol. */
  status: Status
  /** Who signed in to make it: `G…`, `G…:memo`, `M…` or `C…`. */
  user: string | null
  clientDomain: string | null
  /** The Stellar asset, such as `stellar:USDC:G…`. */
  asset: string
  /** Whether it was made by one of SEP-6's `-exchange` calls. */
  exchange: boolean
  quote: { id: string; expiresAt: number } | null
  /** How money moves outside Stellar, such as `bank_account`. */
  fundingMethod: string | null
  lang: string | null
  /** What the user was asked to send. */
  amountExpected: string | null
  /** Once `receivedAt` is set, this is what really arrived. */
  amountIn: Amount | null
  amountOut: Amount | null
  fee: Fee | null
  refunds: Refund[]
  /** The Stellar account that pays. */
  from: string | null
  /** The Stellar address that is paid: the user's for a deposit, and otherwise the anchor's. */
  to: string | null
  memo: Memo | null
  refundMemo: Memo | null
  claimableBalanceSupported: boolean
  claimableBalanceId: string | null
  /** The hash of the Stellar transaction that moved the tokens. */
  hash: string | null
  /** The bank's reference. */
  externalId: string | null
  /** The transaction that an unmatched payment named, or was matched to. */
  relatedTo: string | null
  /** The first and last ledger of a gap. */
  ledgers: [number, number] | null
  /** What went wrong, for an operator. It is cleared when the status changes. */
  problem: string | null
  createdAt: number
  updatedAt: number
  receivedAt: number | null
  completedAt: number | null
  actionRequiredBy: number | null
}

/** Money that the anchor has decided to send. A transaction has one at a time. */
export type Send = {
  purpose: 'payout' | 'refund'
  /** Stays the same across retries, and is never used for another send. */
  key: string
  amount: Amount
  /** What a refund keeps back. */
  fee?: string
  /** Absent for a send through the bank. */
  stellar?: { to: string; memo?: Memo | undefined }
  /** The Stellar transaction whose outcome is not known yet. */
  submission?: Submission | undefined
  /** What `submission` does. Creating the user's account only prepares the payout. */
  does?: 'payment' | 'claimable-balance' | 'account' | undefined
  accountCreated?: boolean
  /** When to sign it again, after it failed on the ledger. */
  retryAt?: number | undefined
  /** Set if the node's history does not reach back to `submission`. */
  unknowable?: boolean | undefined
  /** Why it is held up, for an operator. */
  problem?: string | undefined
}

export type TransactionRecord = TransactionFacts & {
  session: number
  /** The amount received for which `amountOut` is promised. With `null`, that is an estimate. */
  pricedFor: string | null
  send: Send | null
  /** How many sends there have been. */
  sends: number
  /** Whether the user has asked for their data to be deleted, which waits for the transaction. */
  erase: boolean
  /** The personal data, encrypted. */
  sealed: string | null
}

/** Identifies the payments to an account that carry a memo. JSON escapes what SQL text cannot hold. */
export const referenceOf = (account: string, { type, value }: Memo) =>
  JSON.stringify([account, type, value])

export type TransactionRow = { version: number; record: string; sealed: string | null }
export const TRANSACTION_COLUMNS = 'version, record, sealed'

export const transactionFromRow = (row: TransactionRow): TransactionRecord => ({
  ...JSON.parse(row.record),
  version: row.version,
  sealed: row.sealed,
})
