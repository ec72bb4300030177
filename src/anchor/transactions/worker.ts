// Does the work that an anchor's transactions are due for. It starts from the stored record each
// time, so any process can finish what another began.

import { TollgateError } from '../../errors.ts'
import type { TransactionRecord } from '../../store/anchor/record.ts'
import { within } from '../../traffic/clock.ts'
import { sendThroughBank } from '../money-out/bank.ts'
import type { Parts } from '../parts.ts'
import { Poller, type Release } from '../poller.ts'
import { takeAutomaticStep } from './automatic.ts'
import { heldUp, later, type Next } from './next.ts'

/** Enough to fill the batches of ten channels. It also bounds the hook calls that run at once. */
const MAX_AT_ONCE = 1000
/** Longer than a hook may take. After a crash, a transaction waits this long for another process. */
const LEASE_MS = 45_000
/** How long a request waits for a new transaction's first steps, such as its bank instructions. */
const FIRST_STEPS_MS = 3000
/** Once it has been failing for this long, a transaction that holds money needs attention. */
const FLAG_AFTER_MS = 60_000

export class Worker {
  readonly poller: Poller<TransactionRecord>
  readonly #parts: Parts
  readonly #onRest = new Map<string, (record: TransactionRecord) => void>()

  constructor(parts: Parts) {
    const { store, clock, events } = parts
    this.#parts = parts
    this.poller = new Poller(parts, {
      max: MAX_AT_ONCE,
      async lease(limit) {
        const now = clock.now()
        if (!(await store.hasDueTransactions(now))) return []
        return store.leaseTransactions({ now, until: now + LEASE_MS, limit })
      },
      idOf: ({ id }) => id,
      run: (record) => this.#run(record),
    })
    events.on('transaction', () => this.poller.wake())
  }

  /**
   * Makes a change, and waits briefly for the automatic steps that follow from it. `hasChanged` tells
   * their end from that of work which began before the change.
   */
  async afterwards(
    id: string,
    change: () => Promise<unknown>,
    hasChanged = (_: TransactionRecord) => true,
  ): Promise<TransactionRecord> {
    const { books, clock, settings } = this.#parts
    const rested = new Promise<void>((resolve) =>
      this.#onRest.set(id, (record) => hasChanged(record) && resolve()),
    )
    try {
      await change()
      if (settings.bank) await within(clock, FIRST_STEPS_MS, rested)
    } finally {
      this.#onRest.delete(id)
    }
    return books.get(id)
  }

  async #run(leased: TransactionRecord): Promise<Release> {
    const { store, books, clock } = this.#parts
    let [record, next]: [TransactionRecord, Next] = [leased, 'now']
    while (!this.poller.stopped) {
      next = await this.#step(record).catch((error) => this.#failed(record, error))
      if (next !== 'now') break
      record = await books.get(record.id)
    }
    this.#onRest.get(record.id)?.(record)
    const { id, version } = record
    return () =>
      store.rescheduleTransaction({ id, version, dueAt: next === 'now' ? clock.now() : next })
  }

  async #step(record: TransactionRecord): Promise<Next> {
    const parts = this.#parts
    const { send, sep } = record
    if (send?.stellar) return parts.stellarSends.advance(record, send, send.stellar)
    if (send) return sendThroughBank(parts, record, send)
    return parts.settings.bank && sep !== null ? takeAutomaticStep(parts, record) : null
  }

  async #failed(record: TransactionRecord, error: unknown): Promise<Next> {
    const parts = this.#parts
    parts.events.emit('error', { error, transaction: record.id })
    const isStuck =
      record.receivedAt !== null && parts.clock.now() - record.updatedAt > FLAG_AFTER_MS
    if (!isStuck) return later(parts, record)
    // Only our own messages are known to hold no personal data.
    return heldUp(parts, record, error instanceof TollgateError ? error.message : 'A step failed.')
  }
}
