import type { StoredEntry } from '../../audit/entry.ts'
import type { Fault } from '../../audit/verify/faults.ts'
import { resultOf } from '../../audit/verify/payment-replay.ts'
import type { StoreMethods } from '../store.ts'
import { ClaimSet } from './claim-set.ts'
import { everyPage } from './pages.ts'
import {
  CLAIMING_TYPES,
  type Held,
  type OldPayment,
  type Snapshot,
  type TableEntry,
} from './reads.ts'

// Compares the claims table with the audit log. An entry lists the claims that it took, so each
// stored claim must be listed and each listed claim must be stored.
//
// Version 0.1.0 listed no claims, and a payment that it recorded is called old here. An old
// payment's claims must be its payer's, and once its money has arrived it must hold each kind of
// claim that a paid payment holds.

const KINDS = ['transfer', 'challenge', 'nonce'] as const

// What is remembered about each old payment, as the bits of one byte.
const HOLDS = { transfer: 1, challenge: 2, nonce: 4 }
const NEEDS = { transfer: 8, challenge: 16, nonce: 32 }
const IS_OLD = 64
const IS_SPONSORED = 128

/** How many of a payment's entries are searched for a claim. Only the first few take claims. */
const MAX_ENTRIES = 1000

/** SQLite lets a text column hold bytes, so a forged claim need not be a string. */
const isAttestation = (claim: string) => `${claim}`.startsWith('attestation:')

export class ClaimCheck {
  readonly #store: StoreMethods
  readonly #onFault: (fault: Fault) => void
  readonly #storedAttestations: number
  #loggedAttestations = 0
  /**
   * The claims that the log lists. The table is read in the order of its keys, which are random, so
   * asking the database for each row's entries would take longer than all of the other checks.
   */
  readonly #listed = new ClaimSet()
  /** The bits of each old payment, by the id of its first entry. A map would be 50 times as large. */
  readonly #bits: Uint8Array

  constructor(store: StoreMethods, snapshot: Snapshot, onFault: (fault: Fault) => void) {
    this.#store = store
    this.#onFault = onFault
    this.#storedAttestations = snapshot.attestationClaims
    this.#bits = new Uint8Array(snapshot.head + 1)
  }

