// The ledgers that the sandbox has closed, with their transactions and events, as an RPC node keeps
// them.

import type { xdr } from '@stellar/stellar-sdk/base'
import type { Receipt } from '../core/apply.ts'
import { feeEvents } from './meta.ts'
import { EventRecord, LAST_TRANSACTION, TransactionRecord } from './records.ts'

/** Ledgers this old are rarely read again, so they are packed to save memory. */
const PACK_AFTER_LEDGERS = 12

export type ClosedLedger = {
  sequence: number
  closeTime: number
  transactions: TransactionRecord[]
  events: EventRecord[]
}

/** The last `retention` ledgers. */
export class History {
  readonly retention: number
  readonly #lumens: xdr.ScAddressContract
  readonly #ledgers = new Map<number, ClosedLedger>()
  /** Each transaction, under both its outer and its inner hash. */
  readonly #transactions = new Map<string, TransactionRecord>()
  #latest = 0

  constructor(retention: number, lumens: xdr.ScAddressContract) {
    this.retention = retention
    this.#lumens = lumens
  }

  get latest(): ClosedLedger {
    return this.ledger(this.#latest)
  }

  get oldest(): ClosedLedger {
    return this.ledger(this.#latest - this.#ledgers.size + 1)
  }

  ledger(sequence: number): ClosedLedger {
    const ledger = this.#ledgers.get(sequence)
    if (!ledger) throw new RangeError(`Ledger ${sequence} is not in the history`)
    return ledger
  }

  /** The ledgers from `first` to `last` inclusive that are still kept. */
  *range(first: number, last: number): Generator<ClosedLedger> {
    for (let sequence = Math.max(first, this.oldest.sequence); sequence <= last; sequence++) {
      yield this.ledger(sequence)
    }
  }

  transaction(hash: string): TransactionRecord | undefined {
    return this.#transactions.get(hash)
  }

  append(sequence: number, closeTime: number, receipts: Receipt[]): void {
    const ledger = { sequence, closeTime, ...this.#index(sequence, receipts) }
    this.#ledgers.set(sequence, ledger)
    this.#latest = sequence
    for (const record of ledger.transactions) {
      this.#transactions.set(record.hash, record).set(record.innerHash, record)
    }

    for (const record of this.#ledgers.get(sequence - this.retention)?.transactions ?? []) {
      this.#transactions.delete(record.hash)
      this.#transactions.delete(record.innerHash)
    }
    this.#ledgers.delete(sequence - this.retention)

    const cold = this.#ledgers.get(sequence - PACK_AFTER_LEDGERS)
    for (const record of cold?.transactions ?? []) record.pack()
    for (const event of cold?.events ?? []) event.encoded()
  }

  /**
   * Builds a ledger's records. Events are ordered as they happened: all fees, then those of each
   * operation, then all refunds.
   */
  #index(ledger: number, receipts: Receipt[]) {
    const charges: EventRecord[] = []
    const emitted: EventRecord[] = []
    const refunds: EventRecord[] = []
    const transactions = receipts.map((receipt, place) => {
      const record = new TransactionRecord(receipt, ledger, place + 1, this.#lumens)
      const at = (
        event: xdr.ContractEvent,
        transaction: number,
        operation: number,
        index: number,
      ) => new EventRecord(event, { ledger, transaction, operation, index }, record)
      const { charge, refund } = feeEvents(receipt, this.#lumens)
      charges.push(at(charge, 0, 0, charges.length))
      for (const [operation, { events }] of receipt.effects.entries()) {
        emitted.push(...events.map((event, index) => at(event, record.order, operation, index)))
      }
      if (refund) refunds.push(at(refund, LAST_TRANSACTION, 0, refunds.length))
      return record
    })
    return { transactions, events: [...charges, ...emitted, ...refunds] }
  }
}
