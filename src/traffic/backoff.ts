// This folder controls when calls are made: clocks, retries, rate limits, queues and bounded reads.
// It knows nothing of payments. This file retries failed calls, for the client and for RPC alike.

import * as z from 'zod/mini'
import { notify } from '../emitter.ts'
import { TollgateError } from '../errors.ts'
import { integer } from '../options.ts'
import { discard } from './body.ts'
import { type Clock, sleep, type WaitOptions } from './clock.ts'
import { LruMap } from './lru-map.ts'
import { Pace, type PaceOptions } from './pace.ts'
import type { RateStanding } from './rate.ts'
import { readHints, type ServerHints } from './server-hints.ts'

export type RetryOptions = {
  /** How many tries to make, including the first. @default 3 */
  attempts?: number
  /** The first delay. @default 100 */
  delayMs?: number
  /** The first delay after a 429 that states no wait. @default 1000 */
  rateLimitDelayMs?: number
  /** What each further delay is multiplied by. @default 2 */
  factor?: number
  /** The longest delay that we choose ourselves. @default 5000 */
  maxDelayMs?: number
  /** The share of a delay that is random. @default 0.1 */
  jitter?: number
  /** @default true */
  respectRetryAfter?: boolean
  /** When a server asks for a longer wait than this, its response is returned. @default 30000 */
  maxWaitMs?: number
}

export const retryOption = z.prefault(
  z.strictObject({
    attempts: z._default(integer(1), 3),
    delayMs: z._default(integer(0), 100),
    rateLimitDelayMs: z._default(integer(0), 1000),
    factor: z._default(z.number().check(z.gte(1)), 2),
    maxDelayMs: z._default(integer(0), 5000),
    jitter: z._default(z.number().check(z.gte(0), z.lte(1)), 0.1),
    respectRetryAfter: z._default(z.boolean(), true),
    maxWaitMs: z._default(integer(0), 30_000),
  }),
  {},
)

export type TrafficEvent = { origin: string } & (
  | ({ type: 'limit-encountered'; waitMs: number } & Omit<ServerHints, 'waitMs'>)
  | { type: 'backing-off'; attempt: number; delayMs: number; setByServer: boolean }
  | { type: 'recovered'; retries: number; totalWaitMs: number }
)

type Reply = { status: number; headers?: Headers; body?: ReadableStream | null }

export type Tries = WaitOptions & {
  /** When false, only a 429 is retried, since anything else may have had an effect. */
  idempotent?: boolean
  attempts?: number
  /** Picks out replies that are not to be retried, though their status is transient. */
  isFinal?: (reply: Reply) => boolean
  /** No retry is scheduled after this time. If set, it replaces `maxWaitMs` as the bound. */
  deadline?: number
}

const MAX_PAUSED_ORIGINS = 10_000

export const isTransient = (status: number) => status === 408 || status === 429 || status >= 500

/** Paces and retries calls to an API or an RPC node. A 429 pauses every call to that origin. */
export class Backoff {
  readonly #policy: Required<RetryOptions>
  readonly #clock: Clock
  readonly #random: () => number
  readonly #listener: ((event: TrafficEvent) => void) | undefined
  readonly #pausedUntil = new LruMap<number>(MAX_PAUSED_ORIGINS)
  readonly #pace: Pace | undefined

  constructor(parts: {
    retry: Required<RetryOptions>
    pace?: Required<PaceOptions> | undefined
    clock: Clock
    random?: (() => number) | undefined
    onTraffic?: ((event: TrafficEvent) => void) | undefined
  }) {
    this.#policy = parts.retry
    this.#clock = parts.clock
    this.#random = parts.random ?? Math.random
    this.#listener = parts.onTraffic
    this.#pace = parts.pace && new Pace(parts.pace, parts.clock)
  }

  /** How much of its `pace` rate an origin has left, or `undefined` if it has no limit. */
  standing(origin: string): RateStanding | undefined {
    return this.#pace?.standing(origin)
  }

