import { UnavailableError } from '../errors.ts'
import { channelKeys } from '../stellar/channel-keys.ts'
import { accountKey } from '../stellar/entries.ts'
import type { Key } from '../stellar/keys.ts'
import { ChannelPool } from './channel-pool.ts'
import type { Context } from './context.ts'
import type { SponsorSettings } from './options.ts'

/** How long channels that were missing from the ledger stay out of the pool. */
const RECHECK_MS = 60_000

const busy = () =>
  new UnavailableError('sponsor-busy', 'Every sending account is busy. Nothing has been charged.')

/** The sponsor's channel accounts: their keys, and a pool of those that exist on the ledger. */
export class ChannelRoster {
  readonly pool: ChannelPool
  readonly #context: Context
  readonly #settings: SponsorSettings
  #keys: Map<string, Key> | undefined
  #checking: Promise<void> | undefined
  #checkAgainAt = 0

  constructor(context: Context, settings: SponsorSettings) {
    this.#context = context
    this.#settings = settings
    this.pool = new ChannelPool(context, [], { max: settings.queue, whenFull: busy })
  }

  /** The key of a channel, or of the sponsor itself. */
  keyOf(address: string): Key | undefined {
    const { key } = this.#settings
    return address === key.address ? key : this.#channels.get(address)
  }

  /** Fills the pool. While no channel exists, the sponsor's own account stands in. */
  async ready(): Promise<void> {
    if (this.#context.clock.now() < this.#checkAgainAt) return
    this.#checking ??= this.#check().finally(() => {
      this.#checking = undefined
    })
    await this.#checking
  }

  /** For when a channel turns out to be gone. */
  doubt(): void {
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

  /** Derived on first use, since hundreds of keys take a noticeable moment. */
  get #channels(): Map<string, Key> {
    const { key, channels } = this.#settings
    this.#keys ??= new Map(
      (Array.isArray(channels) ? channels : channelKeys(key, channels)).map((k) => [k.address, k]),
    )
    return this.#keys
  }
}
