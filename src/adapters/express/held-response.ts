import type { ServerResponse } from 'node:http'
import { Caught } from '../../gate/response/serve.ts'
import { applyHeadHeaders, type HeadHeaders, headersOf, splitHeaders } from './headers.ts'
import type { Flushable, ResponseWriter } from './response-writer.ts'
import { type Written, WrittenBody } from './written-body.ts'

/**
 * How long a handler may take to answer after the buyer has disconnected. A handler that gave up
 * looks the same as one that is still working. An answer within this time is a delivery and can be
 * replayed. After it, the run has failed.
 */
const ABANDONED_AFTER_MS = 30_000
/**
 * How many `close` listeners we add to `res`. Its listener limit is raised by as many, or Node
 * would warn of a leak when a handler uses `pipeline`.
 */
const CLOSE_LISTENERS = 3
const WITHOUT_BODY = [204, 205, 304]

type Chunk = string | Uint8Array
type WriteArguments = [(Chunk | Written | null)?, (BufferEncoding | Written)?, Written?]

/**
 * Intercepts writes to `res` and turns them into a web `Response`, so that nothing reaches the
 * buyer before the gate has recorded the delivery.
 */
export class HeldResponse {
  /** Settles once the handler has written its head. The body follows as a stream. */
  readonly outcome: Promise<Response | Caught>
  readonly #res: Flushable
  readonly #writer: ResponseWriter
  readonly #body = new WrittenBody()
  #resolve: (outcome: Response | Caught) => void = () => {}
  #reject: (error: unknown) => void = () => {}
  #failure: { error: unknown } | undefined
  #hasHead = false
  #hasEnded = false
  #abandonment: NodeJS.Timeout | undefined

