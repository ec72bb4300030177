import { type ServerResponse, STATUS_CODES } from 'node:http'
import type { Answer } from '../../gate/parts.ts'
import { setCaching } from '../../gate/response/caching.ts'
import { exposeHeaders } from '../../gate/response/cors.ts'
import { headersOf, mergeHeaders } from './headers.ts'

/** A response to which the `compression` middleware may have added `flush`. */
export type Flushable = ServerResponse & { flush?: () => void }

const bytesOf = (body: string | Uint8Array) => (typeof body === 'string' ? Buffer.from(body) : body)

/**
 * Sends the gate's answer to the buyer. It saves the methods of `res` as earlier middleware left
 * them, so it still reaches the socket after `HeldResponse` has replaced them.
 */
export class ResponseWriter {
  /** The headers that earlier middleware set. The answer's own headers override them. */
  inherited: Headers
  /**
   * Set once the handler calls `flush`. That call comes before its bytes reach the compressor, so
   * the writer flushes after every chunk instead.
   */
  flushesEachChunk = false
  /** True while the handler has more to write. The head is then sent before the first chunk. */
  isStreaming = false
  hasSentHead = false
  /** True while the real head is being written, when `res.headersSent` has to be false. */
  isWritingHead = false
  readonly #request: Request
  readonly #res: Flushable
  readonly #write: (chunk: Uint8Array) => boolean
  readonly #end: (chunk?: Uint8Array) => unknown
  readonly #writeHead: (status: number) => unknown
  readonly #flushHeaders: () => void
  readonly #flush: (() => void) | undefined
  readonly #on: (event: string, listener: () => void) => unknown

  constructor(request: Request, res: Flushable) {
    this.inherited = headersOf(res)
    this.#request = request
    this.#res = res
    this.#write = res.write.bind(res)
    this.#end = res.end.bind(res)
    this.#writeHead = res.writeHead.bind(res)
    this.#flushHeaders = res.flushHeaders.bind(res)
    this.#flush = res.flush?.bind(res)
    this.#on = res.on.bind(res)
  }

  async send(answer: Answer): Promise<void> {
    const body = 'response' in answer ? answer.response.body : bytesOf(answer.body)
    try {
      if ('response' in answer) {
        const { status, statusText, headers } = answer.response
        this.#sendHead(status, headers, statusText)
      } else {
        const length = `${Buffer.byteLength(answer.body)}`
        this.#sendHead(answer.status, new Headers({ ...answer.headers, 'Content-Length': length }))
      }
      if (body instanceof ReadableStream) await this.#pump(body)
      else this.#end(body ?? undefined)
    } catch {
      // The connection is destroyed, so that the buyer cannot take a partial body for a whole one.
      if (body instanceof ReadableStream) body.cancel().catch(() => {})
      this.#res.destroy()
    }
  }

  #sendHead(status: number, own: Headers, statusText?: string): void {
    const res = this.#res
    const headers = mergeHeaders(this.inherited, own)
    const caching = own.get('Cache-Control')
    if (caching) setCaching(headers, caching)
    exposeHeaders(this.#request, { status, headers })

    this.isWritingHead = true
    try {
      for (const name of res.getHeaderNames()) if (!headers.has(name)) res.removeHeader(name)
      for (const [name, value] of headers) {
        res.setHeader(name, name === 'set-cookie' ? headers.getSetCookie() : value)
      }
      res.statusMessage = statusText || STATUS_CODES[status] || ''
      this.#writeHead(status)
    } finally {
      this.isWritingHead = false
      this.hasSentHead = true
    }
  }

  async #pump(body: ReadableStream<Uint8Array>): Promise<void> {
    const res = this.#res
    const reader = body.getReader()
    let resume = () => {}
    const stop = () => {
      reader.cancel().catch(() => {})
      resume()
    }
    if (res.destroyed) return stop()
    this.#on('close', stop)
    this.#on('drain', () => resume())
    if (this.isStreaming) this.#flushHeaders()

    for (let read = await reader.read(); !read.done; read = await reader.read()) {
      const hasRoom = this.#write(read.value)
      if (this.flushesEachChunk) this.#flush?.()
      if (hasRoom || res.destroyed) continue
      await new Promise<void>((resolve) => {
        resume = resolve
      })
    }
    if (!res.destroyed) this.#end()
  }
}
