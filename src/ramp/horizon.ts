// Calls the Horizon server that the user named, within its rate limit. RPC nodes list no assets and
// keep about a week of transactions, so discovery and old proofs need one.

import * as z from 'zod/mini'
import { messageOf, TollgateError } from '../errors.ts'
import { isWebUrl } from '../options.ts'
import { readAnswer } from '../sep/common/values.ts'
import { Backoff } from '../traffic/backoff.ts'
import { sleep } from '../traffic/clock.ts'
import { parseJson } from '../traffic/json.ts'
import { createRemote, type Remote } from '../traffic/remote.ts'
import { readHints } from '../traffic/server-hints.ts'
import type { Params } from './anchors/connection.ts'
import type { Context } from './context.ts'

const LIMITS = { maxBytes: 4 * 1024 * 1024, timeoutMs: 30_000 }
/** By default Horizon allows a burst of about 100 calls, and takes 100 seconds to allow another. */
const MAX_WAIT_MS = 120_000
const ATTEMPTS = 5

export const horizonUrlOption = z
  .string()
  .check(z.refine(isWebUrl, 'must be the URL of a Horizon server, with no user name or password'))

/** Horizon did not give an answer. The message has only its host, since a URL may hold a key. */
export class HorizonError extends TollgateError<'horizon-unavailable'> {
  override name = 'HorizonError'
}

type Parts = { url: string; signal?: AbortSignal | undefined; onWait?: (ms: number) => void }

export class Horizon {
  readonly #context: Context
  readonly #parts: Parts
  readonly #remote: Remote
  readonly #backoff: Backoff
  /** When the rate limit resets, if an answer has said that no call is left. */
  #pausedUntil = 0

  constructor(context: Context, parts: Parts) {
    const { retry, clock } = context
    this.#context = context
    this.#parts = parts
    this.#remote = createRemote({ ...context, allowPrivate: true, trusted: true })
    this.#backoff = new Backoff({
      clock,
      retry: { ...retry, attempts: ATTEMPTS, maxWaitMs: MAX_WAIT_MS },
      onTraffic: (event) => event.type === 'limit-encountered' && parts.onWait?.(event.waitMs),
    })
  }

  /** Gives `undefined` for a 404. */
  async get<Schema extends z.ZodMiniType>(schema: Schema, path: string, query: Params = {}) {
    const url = new URL(this.#parts.url)
    url.pathname = url.pathname.replace(/\/+$/, '') + path
    for (const [name, value] of Object.entries(query)) {
      if (value !== undefined) url.searchParams.set(name, `${value}`)
    }
    await this.#waitOutPause()
    const { status, headers, bytes } = await this.#send(url)
    const now = this.#context.clock.now()
    const { remaining, waitMs = 0 } = readHints(headers, now)
    if (remaining === 0) this.#pausedUntil = Math.max(this.#pausedUntil, now + waitMs)

    if (status === 404) return undefined
    if (status === 429) throw this.failure('has reached its rate limit. Try again later.')
    if (status !== 200) throw this.failure(`answered HTTP ${status}.`)
    const read = readAnswer(schema, parseJson(new TextDecoder().decode(bytes)))
    if ('value' in read) return read.value
    throw this.failure('gave an answer that cannot be read. Check its URL.')
  }

  async #waitOutPause(): Promise<void> {
    const { clock } = this.#context
    const ms = this.#pausedUntil - clock.now()
    if (ms <= 0) return
    if (ms > MAX_WAIT_MS) {
      throw this.failure(
        `has reached its rate limit. Try again in ${Math.ceil(ms / 1000)} seconds.`,
      )
    }
    this.#parts.onWait?.(ms)
    await sleep(clock, ms, { signal: this.#parts.signal })
  }

  async #send(url: URL) {
    const { signal } = this.#parts
    const attempt = async () => {
      // The backoff retries only errors that are not this package's own.
      const { body, ...head } = await this.#remote(url, { ...LIMITS, signal }).catch((error) =>
        Promise.reject(new Error(messageOf(error))),
      )
      return { ...head, bytes: body }
    }
    return this.#backoff.run(url.origin, attempt, { signal }).catch((error) => {
      signal?.throwIfAborted()
      throw this.failure(`failed: ${messageOf(error)}`)
    })
  }

  /** `what` continues a sentence that begins with the server's name. */
  failure(what: string): HorizonError {
    const message = `Horizon at ${new URL(this.#parts.url).host} ${what}`
    return new HorizonError('horizon-unavailable', message)
  }
}
