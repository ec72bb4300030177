import type { IncomingMessage } from 'node:http'
import { concat, readUpTo } from './body.ts'

/** A reply. `body` is missing if it is over the limit, and a 200 may come without `headers`. */
export type Posted = { status: number; headers?: Headers; body: Uint8Array | undefined }

/** Where to post. A redirect is followed only without `headers`, which may hold an API key. */
export type Destination = { url: string; headers?: Record<string, string> | undefined }

/** Posts JSON, and reads at most `limit` bytes of the reply. */
export type Post = (
  to: Destination,
  json: string,
  limit: number,
  signal: AbortSignal,
) => Promise<Posted>

const HEADERS = { 'content-type': 'application/json' }

export const postWithFetch =
  (given: typeof fetch | undefined): Post =>
  async (to, body, limit, signal) => {
    const response = await (given ?? fetch)(to.url, {
      method: 'POST',
      headers: { ...to.headers, ...HEADERS },
      redirect: to.headers ? 'manual' : 'follow',
      body,
      signal,
    })
    const { status, headers } = response
    return { status, headers, body: await readUpTo(response.body, limit) }
  }

/** True on Node itself. Other runtimes imitate Node's modules, but their own `fetch` is faster. */
export const hasNodeHttp =
  globalThis.process?.release?.name === 'node' &&
  typeof process.getBuiltinModule === 'function' &&
  (globalThis.navigator?.userAgent ?? 'Node').startsWith('Node')

/**
 * Posts with `node:http`, on Node only. Node's `fetch` leaves garbage that only a full collection
 * frees, which under load costs a fifth of a gate's CPU and much of its memory.
 */
export const postWithNode: Post | undefined = hasNodeHttp ? followingRedirects : undefined

async function followingRedirects(...call: Parameters<Post>): Promise<Posted> {
  const posted = await nodePost(...call)
  const follows = (posted.status === 307 || posted.status === 308) && !call[0].headers
  return follows ? postWithFetch(fetch)(...call) : posted
}

function nodePost(...[to, json, limit, signal]: Parameters<Post>): Promise<Posted> {
  const { request } = /^https:/i.test(to.url)
    ? process.getBuiltinModule('node:https')
    : process.getBuiltinModule('node:http')
  return new Promise((resolve, reject) => {
    const read = (reply: IncomingMessage) => {
      const { statusCode: status = 0 } = reply
      const head = { status, ...(status !== 200 && { headers: headersOf(reply) }) }
      const chunks: Uint8Array[] = []
      let size = 0
      reply.on('error', reject).on('end', () => resolve({ ...head, body: concat(chunks) }))
      reply.on('data', (chunk: Uint8Array) => {
        size += chunk.length
        if (size <= limit) return chunks.push(chunk)
        resolve({ ...head, body: undefined })
        reply.destroy()
      })
    }
    const headers = { 'user-agent': 'stellar-tollgate', ...to.headers, ...HEADERS }
    request(to.url, { method: 'POST', headers, signal }, read).on('error', reject).end(json)
  })
}

export const headersOf = ({ headers }: IncomingMessage) =>
  new Headers(Object.entries(headers).map(([name, value]): [string, string] => [name, `${value}`]))
