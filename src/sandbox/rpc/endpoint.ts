// The sandbox's HTTP interface: Stellar's JSON-RPC methods, friendbot, and the faults that a test
// can inject. This file parses JSON-RPC requests and dispatches them.

import { STATUS_CODES } from 'node:http'
import { z } from 'zod'
import { messageOf } from '../../errors.ts'
import { sleep } from '../../traffic/clock.ts'
import { Listeners } from '../listeners.ts'
import type { Fault, RpcCall } from '../types.ts'
import { attempt, RPC_CODES, RpcError } from './errors.ts'
import { Faults } from './faults.ts'
import { type Answer, type HttpRequest, jsonReply, MAX_BODY_BYTES, textReply } from './http.ts'
import { callMethod, METHOD_NAMES, type RpcNode } from './methods.ts'

const Message = z.object({
  jsonrpc: z.literal('2.0'),
  id: z.union([z.string(), z.number()]).nullish(),
  method: z.string(),
  params: z.union([z.record(z.string(), z.unknown()), z.array(z.unknown())]).nullish(),
})

type Outcome = { result: unknown } | { error: { code: number; message: string } }

/**
 * The result of one call: a JSON-RPC reply, no reply for a notification, or a failure of the whole
 * HTTP request.
 */
type Handled = { reply?: object } | { failure: Answer }

/** Answers JSON-RPC over HTTP, and applies any injected fault to each call. */
export class Endpoint {
  readonly faults: Faults
  readonly calls = new Listeners<RpcCall>()
  /** The number of calls by method. Unknown methods are not counted, which bounds its size. */
  readonly counts: Record<string, number> = {}
  readonly #node: RpcNode
  readonly #closed: AbortSignal

  constructor(node: RpcNode, closed: AbortSignal) {
    this.#node = node
    this.#closed = closed
    this.faults = new Faults(node.network.clock)
  }

  async answer({ method, contentType, body }: HttpRequest): Promise<Answer> {
    if (method !== 'POST') return textReply(405, 'Use POST', { allow: 'POST' })
    if (!/^application\/json\s*(;|$)/i.test(contentType)) {
      return textReply(415, 'Use application/json')
    }
    if (Buffer.byteLength(body) > MAX_BODY_BYTES) return textReply(500, 'request body too large')
    const json: unknown = attempt(() => JSON.parse(body))
    if (json === undefined) return textReply(500, 'request body is not JSON')

    const batch = Array.isArray(json) && json.length > 0
    const replies = []
    for (const message of batch ? json : [json]) {
      const outcome = await this.#receive(message)
      if ('failure' in outcome) return outcome.failure
      if (outcome.reply) replies.push(outcome.reply)
    }
    if (replies.length === 0) return { status: 204, headers: {}, body: '' }
    return jsonReply(200, batch ? replies : replies[0])
  }

  async #receive(message: unknown): Promise<Handled> {
    const { data } = Message.safeParse(message)
    if (!data) {
      const error = { code: RPC_CODES.invalidRequest, message: 'not a JSON-RPC 2.0 request' }
      return { reply: { jsonrpc: '2.0', id: null, error } }
    }
    const { id, method, params } = data
    const call = { method, params: params && !Array.isArray(params) ? params : {} }
    if (METHOD_NAMES.includes(method)) this.counts[method] = (this.counts[method] ?? 0) + 1

    const fault = this.faults.take(call)
    if (fault?.delayMs) {
      const wait = { signal: this.#closed, background: true }
      await sleep(this.#node.network.clock, fault.delayMs, wait).catch(() => {})
      if (this.#closed.aborted) return { failure: 'cut' }
    }
    const outcome = this.#outcome(call, fault)
    this.calls.emit(call)
    if ('failure' in outcome) return outcome
    return id === undefined || id === null ? {} : { reply: { jsonrpc: '2.0', id, ...outcome } }
  }

  #outcome(call: RpcCall, fault: Fault | undefined): Outcome | { failure: Answer } {
    const { status, headers, error, result, drop, hang } = fault ?? {}
    if (status) return { failure: textReply(status, STATUS_CODES[status] ?? 'Error', headers) }
    if (hang) return { failure: 'hang' }
    if (drop === 'request') return { failure: 'cut' }
    if (error) return { error }
    if (result !== undefined && typeof result !== 'function') return { result }

    const outcome = this.#execute(call)
    if (drop === 'reply') return { failure: 'cut' }
    if (!result || 'error' in outcome) return outcome
    return { result: result(JSON.parse(JSON.stringify(outcome.result))) }
  }

  #execute(call: RpcCall): Outcome {
    try {
      return { result: callMethod(this.#node, call) }
    } catch (error) {
      const code = error instanceof RpcError ? error.code : RPC_CODES.crashed
      return { error: { code, message: messageOf(error) } }
    }
  }
}
