import http, { type ClientRequest, type IncomingMessage } from 'node:http'
import https from 'node:https'
import type { Readable, Transform } from 'node:stream'
import { messageOf } from '../../errors.ts'
import { ProxyProblem } from '../problem.ts'
import { countChunk } from './garbage.ts'
import { namesMatcher } from './headers.ts'

/** Shorter than the 5 seconds after which many servers close an idle connection. */
const IDLE_MS = 4000

export type UpstreamSettings = { url: URL; headers: Record<string, string> }

/** A request for an upstream. `length` is that of the body, if it is known. */
export type Outgoing = {
  method: string
  target: string
  headers: string[]
  body: Readable | undefined
  length: string | undefined
  filter: Transform | undefined
}

/** Exactly one of these is called. */
type Outcome = { onResponse(response: IncomingMessage): void; onError(error: ProxyProblem): void }

/** One server behind the proxy, and the connections to it. */
export class Upstream {
  readonly origin: string
  /** Matches the names of the headers that the operator adds. */
  readonly replaced: RegExp | undefined
  readonly #transport: typeof http | typeof https
  readonly #host: string
  readonly #port: string
  readonly #headers: string[]
  readonly #timeoutMs: number
  readonly #pooled: http.Agent
  readonly #single: http.Agent
  #isClosed = false

  constructor({ url, headers }: UpstreamSettings, timeoutMs: number) {
    this.origin = url.origin
    this.replaced = namesMatcher(Object.keys(headers))
    this.#transport = url.protocol === 'https:' ? https : http
    this.#host = url.hostname.replace(/^\[|\]$/g, '')
    this.#port = url.port
    this.#headers = ['Host', url.host, ...Object.entries(headers).flat()]
    this.#timeoutMs = timeoutMs
    // Node applies a request's timeout to a reused socket only if it differs from the agent's.
    const timeout = Math.min(IDLE_MS, timeoutMs - 1)
    this.#pooled = new this.#transport.Agent({ keepAlive: true, timeout })
    this.#single = new this.#transport.Agent()
  }

  /** Sends a request, and returns the function that abandons it. */
  send(outgoing: Outgoing, { onResponse, onError }: Outcome): () => void {
    let request: ClientRequest
    let isDecided = false
    // Only a plain read shares a connection. A server that leaves a body unread would take it for
    // the next request, to any path and unpaid. A read is also safe to send twice.
    const isRead = !outgoing.body && (outgoing.method === 'GET' || outgoing.method === 'HEAD')

    const attempt = (isPooled: boolean) => {
      const own = this.#open(outgoing, isPooled)
      request = own
      let answer: IncomingMessage | undefined
      // Destroying only the request would make a body without a length look complete.
      own.on('timeout', () => (answer ?? own).destroy(this.#timedOut()))
      own.on('upgrade', (_, socket) => {
        socket.destroy()
        own.emit('error', new Error('it switched protocols'))
      })
      own.on('error', (error: NodeJS.ErrnoException) => {
        if (isDecided || request !== own) return
        // The server closed an idle connection just as it was reused.
        const wasStale = own.reusedSocket && error.code === 'ECONNRESET' && !this.#isClosed
        if (wasStale) return attempt(false)
        isDecided = true
        onError(this.failure(error))
      })
      own.on('response', (response) => {
        const { statusCode = 0 } = response
        if (statusCode < 200 || statusCode > 599) {
          return void own.destroy(new Error(`it answered with status ${statusCode}`))
        }
        isDecided = true
        answer = response
        onResponse(response)
      })
      writeBody(outgoing, own)
    }
    attempt(isRead)
    return () => {
      isDecided = true
      request.destroy()
    }
  }

  /** The answer for an error on a connection to this upstream. */
  failure(error: unknown): ProxyProblem {
    if (error instanceof ProxyProblem) return error
    const reason = messageOf(error) || (error as NodeJS.ErrnoException).code
    const cause = new Error(`The upstream ${this.origin} failed: ${reason}`)
    return new ProxyProblem('upstream-failed', 'The server behind the proxy failed.', { cause })
  }

  close(): void {
    this.#isClosed = true
    this.#pooled.destroy()
    this.#single.destroy()
  }

  #open({ method, target, headers, body, length }: Outgoing, isPooled: boolean): ClientRequest {
    const all = this.#headers.concat(headers)
    if (!isPooled) all.push('Connection', 'close')
    if (body && length === undefined) all.push('Transfer-Encoding', 'chunked')
    else if (body || (method !== 'GET' && method !== 'HEAD')) {
      all.push('Content-Length', length ?? '0')
    }
    return this.#transport.request({
      host: this.#host,
      port: this.#port,
      method,
      path: target,
      headers: all,
      agent: isPooled ? this.#pooled : this.#single,
      timeout: this.#timeoutMs,
    })
  }

  #timedOut(): ProxyProblem {
    const cause = new Error(`The upstream ${this.origin} was silent for ${this.#timeoutMs} ms`)
    const detail = 'The server behind the proxy did not answer in time.'
    return new ProxyProblem('upstream-timeout', detail, { cause })
  }
}

/** `pipeline` is not used, since on an error it would cut the caller off before the answer. */
function writeBody({ body, filter }: Outgoing, request: ClientRequest): void {
  if (!body) return void request.end()
  const onClose = () => {
    if (!body.readableEnded) request.destroy(new ProxyProblem('bad-request', 'The body broke off.'))
  }
  if (body.destroyed) return void onClose()
  body.on('close', onClose).on('data', countChunk)
  filter?.on('error', (error) => request.destroy(error))
  ;(filter ? body.pipe(filter) : body).pipe(request)
  // Whatever the upstream did not read is discarded, or it would block the caller's connection.
  request.on('close', () => body.unpipe().resume())
}
