import { once } from 'node:events'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { getRequestListener } from '@hono/node-server'
import type { Hono } from 'hono'
import { messageOf, TollgateError } from '../errors.ts'

/** The accepted `Host` headers. Any port is allowed, so that an SSH tunnel works. */
const LOOPBACK_HOST = /^(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?$/i

export async function listenOnLoopback(app: Hono, port: number) {
  const answer = getRequestListener(app.fetch, { overrideGlobalObjects: false })
  const server = createServer((request, response) => {
    // Guards against DNS rebinding: a site can point its own name at 127.0.0.1, and would then have
    // the same origin as these pages.
    if (LOOPBACK_HOST.test(request.headers.host ?? '')) return void answer(request, response)
    response.writeHead(403, { 'Content-Type': 'text/plain', 'Cache-Control': 'no-store' })
    response.end('Open this server as 127.0.0.1 or localhost.\n')
  })
  await once(server.listen(port, '127.0.0.1'), 'listening').catch((error) => {
    const cause = error?.code === 'EADDRINUSE' ? 'it is in use' : messageOf(error)
    const message = `Cannot listen on port ${port}: ${cause}. Choose another with --port.`
    throw new TollgateError('cannot-listen', message)
  })
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    close() {
      server.close()
      server.closeAllConnections()
    },
  }
}
