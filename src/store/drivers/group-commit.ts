// What the database drivers share. This file batches writes for both SQLite and Postgres, and the
// others open SQLite files for the store and the journal.

import type { Work } from '../sql.ts'

/**
 * Keeps one transaction short enough not to starve other processes of the lock. It also limits how
 * many callers go on in one turn of the event loop. V8 collects young garbage between turns, so long
 * turns raise the peak memory.
 */
const MAX_GROUP = 64
const MAX_WAITING = 10_000

type Job = { work(): Work<unknown>; resolve(result: unknown): void; reject(error: unknown): void }

/** Runs the work in one transaction and gives each result, or rolls all of it back and throws. */
export type Commit = (group: (() => Work<unknown>)[]) => Promise<unknown[]>

/**
 * Thrown by a `Commit` when one of the writes failed, not the database, and all was rolled back.
 */
export class WorkFailed extends Error {}

/** Lets writes that arrive together share one transaction, and so one wait for the disk. */
export class GroupCommit {
  readonly #commit: Commit
  readonly #waiting: Job[] = []
  #draining: Promise<void> | undefined

  constructor(commit: Commit) {
    this.#commit = commit
  }

  write<Result>(work: () => Work<Result>): Promise<Result> {
    return new Promise((resolve, reject) => {
      if (this.#waiting.length >= MAX_WAITING) throw new Error('too many writes are waiting')
      this.#waiting.push({ work, resolve, reject })
      this.#draining ??= this.#drain()
    })
  }

  async idle(): Promise<void> {
    await this.#draining
  }

  async #drain() {
    do {
      await new Promise(setImmediate)
      await this.#run(this.#waiting.splice(0, MAX_GROUP))
    } while (this.#waiting.length > 0)
    this.#draining = undefined
  }

  async #run(jobs: Job[]) {
    try {
      const results = await this.#commit(jobs.map(({ work }) => work))
      for (const [i, job] of jobs.entries()) job.resolve(results[i])
    } catch (error) {
      if (!(error instanceof WorkFailed)) {
        // The database itself failed. The waiting writes are rejected too, or each group of them
        // would wait out the same timeout in turn.
        for (const job of [...jobs, ...this.#waiting.splice(0)]) job.reject(error)
      } else if (jobs.length === 1) {
        jobs[0]?.reject(error.cause)
      } else {
        // One bad write must not fail the others.
        for (const job of jobs) await this.#run([job])
      }
    }
  }
}
