// This folder talks to Stellar RPC nodes. This file is the client, with retries and failover
// between nodes. The others check replies, batch reads, simulate calls and read fees.

import { TollgateError, UnavailableError } from '../../errors.ts'
import type { Backoff } from '../../traffic/backoff.ts'
import { abortable, type Clock } from '../../traffic/clock.ts'
import { parseJson } from '../../traffic/json.ts'
import type { Post, Posted } from '../../traffic/post.ts'
import { Semaphore } from '../../traffic/semaphore.ts'
import type { Network } from '../network.ts'
import { type RpcNode, withoutKeys } from './nodes.ts'
import { type Method, type Reply, replies, rpcResponse } from './replies.ts'

/** A node gives up on a send or a simulation after 15 s, so an answer later than this is lost. */
const TIMEOUT_MS = 16_000
/** Nodes limit every other read to 10 s or less. */
const READ_TIMEOUT_MS = 10_000
/** A full page of events is about 1 MB. */
const MAX_REPLY_BYTES = 16 * 1024 * 1024
/** How long a failed endpoint stays at the back of the list. */
const DEMOTE_MS = 30_000
/** The limit for each RPC method. A node runs only 100 simulations at a time for all its users. */
const MAX_CALLS_AT_ONCE = 32
const CALL_QUEUE = {
  max: 10_000,
  whenFull: () => new UnavailableError('rpc-unavailable', 'Too many RPC calls are waiting.'),
}

/** The JSON-RPC codes for a bad request. Any other error is the node's, and is retried. */
const REQUEST_ERRORS = new Set([-32600, -32601, -32602])

type Endpoint = RpcNode & {
  /** The only part of the URL that is ever shown: providers put API keys in the rest. */
  origin: string
  demotedUntil: number
  verified?: Promise<void> | undefined
}

type Exchange = { status: number; headers?: Headers; result?: unknown; fault?: string }

/**
 * One try of a call. `status` is the HTTP status, 400 or 503 for a JSON-RPC error, 0 for no answer.
 */
export type RpcCall = { method: string; status: number }

export type RpcParts = {
  onCall?: (call: RpcCall) => void
  nodes: RpcNode[]
  network: Network
  clock: Clock
  backoff: Backoff
  post: Post
  /** Whether waits let the process exit. */
  background: boolean
}

export type CallOptions = {
  signal?: AbortSignal | undefined
  /** Tries one endpoint once. For a caller that retries by itself, or must know what was sent. */
  once?: boolean
}

/** A JSON-RPC client for Stellar nodes. Every failure is an `UnavailableError`. */
export class Rpc {
  readonly network: Network
  /** The highest ledger that any reply has named. */
  latestLedger = 0
  readonly #parts: RpcParts
  readonly #endpoints: Endpoint[]
  /**
   * A separate queue for each method, so that many simulations do not hold up sends and lookups.
   */
  readonly #turns = new Map<Method, Semaphore>()

