import { invalidOption } from '../../options.ts'
import type { OpenJournal, Table } from '../../store/journal/journal.ts'
import { type AnchorRecord, unreadRecord } from './stored.ts'

export const MAX_ANCHORS = 1000

type Change = (record: AnchorRecord) => Partial<AnchorRecord>
/** New records by domain, with `undefined` for one that is removed. */
type Changes = Map<string, AnchorRecord | undefined>

/** The anchors by domain, as they were when the table had this revision. */
type Copy = { revision: number; records: Map<string, AnchorRecord> }

/**
 * One network's anchors, in a table of the journal, which several processes may share. Reading the
 * table would take most of a comparison's time, so a copy is kept until another process writes.
 */
export class AnchorRecords {
  readonly #journal: OpenJournal
  readonly #network: string
  readonly #table: Table<AnchorRecord>
  readonly #revisions: Table<number>
  #copy: Copy | undefined

  constructor(journal: OpenJournal, network: string) {
    this.#journal = journal
    this.#network = network
    this.#table = journal.table(`anchors ${network}`)
    this.#revisions = journal.table('anchor revisions')
  }

  get(domain: string): AnchorRecord | undefined {
    return this.#read().records.get(domain)
  }

  /** In the order in which they were added. */
  all(): AnchorRecord[] {
    return [...this.#read().records.values()]
  }

  /** Changes an anchor. One that is not there is added only if `blank` is given to start from. */
  update(domain: string, change: Change, blank?: AnchorRecord): AnchorRecord | undefined {
    return this.#write((records) => {
      const record = records.get(domain) ?? blank
      return new Map(record && [[domain, { ...record, ...change(record) }]])
    }).get(domain)
  }

  /**
   * Adds or changes anchors, all or none. One that is changed is marked as unread, since its offers
   * depend on whether it is listed, on its issuers and on its hints.
   */
  put(domains: string[], change: Change): void {
    this.#write((known) => {
      const added = domains.filter((domain) => !known.has(domain)).length
      if (added > 0 && known.size + added > MAX_ANCHORS) {
        throw invalidOption('anchors', `would be more than the catalogue's ${MAX_ANCHORS}`)
      }
      const changes: Changes = new Map()
      for (const domain of domains) {
        const record = known.get(domain) ?? unreadRecord(domain)
        const changed = { ...record, ...change(record) }
        if (known.has(domain) && JSON.stringify(changed) === JSON.stringify(record)) continue
        changes.set(domain, { ...changed, checkedAt: null })
      }
      return changes
    })
  }

  delete(domain: string): boolean {
    return this.#write((known) => new Map(known.has(domain) ? [[domain, undefined]] : [])).size > 0
  }

  #read(): Copy {
    const revision = this.#revisions.get(this.#network) ?? 0
    if (this.#copy?.revision !== revision) {
      this.#copy = { revision, records: new Map(this.#table.entries()) }
    }
    return this.#copy
  }

  /** Makes changes in one transaction. The copy gets them only once that has committed. */
  #write(plan: (known: Copy['records']) => Changes): Changes {
    const { copy, changes } = this.#journal.atomically(() => {
      const copy = this.#read()
      const changes = plan(copy.records)
      apply(changes, this.#table)
      if (changes.size > 0) this.#revisions.set(this.#network, copy.revision + 1)
      return { copy, changes }
    })
    apply(changes, copy.records)
    if (changes.size > 0) copy.revision++
    return changes
  }
}

function apply(changes: Changes, table: Pick<Table<AnchorRecord>, 'set' | 'delete'>): void {
  for (const [domain, record] of changes) {
    if (record) table.set(domain, record)
    else table.delete(domain)
  }
}
