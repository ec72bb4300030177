// This folder sends money out exactly once, in batches. A payout's signed transaction is recorded
// before it is sent, and no second one is signed until the ledger shows that the first has failed.
// This file queues and records payouts, and `PayoutTracker` sends them.

import type { Ledger } from '../stellar/ledger.ts'
import type { ChannelLease } from '../store/sponsor/channels.ts'
import type { StoreMethods } from '../store/store.ts'
import type { Clock } from '../traffic/clock.ts'
import { MAX_BATCH, type Sender, signBatch } from './batch.ts'
import { ChannelPool } from './channel-pool.ts'
import type { Payout, PayoutBook, PayoutStart } from './payout.ts'

const MAX_WAITING = 2000
/**
 * How many requests are considered for a batch: extra, so that it is full even if some are refused.
 */
const MAX_CANDIDATES = 2 * MAX_BATCH
/** How long to wait for the account before the deadlines in the queue are checked again. */
const LEASE_WAIT_MS = 1000

const ACCOUNT_BUSY = new Error('The account is sending another transaction.')

type Job<Request, Item> = {
  request: Request
  deadline: number
  resolve(start: PayoutStart<Item>): void
  reject(error: unknown): void
}

/** The queue of payouts from one account. Requests with the same `id` never share a batch. */
export class Payouts<Request extends { id: string }, Item extends Payout> {
  readonly #ledger: Ledger
  readonly #sender: Sender
  readonly #book: PayoutBook<Request, Item>
  /**
   * Holds only the sending account. Leasing it keeps other processes, and a sponsor that uses the
   * same account, from sending at the same time.
   */
  readonly #pool: ChannelPool
  readonly #waiting = new Set<Job<Request, Item>>()
  #isDraining = false

  constructor(
    { ledger, store, clock }: { ledger: Ledger; store: StoreMethods; clock: Clock },
    sender: Sender,
    book: PayoutBook<Request, Item>,
  ) {
    this.#ledger = ledger
    this.#sender = sender
    this.#book = book
    const queue = { max: 1, whenFull: () => ACCOUNT_BUSY }
    this.#pool = new ChannelPool({ store, clock }, [sender.key.address], queue)
  }

  /** Waits for a turn until `deadline`, and then signs and records the payout, or says why not. */
  start(request: Request, deadline: number): Promise<PayoutStart<Item>> {
    return new Promise((resolve, reject) => {
      if (this.#waiting.size >= MAX_WAITING) return resolve({ is: 'busy' })
      this.#waiting.add({ request, deadline, resolve, reject })
      if (!this.#isDraining) void this.#drain()
    })
  }

  /**
   * Starts the next batch without waiting for a poll. Call it once a batch's outcome is recorded.
   */
  wake(): void {
    this.#pool.wake()
  }

  /** Expires the queued requests that `matches` picks, so that they end as `busy`. */
  cancel(matches: (request: Request) => boolean): void {
    for (const job of this.#waiting) if (matches(job.request)) job.deadline = 0
  }

  async #drain() {
    const { clock } = this.#ledger
    this.#isDraining = true
    while (this.#waiting.size > 0) {
      const soonest = Math.min(...[...this.#waiting].map(({ deadline }) => deadline))
      const wait = { deadline: Math.min(soonest, clock.now() + LEASE_WAIT_MS), background: true }
      try {
        await this.#pool.withLease(wait, (lease) => this.#recordBatch(lease), Boolean)
      } catch (error) {
        // The node or the store is down, so every queued request would fail in the same way.
        if (error !== ACCOUNT_BUSY) for (const job of this.#waiting) this.#fail(job, error)
      }
      for (const job of this.#waiting)
        if (job.deadline <= clock.now()) this.#end(job, { is: 'busy' })
    }
    this.#isDraining = false
  }

  /** True if a batch was recorded, which then holds the lease. */
  async #recordBatch(lease: ChannelLease): Promise<boolean> {
    const jobs = await this.#prepare()
    const [first, ...others] = jobs.keys()
    if (!first) return false
    const { signed, refused, failed } = await signBatch(
      this.#ledger,
      this.#sender,
      [first, ...others],
      lease.sequence,
    )
    if (failed) this.#fail(jobs.get(failed.payout), failed.error)
    for (const [payout, reason] of refused)
      this.#end(jobs.get(payout), { is: 'refused', payout, reason })
    if (signed.length === 0 || !(await this.#book.record(signed, lease))) return false
    for (const each of signed) this.#end(jobs.get(each.payout), { is: 'recorded', ...each })
    return true
  }

  /** The payouts of the first requests in the queue, in order, each with its job. */
  async #prepare(): Promise<Map<Item, Job<Request, Item>>> {
    const byId = new Map<string, Job<Request, Item>>()
    for (const job of this.#waiting) {
      if (byId.size === MAX_CANDIDATES) break
      if (!byId.has(job.request.id)) byId.set(job.request.id, job)
    }
    const prepared = await Promise.all(
      [...byId.values()].map(async (job) => {
        const payout = await this.#book
          .prepare(job.request)
          .catch((error) => this.#fail(job, error))
        if (!payout) this.#end(job, { is: 'unneeded' })
        return payout ? [[payout, job] as const] : []
      }),
    )
    return new Map(prepared.flat())
  }

  #end(job: Job<Request, Item> | undefined, start: PayoutStart<Item>): void {
    if (job && this.#waiting.delete(job)) job.resolve(start)
  }

  #fail(job: Job<Request, Item> | undefined, error: unknown): undefined {
    if (job && this.#waiting.delete(job)) job.reject(error)
  }
}
