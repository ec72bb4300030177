import type { OpenJournal, Table } from '../../store/journal/journal.ts'
import type { TransferRecord } from './transfer.ts'

/** A transfer, and the function that releases its lock. */
export type Taken = { record: TransferRecord; unlock(): void }

/** The transfers in a journal. Whoever runs one holds its lock, which ends with its process. */
export class TransferJournal {
  readonly #journal: OpenJournal
  readonly #transfers: Table<TransferRecord>
  /** The keys of the open transfers by id, so that a new call need not read the finished ones. */
  readonly #open: Table<string>
  /** The transfer that each credit on the ledger has been counted for. */
  readonly #credits: Table<string>

  constructor(journal: OpenJournal) {
    this.#journal = journal
    this.#transfers = journal.table('transfers')
    this.#open = journal.table('open transfers')
    this.#credits = journal.table('transfer credits')
  }

  get(id: string): TransferRecord | undefined {
    return this.#transfers.get(id)
  }

  /** Oldest first. */
  all(): TransferRecord[] {
    return [...this.#transfers.entries()].map(([, record]) => record)
  }

  save(record: TransferRecord): void {
    this.#journal.atomically(() => {
      this.#transfers.set(record.id, record)
      if (record.state === 'open') this.#open.set(record.id, record.key)
      else this.#open.delete(record.id)
    })
  }

  delete(id: string): void {
    this.#journal.atomically(() => {
      this.#transfers.delete(id)
      this.#open.delete(id)
    })
  }

  /** Locks a transfer, and saves `draft` if the id is new. Gives `undefined` if it is being run. */
  take(id: string, draft?: TransferRecord): Taken | undefined {
    const unlock = this.#journal.tryLock(`transfer ${id}`)
    if (!unlock) return undefined
    let taken: Taken | undefined
    try {
      const record = this.get(id) ?? draft
      if (record && record === draft) this.save(record)
      taken = record && { record, unlock }
      return taken
    } finally {
      if (!taken) unlock()
    }
  }

  /** The open transfers with this key, oldest first. */
  unfinished(key: string): TransferRecord[] {
    return [...this.#open.entries()].flatMap(([id, its]) => (its === key && this.get(id)) || [])
  }

  /** Counts a credit for a transfer. Gives false if it was counted for another. */
  countCredit(credit: string, id: string): boolean {
    return this.#journal.atomically(() => {
      if ((this.#credits.get(credit) ?? id) !== id) return false
      this.#credits.set(credit, id)
      return true
    })
  }
}
