// The sandbox's ledger entries (accounts, trustlines, claimable balances and contract data), with
// the network's limits and fee rates. This file holds the live entries, and the others read and
// write each kind.

import type { xdr } from '@stellar/stellar-sdk/base'
import type { Change, Entries, Stored } from './draft.ts'
import { isTemporary, keyId } from './keys.ts'
import { MAX_LAG } from './settings.ts'

/** What a ledger overwrote, by key id. */
type Undo = Map<string, Stored | undefined>

/** The live entries, with enough of their past to answer as of a few ledgers ago. */
export class State implements Entries {
  readonly #entries = new Map<string, Stored>()
  /** What each of the last `MAX_LAG` ledgers overwrote, oldest first. */
  readonly #undo: Undo[] = []
  /** The ids of temporary entries, by the last ledger in which they are live. */
  readonly #expiring = new Map<number, string[]>()

  get(key: xdr.LedgerKey): Stored | undefined {
    return this.#entries.get(keyId(key))
  }

  /** Every live entry, in the order of creation. */
  all(): Iterable<Stored> {
    return this.#entries.values()
  }

  snapshot(ledgersAgo = 0): Entries {
    const undos = ledgersAgo > 0 ? this.#undo.slice(-ledgersAgo) : []
    const read = (id: string) => (undos.find((undo) => undo.has(id)) ?? this.#entries).get(id)
    return { get: (key) => read(keyId(key)) }
  }

  /** Begins a ledger, and removes the temporary entries that expired with the previous one. */
  open(sequence: number): void {
    this.#undo.push(new Map())
    if (this.#undo.length > MAX_LAG) this.#undo.shift()
    for (const id of this.#expiring.get(sequence - 1) ?? []) {
      if (this.#entries.get(id)?.liveUntil === sequence - 1) this.#write(id, undefined)
    }
    this.#expiring.delete(sequence - 1)
  }

  /** Stores changes as part of the open ledger. */
  commit(changes: Change[]): void {
    for (const { key, after } of changes) this.#write(keyId(key), after)
  }

  /** Stores changes as if they had been made long ago, so that lagging reads see them too. */
  backdate(changes: Change[]): void {
    this.commit(changes)
    for (const { key } of changes) for (const undo of this.#undo) undo.delete(keyId(key))
  }

  #write(id: string, stored: Stored | undefined): void {
    const undo = this.#undo.at(-1)
    if (undo && !undo.has(id)) undo.set(id, this.#entries.get(id))
    if (!stored) {
      this.#entries.delete(id)
      return
    }
    this.#entries.set(id, stored)
    if (stored.liveUntil !== undefined && isTemporary(stored.key)) {
      const ids = this.#expiring.get(stored.liveUntil)
      if (ids) ids.push(id)
      else this.#expiring.set(stored.liveUntil, [id])
    }
  }
}
