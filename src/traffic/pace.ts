import * as z from 'zod/mini'
import { TollgateError } from '../errors.ts'
import { integer } from '../options.ts'
import { type Clock, sleep, type WaitOptions } from './clock.ts'
import { MemoryMeter } from './meter.ts'
import type { RateStanding } from './rate.ts'
import { type RateRule, rateFor, rateRuleOption } from './rate-rule.ts'
import { Semaphore } from './semaphore.ts'

export type PaceOptions = {
  /** The rate for each origin, or a function that is given one, such as `https://example.com`. */
  rate: RateRule
  /** The longest that a call waits for its turn. @default 300000 */
  maxWaitMs?: number
  /** How many calls may wait for one origin. @default 1000 */
  queue?: number
}

export const paceOption = z.optional(
  z.strictObject({
    rate: rateRuleOption,
    maxWaitMs: z._default(integer(0), 300_000),
    queue: z._default(integer(1), 1000),
  }),
)

/** A call was not made, because the wait for its turn would pass a bound of `pace`. */
export class PaceError extends TollgateError<'pace-queue-full' | 'pace-wait-too-long'> {
  override name = 'PaceError'
}

const MAX_ORIGINS = 10_000

type Queue = { turns: Semaphore; calls: number }

/** Holds calls back to each origin's rate, and lets them go in the order in which they came. */
export class Pace {
  readonly #options: Required<PaceOptions>
  readonly #clock: Clock
  readonly #meter = new MemoryMeter(MAX_ORIGINS)
  /** A queue for each origin that has calls waiting. */
  readonly #queues = new Map<string, Queue>()

  constructor(options: Required<PaceOptions>, clock: Clock) {
    this.#options = options
    this.#clock = clock
  }

  standing(origin: string): RateStanding | undefined {
    const rate = rateFor(this.#options.rate, origin, 'pace.rate')
    return rate && this.#meter.standing(origin, rate, this.#clock.now())
  }

  /**
   * Waits until the origin's rate allows a call. `ready` is any other wait that the call has, such
   * as a pause after a 429. It runs before a token is taken, so that paused calls do not all leave
   * at once.
   */
  async wait(origin: string, ready: () => Promise<void>, options: WaitOptions): Promise<void> {
    const rate = rateFor(this.#options.rate, origin, 'pace.rate')
    if (!rate) return ready()
    const giveUpAt = this.#clock.now() + this.#options.maxWaitMs
    await this.#inQueue(origin, options.signal, async () => {
      for (;;) {
        await ready()
        const now = this.#clock.now()
        const { allowed, waitMs } = this.#meter.take(origin, rate, now)
        if (allowed) return
        if (now + waitMs > giveUpAt) {
          const message = `A call to ${origin} would wait longer than \`pace.maxWaitMs\`. Call less often, or raise it.`
          throw new PaceError('pace-wait-too-long', message)
        }
        await sleep(this.#clock, waitMs, options)
      }
    })
  }

  async #inQueue(origin: string, signal: AbortSignal | undefined, task: () => Promise<void>) {
    const queue = this.#queues.get(origin) ?? this.#openQueue(origin)
    queue.calls++
    try {
      await queue.turns.run(task, signal)
    } finally {
      if (--queue.calls === 0) this.#queues.delete(origin)
    }
  }

  #openQueue(origin: string): Queue {
    const message = `Too many calls are waiting for ${origin}. Make fewer at once, or raise \`pace.queue\`.`
    const whenFull = () => new PaceError('pace-queue-full', message)
    // The call at the head of the queue is also waiting, for its token, so it counts as one.
    const queue = { turns: new Semaphore(1, { max: this.#options.queue - 1, whenFull }), calls: 0 }
    this.#queues.set(origin, queue)
    return queue
  }
}
