import { within } from '../traffic/clock.ts'
import type { Context } from './context.ts'

/** How often to look for work that another process, or the passing of time, has made due. */
const POLL_MS = 1000

/**
 * Ends a job's lease. It is called once the job has stopped counting as running, since a job that is
 * leased again while it counts would be passed over until that lease ran out.
 */
export type Release = () => Promise<void>

export type Jobs<Job> = {
  /** How many may run at once in this process. */
  max: number
  /** Takes up to `limit` jobs that are due, and keeps them from other processes for a while. */
  lease(limit: number): Promise<Job[]>
  idOf(job: Job): string
  run(job: Job): Promise<Release | undefined> | Promise<void>
}

/** Runs jobs from the store in the background. Its timer does not keep the process alive. */
export class Poller<Job> {
  readonly #context: Context
  readonly #jobs: Jobs<Job>
  readonly #running = new Set<string>()
  readonly #unfinished = new Set<Promise<void>>()
  #polling: Promise<void> | undefined
  #wake = () => {}
  #stopped = false

  constructor(context: Context, jobs: Jobs<Job>) {
    this.#context = context
    this.#jobs = jobs
  }

  get stopped(): boolean {
    return this.#stopped
  }

  start(): void {
    this.#polling ??= this.#poll()
  }

  /** Looks for jobs now, instead of at the next poll. */
  wake(): void {
    this.#wake()
  }

  /** Takes no more jobs, and resolves when those that are running have ended. */
  async stop(): Promise<void> {
    this.#stopped = true
    this.#wake()
    await this.#polling
    await Promise.all(this.#unfinished)
  }

  async #poll() {
    const { clock, events } = this.#context
    const report = (error: unknown) => events.emit('error', { error })
    while (!this.#stopped) {
      const woken = new Promise<void>((resolve) => {
        this.#wake = resolve
      })
      const room = this.#jobs.max - this.#running.size
      const jobs = room > 0 ? await this.#jobs.lease(room).catch(report) : []
      for (const job of jobs ?? []) {
        const id = this.#jobs.idOf(job)
        // A job that outlasts its lease is leased again, which renews the lease.
        if (this.#running.has(id)) continue
        this.#running.add(id)
        const work: Promise<void> = Promise.resolve(this.#jobs.run(job))
          .finally(() => this.#running.delete(id))
          .then((release) => release?.())
          .catch(report)
          .finally(() => {
            this.#unfinished.delete(work)
            this.#wake()
          })
        this.#unfinished.add(work)
      }
      await within(clock, POLL_MS, woken, { background: true })
    }
  }
}

const SHORTEST_WAIT_MS = 1000
const LONGEST_WAIT_MS = 5 * 60_000

/** When to look again at something that has waited since `since`: a tenth of its age from now. */
export const nextTryAt = (now: number, since: number) =>
  now + Math.min(Math.max(Math.floor((now - since) / 10), SHORTEST_WAIT_MS), LONGEST_WAIT_MS)
