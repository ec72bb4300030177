import { type Asset, xdr } from '@stellar/stellar-sdk/base'
import { concat } from '../../traffic/body.ts'
import { type Clock, sleep } from '../../traffic/clock.ts'
import { publicKeyOf, toScAddress } from '../address.ts'
import { fromBase64, toBase64 } from '../crypto.ts'
import type { Reply } from './replies.ts'
import type { Rpc } from './rpc.ts'

/** The most keys that a node takes in one call. */
const MAX_KEYS = 200
/** Reads this close together share one call. The first read after an idle time is sent at once. */
const GATHER_MS = 50

type Raw = Reply<'getLedgerEntries'>['entries'][number]
type Batch = { keys: Set<string>; snapshot: Promise<Snapshot> }

/** Ledger entries as of one ledger. */
export class Snapshot {
  readonly ledger: number
  readonly #raw: Map<string, Raw>
  readonly #decoded = new Map<string, xdr.LedgerEntryData>()

  constructor({ latestLedger, entries }: Reply<'getLedgerEntries'>) {
    this.ledger = latestLedger
    this.#raw = new Map(entries.map((entry) => [entry.key, entry]))
  }

  /**
   * Decodes an entry on demand, so that an unreadable one fails only the caller who asked for it.
   */
  data(key: string): xdr.LedgerEntryData | undefined {
    const raw = this.#raw.get(key)
    if (raw && !this.#decoded.has(key)) {
      this.#decoded.set(key, xdr.LedgerEntryData.fromXdr(fromBase64(raw.xdr)))
    }
    return this.#decoded.get(key)
  }

  account(key: string): xdr.AccountEntry | undefined {
    const data = this.data(key)
    return data?.type === 'account' ? data.account : undefined
  }

  modifiedAt(key: string): number | undefined {
    return this.#raw.get(key)?.lastModifiedLedgerSeq
  }
}

/** Reads ledger entries, and batches many concurrent reads into a few calls. */
export class Entries {
  readonly #rpc: Rpc
  readonly #clock: Clock
  #gathering: Batch | undefined
  #lastCallAt = Number.NEGATIVE_INFINITY

  constructor(rpc: Rpc, clock: Clock) {
    this.#rpc = rpc
    this.#clock = clock
  }

  read(keys: string[]): Promise<Snapshot> {
    if (!this.#gathering || this.#gathering.keys.size + keys.length > MAX_KEYS) {
      this.#gathering = this.#gather()
    }
    for (const key of keys) this.#gathering.keys.add(key)
    return this.#gathering.snapshot
  }

  async account(address: string) {
    const key = accountKey(address)
    const snapshot = await this.read([key])
    return { account: snapshot.account(key), ledger: snapshot.ledger }
  }

  #gather(): Batch {
    // The keys are a set, because a repeated key fails the whole call.
    const keys = new Set<string>()
    const waitMs = Math.min(this.#lastCallAt + GATHER_MS - this.#clock.now(), GATHER_MS)
    const snapshot = (waitMs > 0 ? sleep(this.#clock, waitMs) : Promise.resolve()).then(
      async () => {
        if (this.#gathering?.keys === keys) this.#gathering = undefined
        this.#lastCallAt = this.#clock.now()
        return new Snapshot(await this.#rpc.call('getLedgerEntries', { keys: [...keys] }))
      },
    )
    return { keys, snapshot }
  }
}

const encode = (key: xdr.LedgerKey) => toBase64(key.toXdr())

// A payment needs several of the next two keys, and the SDK allocates 8 KiB for each value that it
// encodes. So they are written by hand: the entry's type, the key's type, and the key.
const ACCOUNT_PREFIX = new Uint8Array(8)
const TRUSTLINE_PREFIX = Uint8Array.of(0, 0, 0, 1, 0, 0, 0, 0)
const encodedAssets = new WeakMap<Asset, Uint8Array>()

export const accountKey = (account: string) =>
  toBase64(concat([ACCOUNT_PREFIX, publicKeyOf(account)]))

export function trustlineKey(account: string, asset: Asset): string {
  const encoded = encodedAssets.get(asset) ?? asset.toTrustLineXdrObject().toXdr()
  encodedAssets.set(asset, encoded)
  return toBase64(concat([TRUSTLINE_PREFIX, publicKeyOf(account), encoded]))
}

/**
 * The key of the temporary entry that records an auth entry's nonce as used. The ledger stores it
 * as contract data under the signer's address, even if that is a G address.
 */
export const nonceKey = (address: string, nonce: bigint) =>
  encode(
    xdr.LedgerKey.contractData(
      new xdr.LedgerKeyContractData({
        contract: toScAddress(address),
        key: xdr.ScVal.scvLedgerKeyNonce(new xdr.ScNonceKey({ nonce })),
        durability: xdr.ContractDataDurability.temporary,
      }),
    ),
  )
