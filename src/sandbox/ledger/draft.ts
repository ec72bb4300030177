import { xdr } from '@stellar/stellar-sdk/base'
import { oncePer } from '../cache.ts'
import { keyId } from './keys.ts'

/** A ledger entry. Contract data and code also have `liveUntil`, their last live ledger. */
export type Stored = { key: xdr.LedgerKey; entry: xdr.LedgerEntry; liveUntil?: number | undefined }

export type Change = { key: xdr.LedgerKey; before: Stored | undefined; after: Stored | undefined }

export interface Entries {
  get(key: xdr.LedgerKey): Stored | undefined
}

export const entrySize = oncePer((entry: xdr.LedgerEntry) => entry.toXdr().length)

type Extras = { sponsor?: xdr.PublicKey | null; liveUntil?: number }

/** Pending writes on top of other entries, which are untouched until the changes are merged. */
export class Draft implements Entries {
  readonly sequence: number
  readonly #base: Entries
  readonly #changes = new Map<string, Change>()

  constructor(base: Entries, sequence: number) {
    this.#base = base
    this.sequence = sequence
  }

  get(key: xdr.LedgerKey): Stored | undefined {
    const change = this.#changes.get(keyId(key))
    return change ? change.after : this.#base.get(key)
  }

  put(key: xdr.LedgerKey, data: xdr.LedgerEntryData, { sponsor, liveUntil }: Extras = {}): void {
    const ext = sponsor ? sponsoredBy(sponsor) : xdr.LedgerEntryExt.v0()
    const entry = new xdr.LedgerEntry({ lastModifiedLedgerSeq: this.sequence, data, ext })
    this.set(key, { key, entry, liveUntil })
  }

  /** Stores an entry as it is, or removes it. */
  set(key: xdr.LedgerKey, after: Stored | undefined): void {
    const before = this.#base.get(key)
    if (before || after) this.#changes.set(keyId(key), { key, before, after })
    else this.#changes.delete(keyId(key))
  }

  merge(changes: Change[]): void {
    for (const { key, after } of changes) this.set(key, after)
  }

  changes(): Change[] {
    return [...this.#changes.values()]
  }

  /** A draft on top of this one. */
  fork(): Draft {
    return new Draft(this, this.sequence)
  }
}

const sponsoredBy = (sponsoringId: xdr.PublicKey) =>
  xdr.LedgerEntryExt.v1(
    new xdr.LedgerEntryExtensionV1({ sponsoringId, ext: xdr.LedgerEntryExtensionV1Ext.v0() }),
  )

export const sponsorOf = ({ ext }: xdr.LedgerEntry) =>
  ext.type === 'v1' ? ext.v1.sponsoringId : null
