import type { OpenJournal } from '../../store/journal/journal.ts'
import { type Clock, sleep } from '../../traffic/clock.ts'
import { Semaphore } from '../../traffic/semaphore.ts'
import { CannotPayError } from '../errors.ts'

const MAX_WAITING = 1000
const POLL_MS = 100
/** How long to wait for other processes, one of which may hang. */
const MAX_WAIT_MS = 5 * 60_000

const tooMany = (problem: string) => new CannotPayError('too-many-payments', problem)

/**
 * Makes unsponsored payments take turns, because an account can send only one transaction per
 * ledger. The queue covers all processes that share the journal.
 */
export class AccountQueue {
  readonly #journal: OpenJournal
  readonly #clock: Clock
  readonly #lockName: string
  readonly #turns = new Semaphore(1, {
    max: MAX_WAITING,
    whenFull: () => tooMany(`${MAX_WAITING} payments are waiting for the payer's account.`),
  })

  constructor(journal: OpenJournal, clock: Clock, address = 'of a wallet') {
    this.#journal = journal
    this.#clock = clock
    this.#lockName = `account ${address}`
  }

  /** Waits for a turn, and gives the function that ends it. */
  async enter(signal?: AbortSignal): Promise<() => void> {
    const leave = await this.#turns.enter(signal)
    try {
      const unlock = await this.#lock(signal)
      return () => {
        unlock()
        leave()
      }
    } catch (error) {
      leave()
      throw error
    }
  }

  async #lock(signal: AbortSignal | undefined) {
    const deadline = this.#clock.now() + MAX_WAIT_MS
    while (this.#clock.now() <= deadline) {
      const unlock = this.#journal.tryLock(this.#lockName)
      if (unlock) return unlock
      await sleep(this.#clock, POLL_MS, { signal })
    }
    throw tooMany("Other processes have kept the payer's account busy for 5 minutes.")
  }
}
