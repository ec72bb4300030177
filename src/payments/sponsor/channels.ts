import { UnavailableError } from '../../errors.ts'
import { ChannelPool } from '../../payouts/channel-pool.ts'
import { channelKey } from '../../stellar/accounts/channel-keys.ts'
import type { Key } from '../../stellar/keys.ts'
import { accountKey } from '../../stellar/rpc/entries.ts'
import { sleep } from '../../traffic/clock.ts'
import type { Context } from '../context.ts'
import type { SponsorSettings } from '../options.ts'
import { freesAccount } from '../states.ts'

/** How long channels that were missing from the ledger stay out of the pool. */
const RECHECK_MS = 60_000
/** How many keys to derive before yielding to other requests. Each takes up to a millisecond. */
const KEYS_PER_TURN = 20

const busy = () =>
  new UnavailableError('sponsor-busy', 'Every sending account is busy. Nothing has been charged.')

/** The sponsor's channel accounts: their keys, and a pool of those that exist on the ledger. */
export class SponsorChannels {
  readonly pool: ChannelPool
  readonly #context: Context
  readonly #settings: SponsorSettings
  readonly #keys: Map<string, Key>
  /** How many keys are to be derived in all. */
  readonly #count: number
  #deriving: Promise<void> | undefined
  #checking: Promise<void> | undefined
  #checkAgainAt = 0

  constructor(context: Context, settings: SponsorSettings) {
    this.#context = context
    this.#settings = settings
    this.#keys = settings.channelKeys
    this.#count = settings.derivedChannels
    this.pool = new ChannelPool(context, [], { max: settings.queue, whenFull: busy })
    context.events.on('payment', ({ step }) => freesAccount(step) && this.pool.wake())
  }

  /** The key of a channel, or of the sponsor itself. */
  keyOf(address: string): Key | undefined {
    const { key } = this.#settings
    return address === key.address ? key : this.#channels.get(address)
  }

  /**
   * Fills the pool with the channels that exist, or with the sponsor's own account if none does.
   */
  async ready(): Promise<void> {
    if (this.#context.clock.now() < this.#checkAgainAt) return
    this.#checking ??= this.#check().finally(() => {
      this.#checking = undefined
    })
    await this.#checking
  }

  derive(): Promise<void> {
    this.#deriving ??= (async () => {
      while (!this.#deriveUpTo(this.#keys.size + KEYS_PER_TURN)) await sleep(this.#context.clock, 0)
    })()
    return this.#deriving
  }

  counts(held: string[]) {
    const inUse = held.filter((address) => this.keyOf(address)).length
    return { configured: this.#channels.size, usable: this.pool.size, inUse }
  }

  /** Makes the next `ready` check the ledger again. Call it when a channel turns out to be gone. */
  invalidate(): void {
    this.#checkAgainAt = 0
  }

  async #check() {
    const { ledger, events, clock } = this.#context
    const addresses = [...this.#channels.keys()]
    const exists = await Promise.all(
      addresses
        .map(accountKey)
        .map(async (key) => (await ledger.entries.read([key])).modifiedAt(key)),
    )
    const found = addresses.filter((_, i) => exists[i] !== undefined)
    this.pool.replace(found.length > 0 ? found : [this.#settings.key.address])

    const missing = addresses.length - found.length
    this.#checkAgainAt = missing > 0 ? clock.now() + RECHECK_MS : Number.POSITIVE_INFINITY
    if (missing === 0) return
    const message = `${missing} of ${addresses.length} channel accounts are not on the ledger, so fewer payments fit in a ledger. Run \`tollgate channels create\`.`
    events.emit('error', { error: new UnavailableError('sponsor-unavailable', message) })
  }

  get #channels(): Map<string, Key> {
    this.#deriveUpTo(this.#count)
    return this.#keys
  }

  /** Derives keys until there are `size` of them. Gives true once all have been derived. */
  #deriveUpTo(size: number): boolean {
    while (this.#keys.size < Math.min(size, this.#count)) {
      const key = channelKey(this.#settings.key, this.#keys.size)
      this.#keys.set(key.address, key)
    }
    return this.#keys.size >= this.#count
  }
}
