import { once } from 'node:events'
import { createServer, type RequestListener, type ServerResponse } from 'node:http'
import { type AddressInfo, Server, type Socket } from 'node:net'
import { messageOf, TollgateError } from '../errors.ts'

const MAX_CONNECTIONS = 10_000
/** How many requests may wait behind the one that a connection is being answered for. */
const MAX_PIPELINED = 16
/** Room for a credential of 16 KiB beside the usual headers. */
const MAX_HEADER_BYTES = 32 * 1024
const HEADERS_MS = 30_000
/** Longer than the minute for which load balancers keep an idle connection. */
const KEEP_ALIVE_MS = 65_000
const CHECK_TIMEOUTS_MS = 1000
const CHECK_IDLE_MS = 25

export type ListenerSettings = {
  host: string
  port: number
  /** How long a whole request may take to arrive. */
  uploadMs: number
  /** How long a connection may be silent while it is being answered. */
  silenceMs: number
}

export type Listener = {
  url: string
  /** Stops listening, and lets requests finish for up to `ms`. Gives false if it had to cut any. */
  drain(ms: number): Promise<boolean>
}

type Connection = { latest: ServerResponse | undefined; waiting: number }

/** Starts an HTTP server that handles one request of a connection at a time. */
export async function listen(settings: ListenerSettings, handle: RequestListener) {
  const { host, port, uploadMs, silenceMs } = settings
  const connections = new Map<Socket, Connection>()
  let isDraining = false

  const server = createServer({
    maxHeaderSize: MAX_HEADER_BYTES,
    headersTimeout: Math.min(HEADERS_MS, uploadMs),
    requestTimeout: uploadMs,
    keepAliveTimeout: KEEP_ALIVE_MS,
    connectionsCheckingInterval: CHECK_TIMEOUTS_MS,
  })
  server.maxConnections = MAX_CONNECTIONS
  server.timeout = silenceMs
  server.on('connection', (socket) => {
    connections.set(socket, { latest: undefined, waiting: 0 })
    socket.on('close', () => connections.delete(socket))
  })
  server.on('request', (req, res) => {
    const connection = connections.get(req.socket)
    if (!connection) return
    connection.latest = res
    if (isDraining) res.shouldKeepAlive = false
    if (res.socket) return handle(req, res)
    // A pipelined response has no socket yet, and would never hear that its caller has left.
    if (++connection.waiting > MAX_PIPELINED) return void req.socket.destroy()
    res.once('socket', () => {
      connection.waiting--
      process.nextTick(handle, req, res)
    })
  })

  await once(server.listen(port, host), 'listening').catch((error) => {
    const cause = error?.code === 'EADDRINUSE' ? 'it is in use' : messageOf(error)
    throw new TollgateError('cannot-listen', `Cannot listen on port ${port} of ${host}: ${cause}.`)
  })

  async function drain(ms: number): Promise<boolean> {
    isDraining = true
    let isWhole = true
    // The HTTP server's own `close` also cuts a response that has ended and is still being sent.
    const closed = new Promise((resolve) => Server.prototype.close.call(server, resolve))
    const closeIdle = setInterval(() => {
      for (const [socket, { latest }] of connections) {
        if (!latest || latest.writableFinished) socket.destroy()
      }
    }, CHECK_IDLE_MS)
    const deadline = setTimeout(() => {
      isWhole = [...connections.values()].every(({ latest }) => latest?.writableFinished ?? true)
      server.closeAllConnections()
    }, ms)
    await closed
    clearInterval(closeIdle)
    clearTimeout(deadline)
    server.close()
    return isWhole
  }

  const name = host.includes(':') ? `[${host}]` : host
  const url = `http://${name}:${(server.address() as AddressInfo).port}`
  return { url, drain } satisfies Listener
}
