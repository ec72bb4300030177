import type { Key } from '../stellar/keys.ts'
import type { Ledger } from '../stellar/ledger.ts'
import { accountKey } from '../stellar/rpc/entries.ts'
import type { StoreMethods } from '../store/store.ts'
import type { Clock } from '../traffic/clock.ts'
import { ChannelPool, LEASE_MS } from './channel-pool.ts'
import type { Sender } from './sender.ts'

/** How often to check which channels are on the ledger, while there are payouts to send. */
const RECHECK_MS = 60_000

export const SOURCES_BUSY = new Error('Every account is sending another transaction.')

export type PayoutContext = { ledger: Ledger; store: StoreMethods; clock: Clock }

/**
 * The accounts that a sender's transactions go from: its sponsor's channels, or else its own.
 * Leasing one keeps other processes, and a gate that uses the same account, from sending with it.
 */
export class Sources {
  readonly pool: ChannelPool
  readonly #ledger: Ledger
  readonly #own: string
  readonly #channels: Map<string, Key>
  #checkAgainAt = 0

  constructor(context: PayoutContext, { key, sponsor }: Sender) {
    this.#ledger = context.ledger
    this.#own = key.address
    const channels = sponsor?.channels.filter(({ address }) => address !== key.address)
    this.#channels = new Map(channels?.map((channel) => [channel.address, channel]))
    const queue = { max: 1, whenFull: () => SOURCES_BUSY }
    const leaseMs = LEASE_MS + ('maxWaitMs' in key ? key.maxWaitMs : 0)
    this.pool = new ChannelPool(context, [key.address], queue, leaseMs)
  }

  /** Gives `undefined` for the sender's own account. */
  channelAt(address: string): Key | undefined {
    return this.#channels.get(address)
  }

  get needsCheck(): boolean {
    return this.#channels.size > 0 && this.#ledger.clock.now() >= this.#checkAgainAt
  }

  /** Fills the pool with the channels that exist, or with the sender's account if none does. */
  async check(): Promise<void> {
    const { entries, clock } = this.#ledger
    const addresses = [...this.#channels.keys()]
    const modified = await Promise.all(
      addresses.map(accountKey).map(async (key) => (await entries.read([key])).modifiedAt(key)),
    )
    const found = addresses.filter((_, i) => modified[i] !== undefined)
    this.pool.replace(found.length > 0 ? found : [this.#own])
    this.#checkAgainAt = clock.now() + RECHECK_MS
  }

  /** Call it when a channel turns out to be gone. */
  invalidate(): void {
    this.#checkAgainAt = 0
  }
}