  constructor(parts: RpcParts) {
    this.network = parts.network
    this.#parts = parts
    this.#endpoints = parts.nodes.map((node) => ({
      ...node,
      origin: new URL(node.url).origin,
      demotedUntil: 0,
    }))
  }

  call<M extends Method>(method: M, params: object, options: CallOptions = {}): Promise<Reply<M>> {
    const turns = this.#turns.get(method) ?? new Semaphore(MAX_CALLS_AT_ONCE, CALL_QUEUE)
    this.#turns.set(method, turns)
    return turns.run(() => this.#askInOrder(method, params, options), options.signal)
  }

  async #askInOrder<M extends Method>(method: M, params: object, options: CallOptions) {
    const endpoints = this.#inOrder().slice(0, options.once ? 1 : undefined)
    let failure: unknown
    for (const endpoint of endpoints) {
      // Only the last endpoint is retried, since moving on to the next is faster than backing off.
      const once = options.once || endpoint !== endpoints.at(-1)
      try {
        await abortable(this.#verifyNetwork(endpoint, once), options.signal)
        const reply = await this.#ask(endpoint, method, params, { ...options, once })
        if ('latestLedger' in reply && reply.latestLedger > this.latestLedger) {
          this.latestLedger = reply.latestLedger
        }
        return reply
      } catch (error) {
        options.signal?.throwIfAborted()
        if (!isHeldBack(error)) this.#demote(endpoint)
        failure = error
      }
    }
    throw failure
  }

  /**
   * Reads the latest ledger and its close time, by looking up a hash that cannot exist. Unlike
   * `getHealth`, that works on every release and while ledgers are stalled. `getLatestLedger` would
   * reply with megabytes.
   */
  async tip(options?: CallOptions) {
    return this.call('getTransaction', { hash: '0'.repeat(64) }, options)
  }

  /**
   * Prefers the next endpoint for a while. Call it when a node answers but lacks the ledgers we
   * need.
   */
  failOver(): void {
    const [preferred] = this.#inOrder()
    if (preferred) this.#demote(preferred)
  }

  #inOrder(): Endpoint[] {
    const now = this.#parts.clock.now()
    const rank = (endpoint: Endpoint) => Math.max(endpoint.demotedUntil, now)
    return this.#endpoints.toSorted((a, b) => rank(a) - rank(b))
  }

  #demote(endpoint: Endpoint) {
    endpoint.demotedUntil = this.#parts.clock.now() + DEMOTE_MS
  }

  #verifyNetwork(endpoint: Endpoint, once: boolean): Promise<void> {
    endpoint.verified ??= this.#ask(endpoint, 'getNetwork', {}, { once })
      .then(({ passphrase }) => {
        if (passphrase === this.network.passphrase) return
        throw new UnavailableError(
          'rpc-wrong-network',
          `The RPC node at ${endpoint.origin} is on another network ("${passphrase.slice(0, 100)}"), not on ${this.network.id}. Correct \`rpcUrl\` or \`network\`.`,
        )
      })
      .catch((error) => {
        endpoint.verified = undefined
        throw error
      })
    return endpoint.verified
  }

  async #ask<M extends Method>(
    endpoint: Endpoint,
    method: M,
    params: object,
    options: CallOptions,
  ) {
    const unavailable = (fault: string, cause?: unknown) => {
      const message = `The RPC node at ${endpoint.origin} failed ${method}: ${withoutKeys(fault, endpoint).slice(0, 200)}.`
      return new UnavailableError('rpc-unavailable', message, { cause })
    }
    const { signal, once } = options
    const exchange = await this.#parts.backoff
      .run(endpoint.origin, () => this.#post(endpoint, method, params, options), {
        signal,
        background: this.#parts.background,
        ...(once && { attempts: 1 }),
      })
      .catch((cause) => {
        if (!(cause instanceof TollgateError)) throw unavailable('no answer', cause)
        const message = `The RPC node at ${endpoint.origin} was not asked ${method}. ${cause.message}`
        throw new UnavailableError('rpc-unavailable', message, { cause })
      })
    if (exchange.fault) throw unavailable(exchange.fault)
    const parsed = replies[method].safeParse(exchange.result)
    if (!parsed.success) throw unavailable('its reply has an unknown shape', parsed.error)
    return parsed.data as Reply<M>
  }

  async #post(node: RpcNode, method: Method, params: object, { signal }: CallOptions) {
    const { clock, post, onCall } = this.#parts
    const call = new AbortController()
    const abort = () => call.abort()
    const isRead = method !== 'sendTransaction' && method !== 'simulateTransaction'
    const cancel = clock.after(isRead ? READ_TIMEOUT_MS : TIMEOUT_MS, abort, { background: true })
    signal?.addEventListener('abort', abort)
    let exchange: Exchange | undefined
    try {
      const json = JSON.stringify({ jsonrpc: '2.0', id: 1, method, params })
      exchange = interpret(method, await post(node, json, MAX_REPLY_BYTES, call.signal))
      return exchange
    } finally {
      onCall?.({ method, status: exchange?.status ?? 0 })
      cancel()
      signal?.removeEventListener('abort', abort)
    }
  }
}

/** True if our own side did not make the call, as with a `PaceError`. The node may be healthy. */
const isHeldBack = (error: unknown) =>
  error instanceof UnavailableError && error.cause instanceof TollgateError

const decoder = new TextDecoder()

/**
 * How a node reports that its operator's filter refused a transaction. It comes as an internal
 * error, but it is about that one transaction, and the node is healthy.
 */
const FILTERED = 'invalid status from stellar-core'

/** Gives every fault of the node an HTTP status, so that one backoff policy covers them all. */
function interpret(method: Method, { status, headers, body }: Posted): Exchange {
  if (status >= 300) return { status, headers, fault: `HTTP ${status}` }
  if (!body) return { status, fault: 'its reply is too large' }
  const response = rpcResponse.safeParse(parseJson(decoder.decode(body))).data
  // The text is left out of the fault, since a provider's page may quote the API key.
  if (!response) return { status: 502, fault: 'its reply is not JSON-RPC' }
  const { result, error } = response
  if (method === 'sendTransaction' && error?.message.includes(FILTERED)) {
    return { status, result: { status: 'FILTERED', latestLedger: 0 } }
  }
  if (error) {
    const fault = `${error.message} (${error.code})`
    return { status: REQUEST_ERRORS.has(error.code) ? 400 : 503, fault }
  }
  // A simulation's `error` is either the contract call's failure or the node's own, such as
  // overload. Only the second kind is retried.
  const fault = method === 'simulateTransaction' && (result as { error?: unknown } | null)?.error
  if (typeof fault === 'string' && fault && !/HostError|host invocation failed/.test(fault)) {
    return { status: 503, fault }
  }
  return { status, result }
}
