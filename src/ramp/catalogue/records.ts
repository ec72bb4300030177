import { invalidOption } from '../../options.ts'
import type { OpenJournal, Table } from '../../store/journal/journal.ts'
import { type AnchorRecord, unreadRecord } from './entry.ts'

export const MAX_ANCHORS = 1000

type Change = (record: AnchorRecord) => Partial<AnchorRecord>

/** One network's anchors, in a table of the journal, which several processes may share. */
export class AnchorRecords {
  readonly #journal: OpenJournal
  readonly #table: Table<AnchorRecord>

  constructor(journal: OpenJournal, network: string) {
    this.#journal = journal
    this.#table = journal.table(`anchors ${network}`)
  }

  get(domain: string): AnchorRecord | undefined {
    return this.#table.get(domain)
  }

  /** In the order in which they were added. */
  all(): AnchorRecord[] {
    return [...this.#table.entries()].map(([, record]) => record)
  }

  /** Changes an anchor. One that is not there is added only if `blank` is given to start from. */
  update(domain: string, change: Change, blank?: AnchorRecord) {
    return this.#journal.atomically(() => {
      const record = this.get(domain) ?? blank
      const changed = record && { ...record, ...change(record) }
      if (changed) this.#table.set(domain, changed)
      return changed
    })
  }

  /**
   * Adds or changes anchors, all or none. One that is changed is marked as unread, since its offers
   * depend on whether it is listed, on its issuers and on its hints.
   */
  put(domains: string[], change: Change): void {
    this.#journal.atomically(() => {
      const known = new Map(this.#table.entries())
      const added = domains.filter((domain) => !known.has(domain)).length
      if (added > 0 && known.size + added > MAX_ANCHORS) {
        throw invalidOption('anchors', `would be more than the catalogue's ${MAX_ANCHORS}`)
      }
      for (const domain of domains) {
        const record = known.get(domain) ?? unreadRecord(domain)
        const changed = { ...record, ...change(record) }
        if (known.has(domain) && JSON.stringify(changed) === JSON.stringify(record)) continue
        this.#table.set(domain, { ...changed, checkedAt: null })
      }
    })
  }

  delete(domain: string): boolean {
    return this.#journal.atomically(() => {
      const isKnown = this.get(domain) !== undefined
      this.#table.delete(domain)
      return isKnown
    })
  }
}
