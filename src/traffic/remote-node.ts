// Sends a request with `node:http`, which unlike `fetch` lets us check the IP address that a name
// resolves to. The socket connects to the very address that was checked, so a name cannot pass the
// check and then resolve to another.

import type { IncomingMessage } from 'node:http'
import type { LookupFunction } from 'node:net'
import { isPublicIp } from './addresses.ts'
import { concat } from './body.ts'
import { headersOf } from './post.ts'

/** Makes one exchange. The reply's `body` is missing if it is over `maxBytes`. */
export type Send = (
  url: string,
  init: RequestInit & { signal: AbortSignal },
  maxBytes: number,
) => Promise<{ status: number; headers: Headers; body: Uint8Array | undefined }>

/** The `code` of the error for a name that resolves to a private address. */
export const PRIVATE_ADDRESS = 'ERR_PRIVATE_ADDRESS'

const lookUpPublic: LookupFunction = (hostname, options, done) => {
  const dns = process.getBuiltinModule('node:dns')
  dns.lookup(hostname, { ...options, all: true }, (error, found) => {
    if (error) return done(error, '')
    const [first] = found
    if (!first || !found.every(({ address }) => isPublicIp(address))) {
      return done(Object.assign(new Error('A private address.'), { code: PRIVATE_ADDRESS }), '')
    }
    return options.all ? done(null, found) : done(null, first.address, first.family)
  })
}

export const sendWithNode =
  ({ allowPrivate }: { allowPrivate: boolean }): Send =>
  async (url, { signal, ...init }, maxBytes) => {
    // A `Request` encodes every kind of body, and sets its content type.
    const encoded = new Request(url, init)
    const body = encoded.body ? new Uint8Array(await encoded.arrayBuffer()) : undefined
    const { request } = encoded.url.startsWith('https:')
      ? process.getBuiltinModule('node:https')
      : process.getBuiltinModule('node:http')
    const options = {
      method: encoded.method,
      headers: {
        'user-agent': 'stellar-tollgate',
        ...Object.fromEntries(encoded.headers),
        ...(body && { 'content-length': body.length }),
      },
      // A shared agent could reuse a socket that other code opened without this check.
      agent: false,
      ...(!allowPrivate && { lookup: lookUpPublic }),
      signal,
    }
    const reply = await new Promise<IncomingMessage>((resolve, reject) => {
      request(encoded.url, options, resolve).on('error', reject).end(body)
    })
    const received = await readReply(reply, maxBytes)
    return { status: reply.statusCode ?? 0, headers: headersOf(reply), body: received }
  }

async function readReply(reply: AsyncIterable<Uint8Array>, maxBytes: number) {
  const chunks: Uint8Array[] = []
  let size = 0
  for await (const chunk of reply) {
    size += chunk.length
    // Leaving the loop closes the connection.
    if (size > maxBytes) return undefined
    chunks.push(chunk)
  }
  return concat(chunks)
}
