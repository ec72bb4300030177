// The caller's HTTP request, kept so that it can be sent again with a credential. The other files
// in this folder recognise a repeated request, and resume a response body that broke off.

import { TollgateError } from '../../errors.ts'
import type { Backoff, Tries } from '../../traffic/backoff.ts'
import { type Bytes, discard, readUpTo } from '../../traffic/body.ts'
import { abortable, type Clock, within } from '../../traffic/clock.ts'
import { CannotPayError } from '../errors.ts'
import type { RequestSnapshot } from './request-key.ts'

/** The largest body that is kept to be sent again with a payment. A larger one is sent once. */
export const MAX_BODY_BYTES = 16 * 1024 * 1024
const MAX_REDIRECTS = 20
const REDIRECTS = new Set([301, 302, 303, 307, 308])
const IDEMPOTENT_METHODS = new Set(['GET', 'HEAD', 'OPTIONS', 'PUT', 'DELETE'])
const BODY_HEADERS = ['content-encoding', 'content-language', 'content-length', 'content-type']
const PRIVATE_HEADERS = [
  'authorization',
  'cookie',
  'payment-authorization',
  'payment-signature',
  'proxy-authorization',
]

const LOOPBACK = /^(localhost|.+\.localhost|127(\.\d+){3}|\[::1\])$/

/** How a client sends its requests. */
export type Transport = { fetch: typeof fetch; backoff: Backoff; clock: Clock; responseMs: number }

/** No response to a paid request began within `responseMs`. It is not retried. */
export class ResponseTimeout extends TollgateError<'response-timeout'> {}

type Hop = {
  url: URL
  method: string
  headers: Headers
  /** Gives `undefined` for a body that is too large to keep. */
  body: Promise<Bytes | undefined> | null
}

/**
 * A caller's request, which can be sent any number of times with the same bytes. It follows
 * redirects itself, so that it knows the exact request that got the 402 and sends the credential to
 * that URL alone. A browser hides redirects, so there the browser follows them.
 */
export class RepeatableRequest {
  readonly signal: AbortSignal | undefined
  /** The origin of the page or the worker that we run in, if this is a browser. */
  readonly #page: string | undefined = globalThis.location?.origin
  readonly #transport: Transport
  readonly #init: RequestInit | undefined
  readonly #redirect: RequestRedirect
  readonly #firstOrigin: string
  #unsent: Request | undefined
  #hop: Hop
  #redirects = 0
  #methodIsKnown = true
  #leftOrigin = false
  #isPaid = false

  constructor(transport: Transport, input: RequestInfo | URL, init: RequestInit | undefined) {
    const asked = new Request(input, init)
    const { method, headers } = asked
    const body = asked.body && readUpTo(asked.clone().body, MAX_BODY_BYTES).catch(() => undefined)
    this.signal = init?.signal ?? (input instanceof Request ? input.signal : undefined)
    this.#transport = transport
    this.#init = { ...init, credentials: asked.credentials }
    this.#redirect = asked.redirect
    this.#unsent = this.isInBrowser ? asked : new Request(asked, { redirect: 'manual' })
    this.#hop = { url: new URL(asked.url), method, headers, body }
    this.#firstOrigin = this.url.origin
  }

  get url(): URL {
    return this.#hop.url
  }

  get method(): string {
    return this.#hop.method
  }

  get authorization(): string | null {
    return this.#hop.headers.get('Authorization')
  }

  /** Whether a browser is to send cookies with it. */
  get credentials(): RequestCredentials | undefined {
    return this.#init?.credentials
  }

  get isInBrowser(): boolean {
    return this.#page !== undefined
  }

  /** Whether this is a cross-origin browser request, where an extra header needs CORS approval. */
  get isPreflighted(): boolean {
    return this.isInBrowser && this.#page !== this.url.origin
  }

  /**
   * Whether a 402 for this request may be paid. It may not if a redirect left the origin that the
   * caller chose, or if a browser's redirect may have changed the method.
   */
  get mayPay(): boolean {
    return this.url.origin === this.#firstOrigin && !this.#leftOrigin && this.#methodIsKnown
  }

  assertSecure(allowHttp: boolean): void {
    const { protocol, hostname, origin } = this.url
    if (protocol === 'https:' || LOOPBACK.test(hostname) || allowHttp) return
    const message = `Anyone on the way to ${origin} could take the payment. Use HTTPS, or set \`allowHttp\`.`
    throw new CannotPayError('insecure-url', message)
  }

