import type { StoredEntry } from '../entry.ts'
import { BOOKED_FIELDS, type BookedBalance, type BookedPayment } from '../lines.ts'
import type { Fault } from './faults.ts'

/** A refund, or a balance's return, that the log says has landed. */
export type LoggedRefund = { hash: unknown; amount: unknown; ledger: unknown }

/** A payment after an entry, and the state that it had before. */
export type PaymentStep = { payment: BookedPayment; from: unknown }

/** Receives each payment, refund and return as the log has it, whether or not the rows agree. */
export type ReplayListener = {
  /** Called once for each payment, after its last entry. */
  notePayment(payment: BookedPayment): void
  noteRefund(payment: BookedPayment, refund: LoggedRefund): void
  noteReturn(balance: BookedBalance, returned: LoggedRefund): void
}

const BOOKED = new Set<string>(BOOKED_FIELDS)
const isBooked = (name: string): name is (typeof BOOKED_FIELDS)[number] => BOOKED.has(name)
/**
 * A payment with every field unset. Starting from it gives all one shape, which V8 handles faster.
 */
const BLANK = Object.fromEntries(['id', ...BOOKED_FIELDS].map((name) => [name, undefined]))
const REFUND_LANDED = new Set(['payment.refunded', 'payment.partly-refunded'])

/** Rebuilds each payment from its entries, compares it with the stored one, and then forgets it. */
export class PaymentReplay {
  readonly counts = { payments: 0, moved: 0 }
  readonly #open = new Map<string, BookedPayment>()
  readonly #onFault: (fault: Fault) => void
  readonly #listener: ReplayListener | undefined

  constructor(onFault: (fault: Fault) => void, listener: ReplayListener | undefined) {
    this.#onFault = onFault
    this.#listener = listener
  }

  apply(entry: StoredEntry): PaymentStep | undefined {
    const { type, session, payment: id } = entry
    if (id === null || !type.startsWith('payment.')) return undefined
    const changes = resultOf(entry)
    const payment = this.#open.get(id) ?? { ...BLANK, id, session }
    const from = payment.state
    for (const name in changes) if (isBooked(name)) payment[name] = changes[name]
    this.#open.set(id, payment)
    if (REFUND_LANDED.has(type)) {
      const { refundHash: hash, refundAmount: amount, refundLedger: ledger } = changes
      this.#listener?.noteRefund(payment, { hash, amount, ledger })
    }
    return { payment, from }
  }

  compare(stored: BookedPayment): void {
    const replayed = this.#close(stored.id)
    this.counts.payments++
    const field = replayed && BOOKED_FIELDS.find((name) => stored[name] !== replayed[name])
    if (!replayed) this.#fault(stored.id, 'is stored, and not in the log')
    else if (field) {
      const [is, was] = [stored[field], replayed[field]].map((value) => JSON.stringify(value))
      this.#fault(stored.id, `is stored with ${field} ${is}, and its entries make that ${was}`)
    }
  }

  /** Skips a payment that changed after the last entry, and so cannot be compared. */
  skip(id: string): void {
    if (this.#close(id)) this.counts.moved++
  }

  /** Call it once all of the books have been read. */
  finish(): void {
    for (const id of this.#open.keys()) {
      this.#close(id)
      this.#fault(id, 'is in the log, and not stored')
    }
  }

  #close(id: string): BookedPayment | undefined {
    const replayed = this.#open.get(id)
    this.#open.delete(id)
    if (replayed) this.#listener?.notePayment(replayed)
    return replayed
  }

  #fault(payment: string, problem: string) {
    this.#onFault({ kind: 'payment', payment, message: `Payment ${payment} ${problem}.` })
  }
}

/**
 * Parses an entry's `result`. Gives `{}` if that is not a JSON object, as only a forged one can be.
 */
export function resultOf({ result }: Pick<StoredEntry, 'result'>): Record<string, unknown> {
  try {
    const parsed = JSON.parse(result)
    return typeof parsed === 'object' && parsed !== null ? parsed : {}
  } catch {
    return {}
  }
}
