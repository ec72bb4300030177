import type { ServerResponse } from 'node:http'
import { privateCaching, setCaching } from '../../gate/response/caching.ts'
import { applyHeadHeaders, type HeadHeaders, headersOf } from './headers.ts'

/**
 * Makes the response to a free request private when its head is written, or a shared cache would
 * serve it to callers who have to pay. There is no delivery to commit, so nothing is held back.
 */
export function keepPrivate(res: ServerResponse): void {
  const writeHead: (status: number, reason?: string) => ServerResponse = res.writeHead.bind(res)
  res.writeHead = (status: number, reason?: string | HeadHeaders, headers?: HeadHeaders) => {
    const given = typeof reason === 'string' ? headers : (headers ?? reason)
    if (given) applyHeadHeaders(res, given)
    const kept = headersOf(res)
    const caching = privateCaching(kept.get('Cache-Control'))
    setCaching(kept, caching)
    for (const name of res.getHeaderNames()) if (!kept.has(name)) res.removeHeader(name)
    res.setHeader('Cache-Control', caching)
    return typeof reason === 'string' ? writeHead(status, reason) : writeHead(status)
  }
}