  /** Gives the first reply that is not transient, or else the last reply or error. */
  async run<R extends Reply>(origin: string, call: () => Promise<R>, tries: Tries = {}) {
    const { idempotent = true, attempts = this.#policy.attempts } = tries
    let totalWaitMs = 0
    for (let attempt = 1; ; attempt++) {
      const queuedAt = this.#clock.now()
      await this.#takeTurn(origin, tries)
      if (attempt > 1) totalWaitMs += this.#clock.now() - queuedAt
      let reply: R | undefined
      let failure: unknown
      try {
        reply = await call()
      } catch (error) {
        tries.signal?.throwIfAborted()
        // A TollgateError says that the call cannot be made at all, so a retry would not help.
        if (error instanceof TollgateError) throw error
        failure = error
      }
      if (reply && (!isTransient(reply.status) || tries.isFinal?.(reply))) {
        if (attempt > 1)
          this.#emit({ type: 'recovered', origin, retries: attempt - 1, totalWaitMs })
        return reply
      }

      const { delayMs, setByServer, tooLong } = this.#plan(origin, reply, attempt, tries)
      if (attempt >= attempts || tooLong || !(idempotent || reply?.status === 429)) {
        if (reply) return reply
        throw failure
      }
      if (reply) discard(reply)
      this.#emit({ type: 'backing-off', origin, attempt, delayMs, setByServer })
      await sleep(this.#clock, delayMs, tries)
      totalWaitMs += delayMs
    }
  }

  #plan(origin: string, reply: Reply | undefined, attempt: number, { deadline }: Tries) {
    const policy = this.#policy
    const now = this.#clock.now()
    const limited = reply?.status === 429
    const hints = readHints(reply?.headers, now, policy.respectRetryAfter)
    // Many servers send a reset time on every response. While calls remain, it is no request to
    // wait.
    const asked = limited || hints.source === 'retry-after' || !hints.remaining
    // If the stated wait is zero or already over, our own delay is used, to avoid a tight loop.
    const statedMs = asked ? hints.waitMs : undefined

    const first = limited ? policy.rateLimitDelayMs : policy.delayMs
    const grown = first && Math.min(first * policy.factor ** (attempt - 1), policy.maxDelayMs)
    const spread = policy.jitter * this.#random()
    const boundMs = deadline === undefined ? policy.maxWaitMs : deadline - now
    const delayMs = Math.ceil(
      statedMs
        ? Math.max(statedMs, Math.min(statedMs * (1 + spread), Math.floor(boundMs)))
        : Math.min(grown * (1 - policy.jitter + 2 * spread), policy.maxDelayMs),
    )
    const neededMs =
      deadline === undefined ? (statedMs ?? 0) : Math.max(delayMs, this.#pauseLeft(origin))

    if (limited) {
      const waitMs = statedMs || delayMs
      this.#emit({ type: 'limit-encountered', origin, ...hints, waitMs })
      if (waitMs <= policy.maxWaitMs) this.#pause(origin, now + waitMs)
    }
    return { delayMs, setByServer: Boolean(statedMs), tooLong: neededMs > boundMs }
  }

  #pause(origin: string, until: number) {
    this.#pausedUntil.set(origin, Math.max(until, this.#pausedUntil.get(origin) ?? 0))
  }

  #pauseLeft(origin: string) {
    return (this.#pausedUntil.get(origin) ?? 0) - this.#clock.now()
  }

  #takeTurn(origin: string, tries: Tries) {
    tries.signal?.throwIfAborted()
    let allowanceMs = this.#policy.maxWaitMs
    // A later 429 can lengthen the pause, but cannot hold one try for more than `maxWaitMs` in all.
    const waitOutPause = async () => {
      for (;;) {
        const pauseMs = Math.min(this.#pauseLeft(origin), allowanceMs)
        if (pauseMs <= 0) return
        allowanceMs -= pauseMs
        await sleep(this.#clock, pauseMs, tries)
      }
    }
    return this.#pace ? this.#pace.wait(origin, waitOutPause, tries) : waitOutPause()
  }

  #emit(event: TrafficEvent) {
    notify(this.#listener, event)
  }
}
