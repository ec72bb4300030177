import type { Emitting } from '../emitter.ts'
import { UnavailableError } from '../errors.ts'
import type { Context } from '../payments/context.ts'
import type { BalanceRecord } from '../store/balances/record.ts'
import { MAX_SPEND_CHANGES, type SpendChange, type SpendResult } from '../store/balances/spends.ts'
import { type PrepaidEvents, toSpend } from './balance.ts'

/** How many changes may wait for one balance in this process. */
const MAX_WAITING = 5000

/** `balance` is as it stood once the change was committed. */
export type Applied = { result: SpendResult; balance: BalanceRecord }

type Job = { change: SpendChange; resolve(applied: Applied): void; reject(error: unknown): void }

/**
 * Writes the changes to each balance's spends in batches, one batch at a time. Requests on one
 * balance then share a commit and do not compete for its row, and other balances never wait.
 */
export class SpendQueue {
  readonly #context: Context
  readonly #events: Emitting<PrepaidEvents>
  readonly #waiting = new Map<string, Job[]>()

  constructor(context: Context, events: Emitting<PrepaidEvents>) {
    this.#context = context
    this.#events = events
  }

  apply(balance: string, change: SpendChange): Promise<Applied> {
    return new Promise((resolve, reject) => {
      const waiting = this.#waiting.get(balance)
      if (!waiting) return void this.#drain(balance, [{ change, resolve, reject }])
      if (waiting.length >= MAX_WAITING) {
        throw new UnavailableError('store-unavailable', 'Too many spends wait for one balance.')
      }
      waiting.push({ change, resolve, reject })
    })
  }

  /** Ends the holds whose process has stopped renewing them, and gives the balance. */
  async endLapsedHolds(balance: string): Promise<BalanceRecord> {
    return (await this.#write(balance, [])).balance
  }

  async #drain(id: string, waiting: Job[]) {
    this.#waiting.set(id, waiting)
    while (waiting.length > 0) {
      const jobs = waiting.splice(0, MAX_SPEND_CHANGES)
      try {
        const { balance, results } = await this.#write(
          id,
          jobs.map(({ change }) => change),
        )
        for (const [i, result] of results.entries()) jobs[i]?.resolve({ result, balance })
      } catch (error) {
        // The store is failing, and those behind would each wait out the same timeout in turn.
        for (const job of [...jobs, ...waiting.splice(0)]) job.reject(error)
      }
    }
    this.#waiting.delete(id)
  }

  async #write(id: string, changes: SpendChange[]) {
    const { store, clock } = this.#context
    const changed = await store.changeSpends({ balance: id, changes, now: clock.now() })
    const { payer, currency, decimals } = changed.balance
    for (const spend of changed.ended) {
      this.#events.emit('spend', Object.assign(toSpend(spend, decimals), { payer, currency }))
    }
    return changed
  }
}
