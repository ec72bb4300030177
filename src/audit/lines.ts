import { TollgateError } from '../errors.ts'
import type { Checkpoint } from './checkpoint.ts'
import type { StoredEntry } from './entry.ts'

/** The fields of a payment that the audit log records. The others are only working state. */
// biome-ignore format: a list
export const BOOKED_FIELDS = [
  'session', 'state', 'mode', 'network', 'payer', 'recipient', 'currency', 'decimals', 'amount',
  'refunded', 'route', 'description', 'externalId', 'hash', 'ledger', 'createdAt', 'paidAt', 'runs',
  'reason', 'flagged', 'refundHash',
] as const

/** A payment's id and every field that its entries set, with amounts in base units. */
export type BookedPayment = { id: string } & { [Field in (typeof BOOKED_FIELDS)[number]]?: unknown }

/**
 * One line of the books (entries, payments and checkpoints) as they are streamed or exported. A
 * payment comes soon after its last entry, and a checkpoint right after its entry, so that a reader
 * needs little memory.
 */
export type BooksLine =
  | { kind: 'start'; format: 1; entries: number }
  | ({ kind: 'entry' } & StoredEntry)
  | ({ kind: 'payment' } & BookedPayment)
  /** Replaces a payment that changed after the last entry of this stream. */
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
