import { type Checkpoint, isAuthentic } from './checkpoint.ts'
import { GENESIS_HASH, hashEntry, type StoredEntry } from './entry.ts'
import { BOOKED_FIELDS, type BookedPayment, type BooksLine } from './lines.ts'

export type Fault = {
  kind: 'edited' | 'removed' | 'reordered' | 'cut-off' | 'checkpoint' | 'payment' | 'incomplete'
  entry?: number
  payment?: string
  message: string
}

export type Verdict = {
  entries: number
  payments: number
  /** Payments that changed while the store was being read, and so were not compared. */
  moved: number
  head: string
  /** The last entry under a trusted checkpoint or an anchor. Later ones could have been rewritten. */
  provenUpTo: number
  /** Whose checkpoints hold. */
  attestors: string[]
  /** The first 100. After a fault in the chain, nothing more is checked. */
  faults: Fault[]
}

export type Evidence = {
  /** Checkpoints that were kept outside the books. */
  checkpoints?: Checkpoint[]
  /** Entry hashes that are on the ledger, by the hash of their transaction. */
  anchors?: Map<string, string>
  /** Whose checkpoints to accept. @default anyone's, which a forger can be too */
  attestors?: string[] | undefined
  /** Given each payment that its entries bear out. */
  onPayment?(payment: BookedPayment): void
}

const MAX_FAULTS = 100
/** How far to look for an entry that is out of its place, before calling it removed or edited. */
const LOOK_AHEAD = 10_000

/** Checks the chain, the checkpoints and the payments in one pass, holding only what is unfinished. */
export async function verifyBooks(lines: AsyncIterable<BooksLine>, evidence: Evidence = {}) {
  const auditor = new Auditor(evidence)
  const iterator = lines[Symbol.asyncIterator]()
  for (let next = await iterator.next(); !next.done; next = await iterator.next()) {
    const line = next.value
    if (line.kind === 'entry' && !auditor.follows(line)) {
      const fault = await explainBreak(line, auditor.last, iterator)
      await iterator.return?.()
      return auditor.verdict([fault])
    }
    const pending = auditor.take(line)
    if (pending) await pending
  }
  return auditor.conclude()
}

type Link = { id: number; hash: string }

async function explainBreak(
  found: StoredEntry,
  last: Link,
  rest: AsyncIterator<BooksLine>,
): Promise<Fault> {
  const entry = last.id + 1
  // By its hash, which also finds one that has been given another's number.
  for (let looked = 0; looked < LOOK_AHEAD; looked++) {
    const { done, value: line } = await rest.next()
    if (done) break
    if (line.kind === 'entry' && hashEntry(last.hash, { ...line, id: entry }) === line.hash) {
      return {
        kind: 'reordered',
        entry,
        message: `Entry ${entry} has been moved out of its place.`,
      }
    }
  }
  if (found.id > entry)
    return { kind: 'removed', entry, message: `Entry ${entry} has been removed.` }
  if (found.id < entry) {
    return {
      kind: 'reordered',
      entry: found.id,
      message: `An entry ${found.id} stands where ${entry} belongs.`,
    }
  }
  const message = `Entry ${entry} has been edited, or else the one before it together with its hash.`
  return { kind: 'edited', entry, message }
}

class Auditor {
  last: Link = { id: 0, hash: GENESIS_HASH }
  readonly #evidence: Evidence
  readonly #faults: Fault[] = []
  /** Payments as their entries have left them so far, until the stored one comes by. */
  readonly #replayed = new Map<string, Record<string, unknown>>()
  readonly #awaited: Map<number, Checkpoint[]>
  /** The transactions of the anchors not met yet, by entry hash. */
  readonly #anchors: Map<string, string>
  readonly #attestors = new Set<string>()
  readonly #counts = { payments: 0, moved: 0, provenUpTo: 0 }
  #announced: number | undefined
  #ended = false

  constructor(evidence: Evidence) {
    const { checkpoints = [], anchors = [] } = evidence
    this.#evidence = evidence
    this.#anchors = new Map([...anchors].map(([transaction, hash]) => [hash, transaction]))
    this.#awaited = new Map()
    for (const kept of checkpoints)
      this.#awaited.set(kept.entry, [...(this.#awaited.get(kept.entry) ?? []), kept])
  }

  follows(entry: StoredEntry): boolean {
    return entry.id === this.last.id + 1 && hashEntry(this.last.hash, entry) === entry.hash
  }

