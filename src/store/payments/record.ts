import type { BOOKED_FIELDS } from '../../audit/lines.ts'
import type { Submission } from '../../stellar/transactions/submission.ts'
import { columnsOf, selectionOf } from '../sql.ts'

export const PAYMENT_STATES = [
  'settling',
  'paid',
  'delivered',
  'failed',
  'owed',
  'refunding',
  'refunded',
] as const

export type PaymentState = (typeof PAYMENT_STATES)[number]

/** Only a handler sees `prepaid`: a spend from a balance is not stored as a payment. */
export type PaymentMode = 'pull' | 'sponsored' | 'push' | 'prepaid'

/** The audited ("booked") fields of a payment. Every change to one has an audit entry. */
export type BookedFields = {
  state: PaymentState
  mode: PaymentMode
  network: string
  payer: string
  recipient: string
  currency: string
  decimals: number
  /** In base units, like `refunded`. */
  amount: string
  refunded: string
  route: string
  description: string | null
  externalId: string | null
  hash: string | null
  ledger: number | null
  createdAt: number
  paidAt: number | null
  runs: number
  reason: string | null
  flagged: boolean
  refundHash: string | null
}

/** The fields that the gate needs to finish a payment. They are not in the audit log. */
export type WorkingFields = {
  credentialHash: string
  /** The payment's transfer, or its refund, while that can still land. */
  submission: Submission | null
  /** The state to go back to when a refund leaves something unrefunded. */
  resumeState: PaymentState | null
  /** When recovery next has to look at the payment. */
  dueAt: number | null
  /** Until when a handler runs, or its response is being stored. */
  leaseUntil: number | null
  /** A hash of the `Idempotency-Key` under which it was delivered. */
  deliveryKey: string | null
  /** The handler run whose response was delivered. It need not be the last run that started. */
  deliveredRun: number | null
  /** When the payment failed at the sponsor's cost, in a way that its payer could have caused. */
  strikeAt: number | null
  /**
   * The default recipient of the gate that took the payment, if the price named another. It
   * identifies the gate that refunds the payment.
   */
  gateRecipient: string | null
  /** That gate's default currency, if the price named another. */
  gateCurrency: string | null
}

export type NewPayment = { id: string } & BookedFields & WorkingFields
export type PaymentRecord = NewPayment & { session: number; version: number }
export type Patch = Partial<BookedFields & WorkingFields>

/** Derived from the fields that audit verification checks, so that the two lists cannot differ. */
type Logged = Exclude<(typeof BOOKED_FIELDS)[number], 'session'>

const BOOKED: Record<Logged, string> = {
  state: 'state',
  mode: 'mode',
  network: 'network',
  payer: 'payer',
  recipient: 'recipient',
  currency: 'currency',
  decimals: 'decimals',
  amount: 'amount',
  refunded: 'refunded',
  route: 'route',
  description: 'description',
  externalId: 'external_id',
  hash: 'hash',
  ledger: 'ledger',
  createdAt: 'created_at',
  paidAt: 'paid_at',
  runs: 'runs',
  reason: 'reason',
  flagged: 'flagged',
  refundHash: 'refund_hash',
}

const COLUMNS: Record<keyof PaymentRecord, string> = {
  ...BOOKED,
  id: 'id',
  session: 'session',
  version: 'version',
  credentialHash: 'credential_hash',
  submission: 'submission',
  resumeState: 'resume_state',
  dueAt: 'due_at',
  leaseUntil: 'lease_until',
  deliveryKey: 'delivery_key',
  deliveredRun: 'delivered_run',
  strikeAt: 'strike_at',
  gateRecipient: 'gate_recipient',
  gateCurrency: 'gate_currency',
}

export const BOOKED_COLUMNS = selectionOf(BOOKED)
export const SELECT_PAYMENTS = `SELECT ${selectionOf(COLUMNS)} FROM tollgate_payments`

export type PaymentRow = Omit<PaymentRecord, 'flagged' | 'submission'> & {
  flagged: number
  submission: string | null
}

export const fromRow = (row: PaymentRow): PaymentRecord => ({
  ...row,
  flagged: row.flagged === 1,
  submission: row.submission === null ? null : JSON.parse(row.submission),
})

export const toColumns = (fields: Partial<PaymentRecord>) => columnsOf(COLUMNS, fields)

export const bookedIn = (fields: Patch) =>
  Object.fromEntries(Object.entries(fields).filter(([field]) => field in BOOKED))
