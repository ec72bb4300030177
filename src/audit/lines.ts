import { TollgateError } from '../errors.ts'
import type { Checkpoint } from './checkpoint.ts'
import type { StoredEntry } from './entry.ts'

/** What the log says of a payment. Its other fields only serve to finish it. */
// biome-ignore format: a list
export const BOOKED_FIELDS = [
  'session', 'state', 'mode', 'network', 'payer', 'recipient', 'currency', 'decimals', 'amount',
  'refunded', 'route', 'description', 'externalId', 'hash', 'ledger', 'createdAt', 'paidAt', 'runs',
  'reason', 'flagged', 'refundHash',
] as const

/** A payment's id and every field that its entries set, with amounts in base units. */
export type BookedPayment = { id: string } & { [Field in (typeof BOOKED_FIELDS)[number]]?: unknown }

/**
 * The books as a stream, which is also the format of an export. A payment follows its last entry
 * closely and a checkpoint its entry directly, so that a reader has little to remember.
 */
export type BooksLine =
  | { kind: 'start'; format: 1; entries: number }
  | ({ kind: 'entry' } & StoredEntry)
  | ({ kind: 'payment' } & BookedPayment)
  /** In place of a payment that changed after the last entry of this stream. */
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
