import type { StoredEntry } from '../../audit/entry.ts'
import type { Fault } from '../../audit/verify/faults.ts'
import { resultOf } from '../../audit/verify/payment-replay.ts'
import type { StoreMethods } from '../store.ts'
import { everyRow } from './pages.ts'
import {
  CLAIMING_TYPES,
  type ClaimRow,
  type Held,
  type Snapshot,
  type TableEntry,
} from './reads.ts'

// An entry lists the claims that it took, so each row must be listed and each listed claim stored.
// Version 0.1.0 listed none. For its payments we check only that each claim is of the right payer,
// and that a payment whose money arrived holds each kind of claim that it must.

/** Bits that are kept for each payment of version 0.1.0. The first three are kinds of claim held. */
const BITS = { challenge: 1, transfer: 2, nonce: 4, old: 8, sponsored: 16 }
type Kind = 'challenge' | 'transfer' | 'nonce'

/** Claims are taken by a payment's first few entries. */
const MAX_ENTRIES = 1000

export class ClaimCheck {
  readonly #store: StoreMethods
  readonly #onFault: (fault: Fault) => void
  readonly #storedAttestations: number
  #loggedAttestations = 0
  /** `BITS`, by the id of a payment's first entry. A map would take fifty times the memory. */
  readonly #bits: Uint8Array

  constructor(store: StoreMethods, snapshot: Snapshot, onFault: (fault: Fault) => void) {
    this.#store = store
    this.#onFault = onFault
    this.#storedAttestations = snapshot.attestationClaims
    this.#bits = new Uint8Array(snapshot.head + 1)
  }

  /** Looks for each stored claim in the log. Call it before `checkEntries`. */
  async checkRows() {
    const counts = { claims: 0, unlistedClaims: 0 }
    const rows = everyRow<ClaimRow>((last) => this.#store.claimsWithEntries(last?.claim))
    for await (const row of rows) {
      counts.claims++
      if (row.kind === 'old') this.#checkOldRow(row)
      else if (row.kind !== 'unlisted') continue
      else if (!(await this.#tookAfter(0, row))) this.#fault(row, 'and the log does not say so')
      counts.unlistedClaims++
    }
    return counts
  }

  /** Looks in the table for what these entries took. Give it the log in order. */
  async checkEntries(entries: TableEntry[]): Promise<void> {
    const taken = entries.flatMap((entry) => this.#takenBy(entry))
    const rows = await this.#store.holdersOf(taken.map(({ claim }) => claim))
    const holders = new Map(rows.map((row) => [row.claim, row]))
    for (const { claim, payment, entry } of taken) {
      const row = holders.get(claim)
      if (!row) {
        const message = `The claim ${claim} was taken by entry ${entry}, and is not stored.`
        this.#onFault({ kind: 'claim', entry, ...(payment && { payment }), message })
      } else if (row.payment !== payment) {
        // A failed payment's claims can pass to another payment. An attestation's never do.
        const hasPassed = !claim.startsWith('attestation:') && (await this.#tookAfter(entry, row))
        if (!hasPassed) this.#fault(row, `and entry ${entry} gave it to ${payment || 'none'}`)
      }
    }
  }

  finish(): void {
    const extra = this.#storedAttestations - this.#loggedAttestations
    if (extra <= 0) return
    const message = `Hashes are stored as attested, and are not in the log: ${extra}.`
    this.#onFault({ kind: 'claim', message })
  }

  #takenBy(entry: TableEntry): (Held & { entry: number })[] {
    if (entry.type.startsWith('attestor.')) return []
    const result = resultOf(entry)
    const taker = { payment: entry.payment ?? '', entry: entry.id }
    if (entry.type === 'attestation.recorded') {
      this.#loggedAttestations++
      return [{ claim: `attestation:${result.hash}`, ...taker }]
    }
    const { claims, mode } = result
    if (!Array.isArray(claims) && entry.id === entry.firstEntry) {
      this.#set(entry.id, BITS.old | (mode === 'sponsored' ? BITS.sponsored : 0))
    }
    if (this.#has(entry.firstEntry, BITS.old)) this.#checkOldPayment(entry)
    return Array.isArray(claims) ? claims.map((claim) => ({ claim: `${claim}`, ...taker })) : []
  }

  #checkOldRow(row: ClaimRow) {
    const [kind, ...parts] = row.claim.split(':')
    if (kind === 'challenge') {
      if (this.#has(row.firstEntry, BITS.challenge)) this.#fault(row, 'which holds two challenges')
      this.#set(row.firstEntry, BITS.challenge)
    } else if ((kind === 'transfer' || kind === 'nonce') && parts.includes(`${row.payer}`)) {
      this.#set(row.firstEntry, BITS[kind])
    } else this.#fault(row, "and is not that payer's")
  }

  #checkOldPayment({ type, payment, firstEntry }: TableEntry) {
    const needed: Kind[] = []
    // One that landed late was failed before, and may have lost its other claims then.
    if (type === 'payment.landed-late') needed.push('transfer')
    if (type === 'payment.paid') needed.push('transfer', 'challenge')
    if (type === 'payment.paid' && this.#has(firstEntry, BITS.sponsored)) needed.push('nonce')
    for (const kind of needed.filter((kind) => !this.#has(firstEntry, BITS[kind]))) {
      const message = `Payment ${payment} has arrived, and holds no claim on its ${kind}.`
      this.#onFault({ kind: 'claim', payment: `${payment}`, message })
    }
  }

  /** Whether the holder took the claim after an entry, or may have with an entry of version 0.1.0. */
  async #tookAfter(after: number, { claim, payment }: Held): Promise<boolean> {
    const took = (entry: StoredEntry) => {
      const { claims } = resultOf(entry)
      return Array.isArray(claims) ? claims.includes(claim) : CLAIMING_TYPES.includes(entry.type)
    }
    return (await this.#store.listEntries({ payment, after, limit: MAX_ENTRIES })).some(took)
  }

  #has(firstEntry: number | null, bit: number): boolean {
    return ((this.#bits[firstEntry ?? -1] ?? 0) & bit) !== 0
  }

  /** Does nothing for a payment that was recorded after the snapshot. */
  #set(firstEntry: number | null, bits: number) {
    if (firstEntry !== null) this.#bits[firstEntry] = (this.#bits[firstEntry] ?? 0) | bits
  }

  #fault({ claim, payment }: Held, problem: string) {
    const message = `The claim ${claim} is stored for payment ${payment || 'none'}, ${problem}.`
    this.#onFault({ kind: 'claim', ...(payment && { payment }), message })
  }
}
