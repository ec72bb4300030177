// This folder sends money out exactly once, in batches. A payout's signed transaction is recorded
// before it is sent, and no second one is signed until the ledger shows that the first has failed.
// This file queues and records payouts, and `PayoutTracker` sends them.

import type { Ledger } from '../stellar/ledger.ts'
import type { ChannelLease } from '../store/sponsor/channels.ts'
import { within } from '../traffic/clock.ts'
import { type Batch, groupOf, planBatch } from './batch.ts'
import type { Payout, PayoutBook, PayoutStart } from './payout.ts'
import { MAX_BATCH } from './plan.ts'
import { Reservations } from './reservations.ts'
import type { Sender } from './sender.ts'
import { signBatch } from './signing.ts'
import { type PayoutContext, SOURCES_BUSY, Sources } from './sources.ts'

const MAX_WAITING = 2000
/**
 * How many requests are considered for a batch: extra, so that it is full even if some are refused.
 */
const MAX_CANDIDATES = 2 * MAX_BATCH
/** How long to wait before the queue's deadlines, and its postponed payouts, are checked again. */
const RECHECK_MS = 1000

type Job<Request, Item> = {
  request: Request
  deadline: number
  /** Set while a batch is being made that may hold the request. Only that batch may then end it. */
  isTaken?: boolean
  postponedUntil?: number
  /** The group that its payout was last in, which saves preparing it for another group's batch. */
  group?: string
  resolve(start: PayoutStart<Item>): void
  reject(error: unknown): void
}

/**
 * The queue of payouts from one account. Batches are planned one after another, and with channels
 * they are signed and recorded in parallel. Requests with the same `id` are taken one at a time.
 */
export class Payouts<Request extends { id: string }, Item extends Payout> {
  readonly #ledger: Ledger
  readonly #sender: Sender
  readonly #book: PayoutBook<Request, Item>
  readonly #sources: Sources
  readonly #reservations: Reservations
  readonly #waiting = new Set<Job<Request, Item>>()
  #isDraining = false
  #queueChanged = () => {}

  constructor(context: PayoutContext, sender: Sender, book: PayoutBook<Request, Item>) {
    this.#ledger = context.ledger
    this.#sender = sender
    this.#book = book
    this.#sources = new Sources(context, sender)
    this.#reservations = new Reservations(context.ledger)
  }

