import { once } from 'node:events'
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http'
import type { AddressInfo } from 'node:net'
import { Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import type { ReadableStream } from 'node:stream/web'
import { messageOf } from '../../errors.ts'
import { abortable } from '../../traffic/clock.ts'
import { invalid } from '../checks.ts'
import { corsHeaders, preflightReply } from './cors.ts'
import { type Handler, type HttpRequest, MAX_BODY_BYTES, textReply } from './http.ts'

const HOST = '127.0.0.1'
/** The listen backlog, large enough for thousands of clients that connect at once. */
const BACKLOG = 4096

/** Serves `handler` on the loopback interface. */
export async function listen(port: number, handler: Handler) {
  async function respond(incoming: IncomingMessage, outgoing: ServerResponse): Promise<void> {
    const answer = await readRequest(incoming)
      .then((request) => preflightReply(incoming) ?? handler(request))
      .catch((error) => textReply(500, messageOf(error)))
    if (answer === 'cut') outgoing.destroy()
    if (typeof answer === 'string') return
    outgoing.writeHead(answer.status, { ...corsHeaders(incoming), ...answer.headers })
    if (typeof answer.body === 'string') outgoing.end(answer.body)
    else await pipeline(Readable.fromWeb(answer.body as ReadableStream), outgoing)
  }

  // Idle connections stay open, so that a busy client never meets a reset that nobody injected.
  const server = createServer({ keepAliveTimeout: 0 }, (incoming, outgoing) => {
    respond(incoming, outgoing).catch(() => outgoing.destroy())
  })
  try {
    await once(server.listen({ port, host: HOST, backlog: BACKLOG }), 'listening')
  } catch (error) {
    throw invalid(`port ${port} cannot be used: ${messageOf(error)}`)
  }
  return {
    url: `http://${HOST}:${(server.address() as AddressInfo).port}`,
    close: () =>
      new Promise<void>((resolve) => {
        server.close(() => resolve())
        server.closeAllConnections()
      }),
  }
}

/** Reads a request. Of an oversized body it keeps just enough to show that it is too large. */
async function readRequest(incoming: IncomingMessage): Promise<HttpRequest> {
  const chunks: Buffer[] = []
  let size = 0
  for await (const chunk of incoming) {
    if (size <= MAX_BODY_BYTES) chunks.push(chunk)
    size += chunk.length
  }
  return {
    method: incoming.method ?? 'GET',
    url: new URL(incoming.url ?? '/', `http://${HOST}:${incoming.socket.localPort}`),
    contentType: incoming.headers['content-type'] ?? '',
    accept: incoming.headers.accept,
    lastEventId: incoming.headers['last-event-id']?.toString(),
    body: Buffer.concat(chunks).toString(),
  }
}

/** A `fetch` that hands its requests straight to `handler`, whatever host they name. */
export function inProcess(handler: Handler, closed: AbortSignal): typeof fetch {
  const lost = () => new TypeError('fetch failed', { cause: new Error('The connection was cut') })

  async function exchange(request: HttpRequest, signal: AbortSignal | undefined) {
    if (closed.aborted) throw lost()
    const answer = await handler(request)
    if (answer === 'hang') await firstAbort(signal ? [closed, signal] : [closed])
    if (typeof answer === 'string' || closed.aborted) throw lost()
    return new Response(answer.body || null, answer)
  }

  return async (input, init) => {
    const signal = init?.signal ?? (input instanceof Request ? input.signal : undefined)
    const request = await toRequest(input, init)
    signal?.throwIfAborted()
    return abortable(exchange(request, signal), signal)
  }
}

async function toRequest(input: RequestInfo | URL, init?: RequestInit): Promise<HttpRequest> {
  // The usual call needs no `Request`, whose streams cost more than most RPC methods.
  if (!(input instanceof Request) && typeof init?.body === 'string') {
    const contentType = new Headers(init.headers).get('content-type') ?? ''
    const method = init.method?.toUpperCase() ?? 'GET'
    return { method, url: new URL(input), contentType, body: init.body }
  }
  const request = new Request(input, init)
  const header = (name: string) => request.headers.get(name) ?? ''
  return {
    method: request.method,
    url: new URL(request.url),
    contentType: header('content-type'),
    accept: header('accept'),
    lastEventId: header('last-event-id'),
    body: await request.text(),
  }
}

function firstAbort(signals: AbortSignal[]): Promise<void> {
  return new Promise((resolve) => {
    const done = () => {
      for (const signal of signals) signal.removeEventListener('abort', done)
      resolve()
    }
    for (const signal of signals) signal.addEventListener('abort', done)
    if (signals.some(({ aborted }) => aborted)) done()
  })
}
