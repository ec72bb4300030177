import { fromBaseUnits } from '../stellar/amount.ts'
import type { PaymentMode, PaymentRecord, PaymentState } from '../store/payments/record.ts'

/** The transfer of a flagged payment, with what an operator needs to look it up in an archive. */
export type Doubt = {
  about: 'payment' | 'refund'
  from: string
  to: string
  amount: string
  /**
   * Every hash that we sent the transfer under. An auth entry can also land in anyone's
   * transaction.
   */
  transactions: string[]
  /** The nonce of the payer's auth entry, if there is one. */
  nonce: string | null
  /** The transfer cannot have landed before this ledger. */
  fromLedger: number
}

export type Payment = {
  /** The same for every run of the handler. Use it to make the handler's effects happen once. */
  id: string
  state: PaymentState
  mode: PaymentMode
  /** The CAIP-2 id, such as `stellar:testnet`. */
  network: string
  payer: string
  recipient: string
  /** The token's contract id. */
  currency: string
  /** A decimal string such as `'0.01'`, like `refunded`. */
  amount: string
  refunded: string
  /** The method and path, such as `GET /weather`. */
  route: string
  description: string | null
  externalId: string | null
  /** The hash of the transaction that paid or, before one has landed, of the one that was sent. */
  transaction: string | null
  ledger: number | null
  /** The hash of the latest refund. */
  refundTransaction: string | null
  /** The id of its audit session. */
  session: number
  /** How many times the handler has been started. */
  runs: number
  /** Why it failed, is owed, or was flagged. */
  reason: string | null
  /**
   * True if the transfer is older than the RPC node's history, so an operator has to resolve it.
   */
  flagged: boolean
  /** The transfer to look up. Set only while the payment is flagged. */
  doubt: Doubt | null
  /** In milliseconds since the epoch, like `paidAt`. */
  createdAt: number
  paidAt: number | null
}

/** What a handler is given. */
export type HandlerPayment = Payment & {
  /** Set if a prepaid balance pays: that balance's id. `mode` is then `prepaid`. */
  balance?: string
  /**
   * Reports what the request has cost so far, as a decimal string from zero up to the price. The
   * last report before the response's body ends counts. A prepaid spend is charged that amount. For
   * a payment on the ledger it is recorded in the audit log, and changes no money.
   */
  use(amount: string): void
}

export const toPayment = (record: PaymentRecord): Payment => ({
  id: record.id,
  state: record.state,
  mode: record.mode,
  network: record.network,
  payer: record.payer,
  recipient: record.recipient,
  currency: record.currency,
  amount: fromBaseUnits(record.amount, record.decimals),
  refunded: fromBaseUnits(record.refunded, record.decimals),
  route: record.route,
  description: record.description,
  externalId: record.externalId,
  transaction: record.hash,
  ledger: record.ledger,
  refundTransaction: record.refundHash,
  session: record.session,
  runs: record.runs,
  reason: record.reason,
  flagged: record.flagged,
  doubt: doubtAbout(record),
  createdAt: record.createdAt,
  paidAt: record.paidAt,
})

function doubtAbout({ flagged, submission, state, decimals }: PaymentRecord): Doubt | null {
  if (!flagged || !submission) return null
  const { transfer, hashes, envelope, auth, since } = submission
  return {
    about: state === 'refunding' ? 'refund' : 'payment',
    from: transfer.from,
    to: transfer.to,
    amount: fromBaseUnits(transfer.amount, decimals),
    transactions: [...new Set([...hashes, envelope?.innerHash ?? []].flat())],
    nonce: auth?.nonce ?? null,
    fromLedger: since,
  }
}

/** Makes an id that sorts by time, which keeps the store's indexes compact and orders listings. */
export function newPaymentId(now: number): string {
  const random = crypto.randomUUID()
  return `${firstIdAt(now)}${random.slice(0, 8)}${random.slice(-12)}`
}

/** The id prefix for a time. It sorts after all earlier ids, and before all from that time on. */
export const firstIdAt = (time: number) => `pay_${Math.floor(time).toString(16).padStart(12, '0')}`

export const receiptOf = ({ hash, paidAt, createdAt, externalId }: PaymentRecord) => ({
  method: 'stellar',
  reference: hash ?? '',
  status: 'success' as const,
  timestamp: new Date(paidAt ?? createdAt).toISOString(),
  ...(externalId !== null && { externalId }),
})