  /** Gives a promise only if there is a signature to check, since most lines have none. */
  take(line: BooksLine): Promise<unknown> | undefined {
    if (line.kind === 'entry') return this.#takeEntry(line)
    if (line.kind === 'checkpoint') return this.#check(line)
    if (line.kind === 'payment') this.#compare(line)
    if (line.kind === 'moved' && this.#replayed.delete(line.id)) this.#counts.moved++
    if (line.kind === 'start') this.#announced = line.entries
    this.#ended = line.kind === 'end'
    return undefined
  }

  async conclude(): Promise<Verdict> {
    for (const checkpoint of [...this.#awaited.values()].flat()) await this.#check(checkpoint)
    for (const transaction of this.#anchors.values()) {
      const message = `No entry has the hash that transaction ${transaction} anchors: the log has been cut off below it, or rewritten.`
      this.#fault({ kind: 'cut-off', message })
    }
    if (!this.#ended || this.#announced !== this.last.id) {
      const message = `The books break off after entry ${this.last.id}, of ${this.#announced ?? 'an unknown number'}.`
      this.#fault({ kind: 'incomplete', entry: this.last.id + 1, message })
      return this.verdict()
    }
    for (const payment of this.#replayed.keys()) {
      this.#fault({
        kind: 'payment',
        payment,
        message: `Payment ${payment} is in the log, and not stored.`,
      })
    }
    return this.verdict()
  }

  verdict(first: Fault[] = []): Verdict {
    const { id: entries, hash: head } = this.last
    // A cut tail is the cause of the payments that then differ, so it comes before them.
    const faults = [...first, ...this.#faults].sort(
      (a, b) => Number(a.kind === 'payment') - Number(b.kind === 'payment'),
    )
    return {
      entries,
      head,
      ...this.#counts,
      attestors: [...this.#attestors],
      faults: faults.slice(0, MAX_FAULTS),
    }
  }

  #takeEntry({ id, hash, type, session, payment, result }: StoredEntry) {
    this.last = { id, hash }
    this.#ended = false
    if (payment !== null && type.startsWith('payment.')) {
      const replayed = this.#replayed.get(payment) ?? { session }
      this.#replayed.set(payment, Object.assign(replayed, parseResult(result)))
    }
    if (this.#anchors.delete(hash)) this.#counts.provenUpTo = id
    const awaited = this.#awaited.get(id)
    this.#awaited.delete(id)
    return awaited && this.#checkEach(awaited)
  }

  #compare(stored: BookedPayment) {
    const { id: payment } = stored
    const replayed = this.#replayed.get(payment)
    this.#replayed.delete(payment)
    this.#counts.payments++
    if (!replayed) {
      return this.#fault({
        kind: 'payment',
        payment,
        message: `Payment ${payment} is stored, and not in the log.`,
      })
    }
    const field = BOOKED_FIELDS.find((name) => stored[name] !== replayed[name])
    if (!field) return this.#evidence.onPayment?.(stored)
    const [is, was] = [stored[field], replayed[field]].map((value) => JSON.stringify(value))
    const message = `Payment ${payment} is stored with ${field} ${is}, and its entries make that ${was}.`
    this.#fault({ kind: 'payment', payment, message })
  }

  async #checkEach(checkpoints: Checkpoint[]) {
    for (const checkpoint of checkpoints) await this.#check(checkpoint)
  }

  async #check(checkpoint: Checkpoint) {
    const { entry, hash, attestor } = checkpoint
    const bad = (problem: string) =>
      this.#fault({
        kind: 'checkpoint',
        entry,
        message: `The checkpoint of entry ${entry} ${problem}.`,
      })
    if (!(await isAuthentic(checkpoint))) return bad('has a signature that is not valid')
    if (this.#evidence.attestors?.includes(attestor) === false)
      return bad(`is signed by ${attestor}, who is not trusted`)
    if (entry > this.last.id) {
      const message = `The log ends at entry ${this.last.id}, and a checkpoint shows that it had ${entry}: its tail has been cut off.`
      return this.#fault({ kind: 'cut-off', entry: this.last.id + 1, message })
    }
    if (hash !== this.last.hash || entry !== this.last.id)
      return bad('has another hash: the log has been rewritten at or before it')
    this.#attestors.add(attestor)
    this.#counts.provenUpTo = entry
  }

  #fault(fault: Fault): void {
    // Room is left for faults that are not of one payment, which come last and say more.
    if (this.#faults.length < (fault.kind === 'payment' ? 1 : 2) * MAX_FAULTS)
      this.#faults.push(fault)
  }
}

function parseResult(result: string): unknown {
  try {
    return JSON.parse(result)
  } catch {
    return {}
  }
}
