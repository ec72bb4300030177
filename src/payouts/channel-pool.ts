import type { ChannelLease } from '../store/sponsor/channels.ts'
import type { StoreMethods } from '../store/store.ts'
import { type Clock, type WaitLimit, within } from '../traffic/clock.ts'
import type { QueueLimit } from '../traffic/semaphore.ts'

/**
 * How long a lease lasts: long enough to sign, and short enough that a crash delays others little.
 */
export const LEASE_MS = 15_000
/** How often to look for accounts that another process has released. */
const POLL_MS = 200
/** The most accounts leased in one write. Their holders all sign at once, which takes memory. */
const LEASE_AT_ONCE = 25

type Context = { store: Pick<StoreMethods, 'leaseChannels' | 'releaseChannel'>; clock: Clock }

type Waiter = { resolve(lease: ChannelLease): void; reject(error: unknown): void }

/**
 * Hands out the accounts that we send from, first come first served. An account can send one
 * transaction a ledger, so each has one holder at a time, across all processes on the store.
 */
export class ChannelPool {
  readonly #context: Context
  readonly #queue: QueueLimit
  readonly #leaseMs: number
  readonly #waiters = new Set<Waiter>()
  /** Least recently used first, so that a lagging node has time to see each new sequence number. */
  #addresses: Set<string>
  #exhausted = false
  #isDraining = false
  #wake = () => {}

  constructor(context: Context, addresses: string[], queue: QueueLimit, leaseMs = LEASE_MS) {
    this.#context = context
    this.#addresses = new Set(addresses)
    this.#queue = queue
    this.#leaseMs = leaseMs
  }

  /** Looks for a free account now, instead of at the next poll. */
  wake(): void {
    this.#wake()
  }

  get size(): number {
    return this.#addresses.size
  }

  replace(addresses: string[]): void {
    this.#addresses = new Set(addresses)
  }

  assertRoom(): void {
    if (this.#exhausted && this.#waiters.size >= this.#queue.max) throw this.#queue.whenFull()
  }

  /**
   * Runs `work` with a leased account. The lease is released afterwards, unless `wasHandedOn` says
   * that a recorded transaction now holds it.
   */
  async withLease<Result>(
    wait: WaitLimit,
    work: (lease: ChannelLease) => Promise<Result>,
    wasHandedOn: (result: Result) => boolean,
  ): Promise<Result> {
    const lease = await this.#take(wait)
    let handedOn = false
    try {
      const result = await work(lease)
      handedOn = wasHandedOn(result)
      return result
    } finally {
      if (!handedOn) await this.#giveBack(lease)
    }
  }

  async #take(wait: WaitLimit): Promise<ChannelLease> {
    const { clock } = this.#context
    this.assertRoom()
    const waiter: Waiter = { resolve() {}, reject() {} }
    const granted = new Promise<ChannelLease>((resolve, reject) => {
      Object.assign(waiter, { resolve, reject })
    })
    this.#waiters.add(waiter)
    if (!this.#isDraining) void this.#drain()
    const lease = await within(clock, wait.deadline - clock.now(), granted, wait).finally(() =>
      this.#waiters.delete(waiter),
    )
    if (!lease) throw this.#queue.whenFull()
    return lease
  }

  async #drain() {
    this.#isDraining = true
    while (this.#waiters.size > 0) {
      const woken = new Promise<void>((resolve) => {
        this.#wake = resolve
      })
      try {
        await this.#serve()
      } catch (error) {
        this.#reject([...this.#waiters], error)
      }
      if (!this.#exhausted) continue
      this.#reject([...this.#waiters].slice(this.#queue.max), this.#queue.whenFull())
      await within(this.#context.clock, POLL_MS, woken, { background: true })
    }
    this.#exhausted = false
    this.#isDraining = false
  }

  async #serve() {
    const { store, clock } = this.#context
    const [count, now] = [Math.min(this.#waiters.size, LEASE_AT_ONCE), clock.now()]
    const leases = await store.leaseChannels({
      addresses: [...this.#addresses],
      count,
      ticket: crypto.randomUUID(),
      now,
      until: now + this.#leaseMs,
    })
    this.#exhausted = leases.length < count
    for (const lease of leases) {
      if (this.#addresses.delete(lease.address)) this.#addresses.add(lease.address)
      const [waiter] = this.#waiters
      if (waiter && this.#waiters.delete(waiter)) waiter.resolve(lease)
      else void this.#giveBack(lease)
    }
  }

  #reject(waiters: Waiter[], error: unknown) {
    for (const waiter of waiters) {
      this.#waiters.delete(waiter)
      waiter.reject(error)
    }
  }

  async #giveBack({ address, ticket }: ChannelLease) {
    // If the store cannot be reached, the lease expires by itself.
    await this.#context.store.releaseChannel({ address, holder: ticket }).catch(() => {})
    this.#wake()
  }
}
