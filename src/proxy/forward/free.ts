import type { ServerResponse } from 'node:http'
import { countChunk } from './garbage.ts'
import { responseHeaders } from './headers.ts'
import type { Outgoing, Upstream } from './upstream.ts'

/** Streams a free request and its response. It makes no web `Request` and no promise, for speed. */
export function forwardFree(
  upstream: Upstream,
  outgoing: Outgoing,
  res: ServerResponse,
  onError: (error: unknown) => void,
): void {
  const abandon = upstream.send(outgoing, {
    onError,
    onResponse(response) {
      response.on('error', (error) => res.destroyed || onError(upstream.failure(error)))
      try {
        res.writeHead(response.statusCode as number, responseHeaders(response, upstream.origin))
      } catch (error) {
        response.destroy()
        return onError(upstream.failure(error))
      }
      // An event stream may send its head long before its first event.
      if (!response.headers['content-length']) res.flushHeaders()
      response.on('data', countChunk).pipe(res)
    },
  })
  res.on('close', () => res.writableFinished || abandon())
}