  constructor(res: Flushable, writer: ResponseWriter) {
    this.#res = res
    this.#writer = writer
    this.outcome = new Promise((resolve, reject) => {
      this.#resolve = resolve
      this.#reject = reject
    })
    if (res.getMaxListeners() > 0) res.setMaxListeners(res.getMaxListeners() + CLOSE_LISTENERS)
    if (res.destroyed) this.#buyerLeft()
    else res.once('close', () => this.#buyerLeft())
    this.#takeOverWriting()
    this.#takeOverDrain()
  }

  noteError(error: unknown): void {
    this.#failure ??= { error }
  }

  forgetError(): void {
    if (!this.#hasHead) this.#failure = undefined
  }

  #takeOverWriting(): void {
    const res = this.#res
    const { setHeader, destroy, flush } = res
    Object.assign(res, {
      writeHead: this.#writeHead.bind(this),
      write: this.#write.bind(this),
      end: this.#end.bind(this),
      flushHeaders: () => this.#implyHead(),
      // express-session calls this whenever Node has no head, and Node has none while ours is held.
      _implicitHeader: () => this.#implyHead(),
      setHeader: (...header: Parameters<ServerResponse['setHeader']>) => {
        this.#assertNoHead()
        return setHeader.apply(res, header)
      },
      destroy: (error?: Error) => {
        this.#abandon(error ?? new Error('The response was destroyed.'))
        return destroy.call(res, error)
      },
    })
    if (flush) {
      res.flush = () => {
        this.#writer.flushesEachChunk = true
        flush.call(res)
      }
    }
    Object.defineProperties(res, {
      headersSent: { configurable: true, get: () => this.#seemsSent() },
      writableEnded: { configurable: true, get: () => this.#hasEnded },
      writableNeedDrain: { configurable: true, get: () => this.#body.needsDrain },
    })
  }

  /**
   * Moves the handler's `drain` listeners to the buffered body, which is what the handler writes
   * to. Only the `ResponseWriter` listens to the socket's own `drain`.
   */
  #takeOverDrain(): void {
    const res = this.#res
    for (const name of ['on', 'addListener', 'off', 'removeListener'] as const) {
      const original: (event: string, listener: () => void) => unknown = res[name].bind(res)
      const replacement = (event: string, listener: () => void) => {
        if (event === 'drain') this.#body[name](event, listener)
        else original(event, listener)
        return res
      }
      Object.assign(res, { [name]: replacement })
    }
  }

  #seemsSent = () => (this.#hasHead || this.#writer.hasSentHead) && !this.#writer.isWritingHead

  #assertNoHead(): void {
    if (!this.#seemsSent()) return
    const error = new Error('Cannot set headers after they are sent to the client')
    throw Object.assign(error, { code: 'ERR_HTTP_HEADERS_SENT' })
  }

  #writeHead(status: number, reason?: string | HeadHeaders, headers?: HeadHeaders) {
    this.#assertNoHead()
    const res = this.#res
    const given = typeof reason === 'string' ? headers : (headers ?? reason)
    if (given) applyHeadHeaders(res, given)
    if (typeof reason === 'string') res.statusMessage = reason
    const { own, inherited } = splitHeaders(headersOf(res), this.#writer.inherited)
    const body = this.#mayHaveBody(status) ? this.#body.stream : null
    const response = new Response(body, { status, statusText: res.statusMessage, headers: own })

    res.statusCode = status
    this.#hasHead = true
    this.#writer.inherited = inherited
    this.#writer.isStreaming = true
    // Node ignores writes to a response that may have no body, so they are discarded here too.
    if (!body) this.#body.stream.pipeTo(new WritableStream()).catch(() => {})
    const isSuccess = !this.#failure && status < 400
    // Wait one event loop turn, so that a throw straight after the first write still fails the run.
    setImmediate(() => {
      if (!this.#failure) this.#resolve(response)
      // A failed run is not charged for, so its response is sent only if it is an error page.
      else if (isSuccess) this.#reject(this.#failure.error)
      else this.#resolve(new Caught(this.#failure.error, response))
    })
    return res
  }

  #mayHaveBody = (status: number) =>
    this.#res.req.method !== 'HEAD' && !WITHOUT_BODY.includes(status)

  /** Writes the head if there is none yet, through `res`: later middleware may wrap `writeHead`. */
  #implyHead(): void {
    if (!this.#seemsSent()) this.#res.writeHead(this.#res.statusCode)
  }

  #write(...given: WriteArguments): boolean {
    const { bytes, callback } = readArguments(given)
    this.#implyHead()
    return this.#body.write(bytes, callback)
  }

  #end(...given: WriteArguments) {
    const res = this.#res
    const { bytes, callback } = readArguments(given)
    if (callback && res.writableFinished) process.nextTick(callback)
    else if (callback) res.once('finish', callback)
    if (this.#hasEnded) return res

    const isFramed = ['content-length', 'transfer-encoding'].some((name) => res.hasHeader(name))
    if (!this.#seemsSent() && !isFramed && this.#mayHaveBody(res.statusCode)) {
      res.setHeader('Content-Length', bytes.length)
    }
    this.#implyHead()
    this.#body.write(bytes)
    this.#body.end()
    this.#hasEnded = true
    this.#writer.isStreaming = false
    clearTimeout(this.#abandonment)
    return res
  }

  #buyerLeft(): void {
    if (this.#hasEnded) return
    const abandon = () => this.#abandon(new Error('The buyer left before the response was whole.'))
    if (this.#hasHead) abandon()
    else this.#abandonment = setTimeout(abandon, ABANDONED_AFTER_MS).unref()
  }

  /** Fails the run if `outcome` has not settled yet, and aborts the body. */
  #abandon(error: Error): void {
    this.#reject(this.#failure?.error ?? error)
    this.#body.breakOff(error)
  }
}

/**
 * Reads the arguments of `write` or `end`. The bytes are copied, since the handler may reuse its
 * buffer once its callback has run.
 */
function readArguments(given: WriteArguments) {
  const [chunk, encoding] = given
  const callback = given.find((each) => typeof each === 'function')
  if (!chunk || typeof chunk === 'function') return { bytes: new Uint8Array(), callback }
  if (typeof chunk !== 'string') return { bytes: Buffer.copyBytesFrom(chunk), callback }
  return { bytes: Buffer.from(chunk, typeof encoding === 'string' ? encoding : 'utf8'), callback }
}
