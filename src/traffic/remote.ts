// Fetches an address that someone else gave us, such as a callback or another party's
// stellar.toml. The address is checked, no redirect is followed, and size and time are bounded.

import { TollgateError } from '../errors.ts'
import { NOT_PUBLIC, whyUnreachable } from './addresses.ts'
import { readUpTo } from './body.ts'
import { abortable, type Clock } from './clock.ts'
import { hasNodeHttp } from './post.ts'
import { PRIVATE_ADDRESS, type Send, sendWithNode } from './remote-node.ts'

export { whyUnreachable }

export type RemoteRequest = {
  /** @default 'GET' */
  method?: string | undefined
  headers?: Record<string, string> | undefined
  body?: string | Uint8Array | URLSearchParams | FormData | undefined
  /** The most bytes that the reply's body may have. */
  maxBytes: number
  /** The time for the whole exchange, up to the last byte of the reply. */
  timeoutMs: number
  signal?: AbortSignal | undefined
}

/** A reply of any status. A redirect comes back as it is, or in a browser with status 0. */
export type RemoteReply = { status: number; headers: Headers; body: Uint8Array }

/** Rejects with a `RemoteError`, or with the reason of the caller's signal. */
export type Remote = (url: string | URL, request: RemoteRequest) => Promise<RemoteReply>

/** A fetch that failed. It names only the host, since a path or a query may hold a secret. */
export class RemoteError extends TollgateError<
  'address-refused' | 'no-answer' | 'reply-too-large'
> {
  override name = 'RemoteError'
}

export type RemoteParts = {
  /** With a given `fetch`, and on runtimes other than Node, only the URL is checked. */
  fetch?: typeof fetch | undefined
  clock: Clock
  /** Allows private networks, and plain HTTP to this machine. */
  allowPrivate: boolean
  /** Skips the check of the URL, for an address that the operator has set. */
  trusted?: boolean
}

export function createRemote({ fetch, clock, allowPrivate, trusted }: RemoteParts): Remote {
  const send = !fetch && hasNodeHttp ? sendWithNode({ allowPrivate }) : sendWithFetch(fetch)
  return async (url, { method = 'GET', headers, body, maxBytes, timeoutMs, signal }) => {
    signal?.throwIfAborted()
    const host = (URL.canParse(url) && new URL(url).host.slice(0, 255)) || 'given'
    const refused = (why: string) =>
      new RemoteError('address-refused', `The address ${host} ${why}.`)
    const why = !trusted && whyUnreachable(url, { allowPrivate })
    if (why) throw refused(why)

    const call = new AbortController()
    const abort = () => call.abort()
    const cancel = clock.after(timeoutMs, abort)
    signal?.addEventListener('abort', abort)
    try {
      const init = { method, headers, body: body as BodyInit | undefined, signal: call.signal }
      const reply = await abortable(send(String(url), init, maxBytes), call.signal)
      if (reply.body) return { ...reply, body: reply.body }
    } catch (error) {
      signal?.throwIfAborted()
      // The error itself is not kept as the cause, since some runtimes put the whole URL in it.
      const code = codeOf(error)
      if (code === PRIVATE_ADDRESS) throw refused(NOT_PUBLIC)
      const how = call.signal.aborted ? ` within ${timeoutMs} ms` : code ? ` (${code})` : ''
      throw new RemoteError('no-answer', `${host} did not answer${how}.`)
    } finally {
      cancel()
      signal?.removeEventListener('abort', abort)
    }
    throw new RemoteError('reply-too-large', `${host} answered with more than ${maxBytes} bytes.`)
  }
}

const sendWithFetch =
  (given: typeof fetch | undefined): Send =>
  async (url, init, maxBytes) => {
    const { status, headers, body } = await (given ?? fetch)(url, { ...init, redirect: 'manual' })
    return { status, headers, body: await readUpTo(body, maxBytes, init.signal) }
  }

/** A system error's code, such as `ECONNREFUSED`. */
function codeOf(error: unknown): string | undefined {
  const { code, cause } = Object(error)
  return [code, cause?.code].find((each) => typeof each === 'string' && /^\w{1,40}$/.test(each))
}