  /** Checks that the claims which these entries took are stored. Pass the entries in log order. */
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
        // Another payment can take a failed payment's claims, but never an attestation's claim.
        const hasPassed = !isAttestation(claim) && (await this.#tookAfter(entry, row))
        if (!hasPassed) this.#fault(row, `and entry ${entry} gave it to ${payment || 'none'}`)
      }
    }
  }

  /** Checks that each stored claim is in the log. Call it after the last `checkEntries`. */
  async checkRows() {
    const counts = { claims: 0, unlistedClaims: 0 }
    for await (const page of everyPage<Held>((last) => this.#store.claimRows(last?.claim))) {
      counts.claims += page.length
      // Attestations' claims are compared by their count, in `finish`.
      const rest = page.filter((row) => !isAttestation(row.claim) && !this.#listed.has(row))
      if (rest.length > 0) counts.unlistedClaims += await this.#checkOtherRows(rest)
    }
    return counts
  }

  /** Reports what is missing or left over. Call it after `checkRows`. */
  async finish(): Promise<void> {
    for (let id = 0; id < this.#bits.length; id++) {
      if (this.#has(id, IS_OLD)) await this.#checkOldPayment(id)
    }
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
      this.#set(entry.id, IS_OLD | (mode === 'sponsored' ? IS_SPONSORED : 0))
    }
    const taken = Array.isArray(claims)
      ? claims.map((claim) => ({ claim: `${claim}`, ...taker }))
      : []
    if (this.#has(entry.firstEntry, IS_OLD)) this.#noteNeeds(entry)
    else if (entry.payment !== null) for (const held of taken) this.#listed.add(held)
    return taken
  }

  /** Notes the kinds of claim that an old payment must hold after this entry. */
  #noteNeeds({ type, firstEntry }: TableEntry) {
    // A payment that landed late had failed first, and may have lost its other claims then.
    if (type === 'payment.landed-late') this.#set(firstEntry, NEEDS.transfer)
    if (type !== 'payment.paid') return
    this.#set(firstEntry, NEEDS.transfer | NEEDS.challenge)
    if (this.#has(firstEntry, IS_SPONSORED)) this.#set(firstEntry, NEEDS.nonce)
  }

  /**
   * Checks the rows that `#listed` lacks, each of which was taken by version 0.1.0, was taken after
   * the snapshot, or is forged. Returns how many of them no entry lists.
   */
  async #checkOtherRows(rows: Held[]): Promise<number> {
    const found = await this.#store.oldPaymentsAmong(rows.map(({ payment }) => payment))
    const oldPayments = new Map(found.map((old) => [old.payment, old]))
    let unlisted = 0
    for (const row of rows) {
      const old = oldPayments.get(row.payment)
      if (old) this.#checkOldRow(row, old)
      else {
        const entries = await this.#entriesAfter(0, row)
        if (entries.some((entry) => lists(entry, row.claim))) continue
        if (!entries.some(mayHaveTakenUnlisted)) this.#fault(row, 'and the log does not say so')
      }
      unlisted++
    }
    return unlisted
  }

  #checkOldRow(row: Held, { firstEntry, payer }: OldPayment) {
    const [kind, ...parts] = row.claim.split(':')
    if (kind === 'challenge') {
      if (this.#has(firstEntry, HOLDS.challenge)) this.#fault(row, 'which holds two challenges')
      this.#set(firstEntry, HOLDS.challenge)
    } else if ((kind === 'transfer' || kind === 'nonce') && parts.includes(`${payer}`)) {
      this.#set(firstEntry, HOLDS[kind])
    } else this.#fault(row, "and is not that payer's")
  }

  async #checkOldPayment(firstEntry: number) {
    for (const kind of KINDS) {
      if (!this.#has(firstEntry, NEEDS[kind]) || this.#has(firstEntry, HOLDS[kind])) continue
      const [entry] = await this.#store.listEntries({ after: firstEntry - 1, limit: 1 })
      const message = `Payment ${entry?.payment} has arrived, and holds no claim on its ${kind}.`
      this.#onFault({ kind: 'claim', payment: `${entry?.payment}`, message })
    }
  }

  /** Whether the row's payment took the claim, or may have, in an entry later than `after`. */
  async #tookAfter(after: number, row: Held): Promise<boolean> {
    const entries = await this.#entriesAfter(after, row)
    return entries.some((entry) => lists(entry, row.claim) || mayHaveTakenUnlisted(entry))
  }

  #entriesAfter(after: number, { payment }: Held) {
    return this.#store.listEntries({ payment, after, limit: MAX_ENTRIES })
  }

  #has(firstEntry: number | null, bit: number): boolean {
    return ((this.#bits[firstEntry ?? -1] ?? 0) & bit) !== 0
  }

  /** A payment that was recorded after the snapshot is past the array's end, and keeps no bits. */
  #set(firstEntry: number | null, bits: number) {
    if (firstEntry !== null) this.#bits[firstEntry] = (this.#bits[firstEntry] ?? 0) | bits
  }

  #fault({ claim, payment }: Held, problem: string) {
    const message = `The claim ${claim} is stored for payment ${payment || 'none'}, ${problem}.`
    this.#onFault({ kind: 'claim', ...(payment && { payment }), message })
  }
}

function lists(entry: StoredEntry, claim: string): boolean {
  const { claims } = resultOf(entry)
  return Array.isArray(claims) && claims.includes(claim)
}

/** Whether this is an entry with which version 0.1.0 took claims, without listing them. */
const mayHaveTakenUnlisted = (entry: StoredEntry) =>
  CLAIMING_TYPES.includes(entry.type) && !Array.isArray(resultOf(entry).claims)