  /** Waits for a turn until `deadline`, and then signs and records the payout, or says why not. */
  start(request: Request, deadline: number): Promise<PayoutStart<Item>> {
    return new Promise((resolve, reject) => {
      if (this.#waiting.size >= MAX_WAITING) return resolve({ is: 'busy' })
      this.#waiting.add({ request, deadline, resolve, reject })
      this.#resume()
    })
  }

  /**
   * Starts the next batch without waiting for a poll. Call it once a batch's outcome is recorded.
   */
  wake(): void {
    this.#sources.pool.wake()
  }

  /** Expires the queued requests that `matches` picks, so that they end as `busy`. */
  cancel(matches: (request: Request) => boolean): void {
    for (const job of this.#waiting) if (matches(job.request)) job.deadline = 0
  }

  #resume(): void {
    if (this.#isDraining) this.#queueChanged()
    else void this.#drain()
  }

  async #drain() {
    const { clock } = this.#ledger
    this.#isDraining = true
    for (let queued = this.#queued(); queued.length > 0; queued = this.#queued()) {
      const deadline = Math.min(clock.now() + RECHECK_MS, ...queued.map((job) => job.deadline))
      if (this.#candidates().length > 0) await this.#startBatch(deadline)
      else {
        const changed = new Promise<void>((resolve) => {
          this.#queueChanged = resolve
        })
        await within(clock, deadline - clock.now(), changed, { background: true })
      }
      this.#expire(this.#queued())
    }
    this.#isDraining = false
  }

  /** Resolves once the next batch can be planned, while this one may still be with its signer. */
  #startBatch(deadline: number): Promise<void> {
    return new Promise((onPlanned) => {
      const send = async () => {
        if (this.#sources.needsCheck) await this.#sources.check()
        const work = (lease: ChannelLease) => this.#makeBatch(lease, onPlanned)
        await this.#sources.pool.withLease({ deadline, background: true }, work, Boolean)
      }
      void send()
        .catch((error) => {
          // The node or the store is down, so every queued request would fail in the same way.
          if (error !== SOURCES_BUSY) for (const job of this.#queued()) this.#fail(job, error)
        })
        .finally(() => {
          onPlanned()
          this.#resume()
        })
    })
  }

  /** True if a batch was recorded, which then holds the lease. */
  async #makeBatch(lease: ChannelLease, onPlanned: () => void): Promise<boolean> {
    let taken = this.#candidates()
    for (const job of taken) job.isTaken = true
    let batch: Batch<Item> | undefined
    let isRecorded = false
    try {
      const jobs = await this.#prepare(taken)
      batch = await this.#plan(jobs, lease)
      if (!batch) return false
      for (const job of taken) job.isTaken = false
      taken = batch.payouts.flatMap((payout) => jobs.get(payout) ?? [])
      for (const job of taken) job.isTaken = true
      this.#reservations.add(batch)
      onPlanned()
      isRecorded = await this.#signAndRecord(batch, jobs, lease)
      this.#expire(taken)
      return isRecorded
    } catch (error) {
      for (const job of taken) this.#fail(job, error)
      throw error
    } finally {
      for (const job of taken) job.isTaken = false
      if (batch && !isRecorded) this.#reservations.delete(batch)
    }
  }

  /** The payouts of some jobs, in order, each with its job. */
  async #prepare(jobs: Job<Request, Item>[]): Promise<Map<Item, Job<Request, Item>>> {
    const prepared = await Promise.all(
      jobs.map(async (job) => {
        const payout = await this.#book
          .prepare(job.request)
          .catch((error) => this.#fail(job, error))
        if (payout) job.group = groupOf(payout)
        else this.#end(job, { is: 'unneeded' })
        return payout ? [[payout, job] as const] : []
      }),
    )
    return new Map(prepared.flat())
  }

  /** Plans a batch, and answers the jobs whose payouts cannot be sent. */
  async #plan(jobs: Map<Item, Job<Request, Item>>, lease: ChannelLease) {
    const [first, ...others] = jobs.keys()
    if (!first) return undefined
    const parts = { ledger: this.#ledger, sender: this.#sender, reservations: this.#reservations }
    const planned = await planBatch(parts, [first, ...others], lease)
    if (!planned) return void this.#sources.invalidate()
    const { batch, refused, postponed, failed } = planned
    if (failed) this.#fail(jobs.get(failed.payout), failed.error)
    for (const [payout, refusal] of refused)
      this.#end(jobs.get(payout), { is: 'refused', payout, ...refusal })
    for (const job of postponed.flatMap((payout) => jobs.get(payout) ?? []))
      job.postponedUntil = this.#ledger.clock.now() + RECHECK_MS
    return batch
  }

  async #signAndRecord(
    batch: Batch<Item>,
    jobs: Map<Item, Job<Request, Item>>,
    lease: ChannelLease,
  ): Promise<boolean> {
    const channel = this.#sources.channelAt(lease.address)
    const signed = await signBatch(this.#ledger, this.#sender, batch, channel).catch((error) => {
      // A signer may turn down one transaction and accept the next, so only this batch fails.
      for (const payout of batch.payouts) this.#fail(jobs.get(payout), error)
    })
    if (!signed || !(await this.#book.record(signed, lease))) return false
    for (const each of signed) this.#end(jobs.get(each.payout), { is: 'recorded', ...each })
    return true
  }

  #queued(): Job<Request, Item>[] {
    return [...this.#waiting].filter(({ isTaken }) => !isTaken)
  }

  /** The first job that can go now, and the next ones that might share its batch. */
  #candidates(): Job<Request, Item>[] {
    const now = this.#ledger.clock.now()
    const ids = new Set([...this.#waiting].flatMap((job) => (job.isTaken ? job.request.id : [])))
    const jobs: Job<Request, Item>[] = []
    for (const job of this.#waiting) {
      if (jobs.length === MAX_CANDIDATES) break
      if (ids.has(job.request.id)) continue
      ids.add(job.request.id)
      const group = jobs[0]?.group
      const mayShare = group === undefined || (job.group ?? group) === group
      if (mayShare && (job.postponedUntil ?? now) <= now) jobs.push(job)
    }
    return jobs
  }

  #expire(jobs: Job<Request, Item>[]): void {
    const now = this.#ledger.clock.now()
    for (const job of jobs) if (job.deadline <= now) this.#end(job, { is: 'busy' })
  }

  #end(job: Job<Request, Item> | undefined, start: PayoutStart<Item>): void {
    if (job && this.#waiting.delete(job)) job.resolve(start)
  }

  #fail(job: Job<Request, Item> | undefined, error: unknown): undefined {
    if (job && this.#waiting.delete(job)) job.reject(error)
  }
}