  /** The request as it stands now. Throws if it cannot be sent again. */
  async snapshot(): Promise<RequestSnapshot> {
    const { url, method, headers } = this.#hop
    return { url: url.href, method, headers: [...headers], body: await this.#keptBody() }
  }

  /** Switches to the exact headers and body of an earlier try, which its credential is bound to. */
  repeat({ headers, body }: RequestSnapshot): void {
    this.#hop = { ...this.#hop, headers: new Headers(headers), body: body && Promise.resolve(body) }
  }

  /** Sends the request without a credential, with the retries that its method allows. */
  sendUnpaid(): Promise<Response> {
    const idempotent = IDEMPOTENT_METHODS.has(this.method)
    return this.retrying(() => this.#sendUnpaidOnce(), { idempotent })
  }

  /** Gives the response at the end of any redirects, which are followed without a credential. */
  async followRedirects(first: Response): Promise<Response> {
    let response = first
    while (this.#applyRedirect(response)) response = await this.sendUnpaid()
    return response
  }

  retrying(send: () => Promise<Response>, tries: Tries): Promise<Response> {
    return this.#transport.backoff.run(this.url.origin, send, { ...tries, signal: this.signal })
  }

  async #sendUnpaidOnce(): Promise<Response> {
    const request = this.#unsent ?? (await this.#rebuild({}, this.isInBrowser))
    this.#unsent = undefined
    const response = await this.#transmit(request)
    if (this.isInBrowser && response.redirected) {
      // Some redirects turn a POST into a GET, and a page is not told which.
      this.#methodIsKnown = this.method === 'GET' || this.method === 'HEAD'
      this.#hop.url = new URL(response.url)
    }
    return response
  }

  /**
   * Sends the request with a credential. `key` is sent as the `Idempotency-Key`, unless the caller
   * set one or the header would need CORS approval.
   */
  async present({ header, value }: { header: string; value: string }, key: string) {
    this.#isPaid = true
    const needsKey = !this.isPreflighted && !this.#hop.headers.has('Idempotency-Key')
    const headers = { [header]: value, ...(needsKey && { 'Idempotency-Key': key }) }
    // A browser may follow redirects only if the credential is in `Authorization`, the one header
    // that it drops when a redirect leaves the origin.
    return this.#transmit(
      await this.#rebuild(headers, this.isInBrowser && header === 'Authorization'),
    )
  }

  /**
   * Points the request at a redirect's target, as `fetch` would. False if none is to be followed.
   */
  #applyRedirect(response: Response): boolean {
    const { status } = response
    const location = response.headers.get('location')
    if (!REDIRECTS.has(status) || location === null || this.#redirect === 'manual') return false
    discard(response)
    if (this.#redirect === 'error') throw new TypeError('The server answered with a redirect.')
    if (++this.#redirects > MAX_REDIRECTS) throw new TypeError('Too many redirects.')

    const { method, body } = this.#hop
    const url = new URL(location, this.url)
    if (!/^https?:$/.test(url.protocol)) throw new TypeError('The redirect is not to an HTTP URL.')
    const becomesGet = status === 303 ? method !== 'HEAD' : status < 303 && method === 'POST'
    const headers = new Headers(this.#hop.headers)
    if (becomesGet) for (const name of BODY_HEADERS) headers.delete(name)
    if (url.origin !== this.url.origin) for (const name of PRIVATE_HEADERS) headers.delete(name)
    // A resumed purchase starts with its credential, so the original request may still be unsent.
    // It is for the old URL, and must not be sent after the redirect.
    this.#unsent = undefined
    this.#leftOrigin ||= url.origin !== this.#firstOrigin
    this.#hop = { url, headers, ...(becomesGet ? { method: 'GET', body: null } : { method, body }) }
    return true
  }

  async #transmit(request: Request): Promise<Response> {
    const { fetch } = this.#transport
    const { signal } = this
    const response = await (this.#isPaid ? this.#fetchInTime(request) : fetch(request, { signal }))
    return this.#redirects > 0
      ? Object.defineProperty(response, 'redirected', { value: true })
      : response
  }

  /** Bounds the wait for a response to begin. Its body may take as long as it likes. */
  async #fetchInTime(request: Request): Promise<Response> {
    const { fetch, clock, responseMs } = this.#transport
    const overdue = new AbortController()
    const signal = this.signal ? AbortSignal.any([this.signal, overdue.signal]) : overdue.signal
    const response = await within(clock, responseMs, fetch(request, { signal }))
    if (response) return response
    const error = new ResponseTimeout(
      'response-timeout',
      `no response began within ${responseMs} ms`,
    )
    overdue.abort(error)
    throw error
  }

  async #rebuild(extra: Record<string, string>, browserFollows: boolean): Promise<Request> {
    const { url, method } = this.#hop
    const headers = new Headers(this.#hop.headers)
    for (const [name, value] of Object.entries(extra)) headers.set(name, value)
    const [body, redirect] = [await this.#keptBody(), browserFollows ? this.#redirect : 'manual']
    return new Request(url, { ...this.#init, method, headers, body, redirect })
  }

  async #keptBody(): Promise<Bytes | null> {
    const { body } = this.#hop
    const bytes = body && (await abortable(body, this.signal))
    if (bytes !== undefined) return bytes
    const message = `The request has to be sent again, and its body is over ${MAX_BODY_BYTES} bytes or broke off.`
    throw new CannotPayError('body-too-large', message)
  }
}
