import { TollgateError } from '../errors.ts'
import type { Checkpoint } from './checkpoint.ts'
import type { StoredEntry } from './entry.ts'
import type { StoredSpend } from './spend.ts'

/** The fields of a payment that the audit log records. The others are only working state. */
// biome-ignore format: a list
export const BOOKED_FIELDS = [
  'session', 'state', 'mode', 'network', 'payer', 'recipient', 'currency', 'decimals', 'amount',
  'refunded', 'route', 'description', 'externalId', 'hash', 'ledger', 'createdAt', 'paidAt', 'runs',
  'reason', 'flagged', 'refundHash',
] as const

/** A payment's id and every field that its entries set, with amounts in base units. */
export type BookedPayment = { id: string } & { [Field in (typeof BOOKED_FIELDS)[number]]?: unknown }

/** The fields of a prepaid balance that its entries and its spends set. */
// biome-ignore format: a list
export const BALANCE_FIELDS = [
  'session', 'state', 'key', 'network', 'payer', 'recipient', 'currency', 'decimals', 'createdAt',
  'deposited', 'returned', 'returnHash', 'reason', 'flagged', 'spends', 'spent', 'head',
] as const

/** A balance's id and those fields, with amounts in base units. */
export type BookedBalance = { id: string } & {
  [Field in (typeof BALANCE_FIELDS)[number]]?: unknown
}

/** An app may log types of its own that start with `balance.`, and those name no balance. */
export const isBalanceEntry = (entry: StoredEntry): entry is StoredEntry & { payment: string } =>
  entry.payment !== null && entry.type.startsWith('balance.')

/**
 * One line of the books as they are streamed or exported. A payment or balance comes soon after its
 * last entry, a checkpoint right after its entry, and a spend after the entry that folds it or else
 * just before its balance, so that a reader needs little memory.
 */
export type BooksLine =
  | { kind: 'start'; format: 1; entries: number }
  | ({ kind: 'entry' } & StoredEntry)
  | ({ kind: 'payment' } & BookedPayment)
  | ({ kind: 'balance' } & BookedBalance)
  | ({ kind: 'spend' } & StoredSpend)
  /** Replaces a payment or balance that changed after the last entry of this stream. */
  | { kind: 'moved'; id: string }
  | ({ kind: 'checkpoint' } & Checkpoint)
  | { kind: 'end' }

/** A line of an export cannot be read. */
export class MalformedLine extends TollgateError<'malformed-line'> {
  override name = 'MalformedLine'

  constructor(number: number, problem: string) {
    super('malformed-line', `Line ${number} ${problem}.`)
  }
}
