import { TollgateError } from '../../errors.ts'
import type { Amount } from '../../sep/common/assets.ts'
import type { Sep } from '../../sep/common/statuses.ts'
import type { Memo } from '../../stellar/memo.ts'
import type { Submission } from '../../stellar/transactions/submission.ts'
import type { TransferKind } from '../anchors/offers.ts'

/** What is sent, what arrives and what it costs. A figure that nobody has given is `null`. */
export type Terms = { amountIn: Amount | null; amountOut: Amount | null; fee: Amount | null }

/** Where to send a top-up's money, by SEP-9 field name. An older anchor's one text is under `how`. */
export type Instructions = Record<string, { value: string; description: string }>

/**
 * A top-up, cash-out or remittance, or a money-to-money transfer of two legs, which has the anchor
 * and the status of its current leg. The anchor's texts in it have no control characters.
 */
export type Transfer = Terms & {
  id: string
  kind: TransferKind | 'money-to-money'
  /**
   * An `open` transfer can be resumed. A `cancelled` one moved no tokens, and an `abandoned` one was
   * given up with `ramp.abandon`.
   */
  state: 'open' | 'completed' | 'refunded' | 'cancelled' | 'abandoned'
  anchor: string
  account: string
  /** The Stellar asset, such as `stellar:USDC:G…`. */
  asset: string
  protocol: Sep | null
  /** The anchor's id, status and message for it, and its page about it. */
  anchorId: string | null
  status: string | null
  message: string | null
  moreInfoUrl: string | null
  instructions: Instructions | null
  /** The Stellar transaction that moved the tokens. It is set only once the ledger has shown it. */
  hash: string | null
  /** The bank's reference, by the anchor's word. */
  externalId: string | null
  /** In milliseconds since the epoch. */
  createdAt: number
  finishedAt: number | null
  /** For a leg: the id of its money-to-money transfer. */
  partOf?: string | undefined
  /** For a money-to-money transfer: its top-up, and then each cash-out that was tried. */
  legs?: Transfer[] | undefined
  /** For a money-to-money transfer: the tokens that it has brought to `account`, and not sent on. */
  held?: Amount | null | undefined
  /** For a money-to-money transfer: the tokens that stay in `account` as the `operatorFee`. */
  operatorFee?: Amount | null | undefined
}

/** The fields of a transfer that no anchor has been asked about yet. */
export const UNOPENED = {
  state: 'open',
  protocol: null,
  anchorId: null,
  status: null,
  message: null,
  moreInfoUrl: null,
  instructions: null,
  amountIn: null,
  amountOut: null,
  fee: null,
  hash: null,
  externalId: null,
  finishedAt: null,
} as const

/** What the caller asked for. It has one of `amount` and `fiatAmount`. */
export type Order = {
  amount?: string | undefined
  fiatAmount?: string | undefined
  fiat?: string | undefined
  country?: string | undefined
  minReceived?: string | undefined
  maxAmount?: string | undefined
  /** For a route's top-up of a number of tokens: the most money that they may cost. */
  maxCost?: string | undefined
  protocol?: 6 | 24 | undefined
  fundingMethod?: string | undefined
  firmQuote?: boolean | undefined
  lang?: string | undefined
}

/** What the route that chose a transfer's anchor showed. */
export type Compared = {
  /** What is sent, and the money at the anchor's bank, such as `iso4217:MXN`. */
  amount: string | null
  money: string
}

export type Payee = { to: string; memo?: Memo | undefined }

/** One of our own transactions, from before it is sent until the ledger has decided on it. */
export type Pending = Pick<Submission, 'envelope' | 'hashes' | 'since'>

/** A transfer as the journal keeps it. KYC answers are never in it. */
export type TransferRecord = Transfer & {
  kind: TransferKind
  network: string
  /** The signed-in user: the account, and its memo if it is shared. */
  user: string
  /** The same for calls that ask for the same thing, so that a repeat finds an unfinished one. */
  key: string
  /** A fingerprint of who is paid outside Stellar, or `null` if a `kyc` function decides that. */
  recipient: string | null
  order: Order
  /** Set if a comparison chose the anchor, which it may not choose again when the call is repeated. */
  compared?: Compared | undefined
  /** The asset that is to arrive, if that was known when the transfer was opened. */
  assetOut?: string | undefined
  /** A ledger from before the anchor knew of the transfer. */
  since: number
  quote?: { id: string; expiresAt: number; amountOut: string } | undefined
  /** The SEP-12 ids of a remittance's parties. */
  customers?: { sender?: string | undefined; receiver?: string | undefined } | undefined
  /** Where the anchor first said to pay, for one that does not repeat it in its transaction. */
  payee?: Payee | undefined
  /** Set once the user has been told to pay the anchor's bank. */
  instructed?: boolean
  /** The payment to the anchor. While it is set, no other is signed. */
  payment?: Submission | undefined
  claim?: (Pending & { amount: string }) | undefined
  /** The other side of the payment on the ledger. A claimed balance has none. */
  counterparty?: { address: string; memo?: Memo | undefined } | undefined
  /** The tokens that the ledger shows coming back to a refunded leg. */
  refunded?: string | undefined
}

/** What the anchor's answer to a new transaction adds to the record. */
export type Opened = { anchorId: string } & Partial<
  Pick<TransferRecord, 'payee' | 'instructions' | 'recipient'>
>

export function toTransfer(record: Transfer & Partial<Omit<TransferRecord, 'kind'>>): Transfer {
  const {
    network,
    user,
    key,
    recipient,
    assetOut,
    order,
    compared,
    since,
    quote,
    customers,
    payee,
    instructed,
    payment,
    claim,
    counterparty,
    refunded,
    ...transfer
  } = record
  return transfer
}

export type TransferCode =
  | 'not-offered'
  | 'declined'
  /** The anchor asks for more, or gives less, than the caller allows. */
  | 'over-limit'
  | 'quote-expired'
  | 'kyc-needed'
  | 'kyc-rejected'
  | 'cannot-pay'
  | 'cannot-receive'
  /** The anchor reports an error, an expiry or a refund. */
  | 'anchor-stopped'
  /** The anchor calls a top-up complete or a second leg refunded, and the ledger does not show it. */
  | 'not-on-ledger'
  | 'less-than-promised'
  /** The node's history does not reach back to the payment. */
  | 'payment-unknown'
  | 'still-pending'
  /** The second leg of a money-to-money transfer failed in a call, whose error is the `cause`. */
  | 'leg-failed'
  /** Another call is running the transfer, or this call may be a repeat of one that has been paid. */
  | 'under-way'

/** A transfer did not complete. Its `transfer.state` says whether it can be resumed. */
export class TransferError extends TollgateError<TransferCode> {
  override name = 'TransferError'
  readonly transfer: Transfer

  constructor(code: TransferCode, message: string, transfer: Transfer, options?: ErrorOptions) {
    super(code, message, options)
    this.transfer = toTransfer(transfer)
  }
}
