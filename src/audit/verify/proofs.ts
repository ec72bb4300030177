import { type Checkpoint, isAuthentic } from '../checkpoint.ts'
import type { StoredEntry } from '../entry.ts'
import type { Link } from './chain-break.ts'
import type { Fault } from './faults.ts'
import { resultOf } from './payment-replay.ts'

/** What the auditor knows from outside the books. */
export type Evidence = {
  checkpoints?: Checkpoint[] | undefined
  /** Entry hashes that are on the ledger, by the hash of their transaction. */
  publications?: Map<string, string> | undefined
  /** The attestors to trust. Without it any signer is accepted, including a forger. */
  attestors?: string[] | undefined
  /** Called with each checkpoint that is valid and matches the log. */
  onCheckpoint?: ((checkpoint: Checkpoint) => void) | undefined
}

/** Compares the log with signed and published checkpoints, while its entries are read. */
export class Proofs {
  provenUpTo = 0
  readonly attestors = new Set<string>()
  readonly #evidence: Evidence
  readonly #onFault: (fault: Fault) => void
  /** The auditor's checkpoints whose entry has not been read yet, by entry id. */
  readonly #awaited = new Map<number, Checkpoint[]>()
  /** The publishing transactions whose entry has not been read yet, by entry hash. */
  readonly #publications: Map<string, string>
  readonly #revoked = new Set<unknown>()
  /**
   * Set once a checkpoint contradicts the log. Later ones may be a forger's, so they prove nothing.
   */
  #contradicted = false

  constructor(evidence: Evidence, onFault: (fault: Fault) => void) {
    const { checkpoints = [], publications = [] } = evidence
    this.#evidence = evidence
    this.#onFault = onFault
    this.#publications = new Map(
      [...publications].map(([transaction, hash]) => [hash, transaction]),
    )
    for (const kept of checkpoints) {
      this.#awaited.set(kept.entry, [...(this.#awaited.get(kept.entry) ?? []), kept])
    }
  }

  /**
   * Checks an entry against the evidence. For speed, gives a promise only if it has a checkpoint.
   */
  pass(entry: StoredEntry): Promise<void> | undefined {
    if (entry.type === 'attestor.revoked' && entry.status === 'success') {
      this.#revoked.add(resultOf(entry).attestor)
    }
    if (this.#publications.size > 0 && this.#publications.delete(entry.hash)) this.#prove(entry.id)
    const awaited = this.#awaited.get(entry.id)
    this.#awaited.delete(entry.id)
    return awaited && this.check(awaited, entry)
  }

  /** Checks that each checkpoint is trusted, and matches the entry `last`. */
  async check(checkpoints: Checkpoint[], last: Link): Promise<void> {
    for (const checkpoint of checkpoints) {
      const fault = (await this.#checkSigner(checkpoint)) ?? this.#compare(checkpoint, last)
      if (fault) this.#onFault(fault)
      else {
        this.attestors.add(checkpoint.attestor)
        this.#prove(checkpoint.entry)
        this.#evidence.onCheckpoint?.(checkpoint)
      }
    }
  }

  /** Call it once all of the books have been read. */
  async finish(last: Link): Promise<void> {
    await this.check([...this.#awaited.values()].flat(), last)
    for (const transaction of this.#publications.values()) {
      const message = `No entry has the hash that transaction ${transaction} published: the log has been cut off below it, or rewritten.`
      this.#onFault({ kind: 'anchor', message })
    }
    // A log without a trusted checkpoint is a fault, or a forger could simply delete them all.
    if (this.#evidence.attestors && this.attestors.size === 0) {
      const message = 'No checkpoint of a trusted attestor bears out this log.'
      this.#onFault({ kind: 'unproven', message })
    }
  }

  async #checkSigner(checkpoint: Checkpoint): Promise<Fault | undefined> {
    const { entry, attestor } = checkpoint
    if (!(await isAuthentic(checkpoint)))
      return unusable(entry, 'has a signature that is not valid')
    if (this.#evidence.attestors?.includes(attestor) === false) {
      return unusable(entry, `is signed by ${attestor}, who is not trusted`)
    }
    if (!this.#revoked.has(attestor)) return undefined
    return unusable(entry, `is signed by ${attestor}, who had been revoked by then`)
  }

  #compare({ entry, hash }: Checkpoint, last: Link): Fault | undefined {
    if (entry > last.id) {
      const message = `The log ends at entry ${last.id}, and a checkpoint shows that it had ${entry}: its tail has been cut off.`
      return { kind: 'cut-off', entry: last.id + 1, message }
    }
    if (entry < last.id) return unusable(entry, 'is not beside its entry')
    if (hash === last.hash) return undefined
    this.#contradicted = true
    // If another checkpoint has already proven this same entry, a forger may have signed that one,
    // so nothing counts as proven.
    const from = this.provenUpTo < entry ? this.provenUpTo + 1 : 1
    this.provenUpTo = from - 1
    const message = `The checkpoint of entry ${entry} has another hash: the log has been rewritten, starting somewhere from entry ${from} to ${entry}.`
    return { kind: 'rewritten', entry: from, message }
  }

  #prove(entry: number) {
    if (!this.#contradicted) this.provenUpTo = entry
  }
}

const unusable = (entry: number, problem: string): Fault => ({
  kind: 'checkpoint',
  entry,
  message: `The checkpoint of entry ${entry} ${problem}.`,
})
