import type { OpenJournal, Table } from '../../store/journal/journal.ts'
import type { TransferKind } from '../anchors/offers.ts'
import type { TwoLegRecord } from './routed/record.ts'
import type { TransferRecord } from './transfer.ts'

/** How many of an anchor's last transfers its usual duration is taken from. */
const DURATIONS_KEPT = 20

/** Gives the median duration of an anchor's completed transfers in milliseconds, if it has any. */
export type Durations = (anchor: string, kind: TransferKind) => number | undefined

/** A transfer, and the function that releases its lock. */
export type Taken = { record: TransferRecord; unlock(): void }

/** The transfers in a journal. Whoever runs one holds its lock, which ends with its process. */
export class TransferJournal {
  /** The money-to-money transfers. Their legs are among the others. */
  readonly twoLegs: Table<TwoLegRecord>
  readonly #journal: OpenJournal
  readonly #transfers: Table<TransferRecord>
  /** The keys of the open transfers by id, so that a new call need not read the finished ones. */
  readonly #open: Table<string>
  /** The transfer that each credit on the ledger has been counted for. */
  readonly #credits: Table<string>
  readonly #durations: Table<number[]>

  constructor(journal: OpenJournal) {
    this.#journal = journal
    this.#transfers = journal.table('transfers')
    this.#open = journal.table('open transfers')
    this.#credits = journal.table('transfer credits')
    this.#durations = journal.table('transfer durations')
    this.twoLegs = journal.table('two-leg transfers')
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

  /** Locks the id of a transfer of one leg or of two. Gives `undefined` if it is being run. */
  tryLock(id: string): (() => void) | undefined {
    return this.#journal.tryLock(`transfer ${id}`)
  }

  /** Locks a transfer, and saves `draft` if the id is new. Gives `undefined` if it is being run. */
  take(id: string, draft?: TransferRecord): Taken | undefined {
    const unlock = this.tryLock(id)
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

  /** The open transfers, or those with this key, oldest first. */
  unfinished(key?: string): TransferRecord[] {
    return [...this.#open.entries()].flatMap(
      ([id, its]) => (its === (key ?? its) && this.get(id)) || [],
    )
  }

  countDuration({ network, anchor, kind, createdAt, finishedAt }: TransferRecord): void {
    const key = `${network} ${anchor} ${kind}`
    const ms = Math.max(0, (finishedAt ?? createdAt) - createdAt)
    this.#journal.atomically(() => {
      this.#durations.set(key, [...(this.#durations.get(key) ?? []), ms].slice(-DURATIONS_KEPT))
    })
  }

  /** Reads the durations of a network's anchors once, for a whole comparison. */
  durations(network: string): Durations {
    const all = new Map(this.#durations.entries())
    return (anchor, kind) => {
      const sorted = all.get(`${network} ${anchor} ${kind}`)?.toSorted((a, b) => a - b)
      return sorted?.[Math.floor(sorted.length / 2)]
    }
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
