import { once } from 'node:events'
import { createServer } from 'node:http'
import { connect } from 'node:net'
import { text } from 'node:stream/consumers'
import { onTestFinished } from 'vitest'
import { readProxyOptions } from '../../src/proxy/config/options.ts'
import { startProxy } from '../../src/proxy/proxy.ts'
import { openWorld, SECRET } from '../support/world.ts'

export async function echo(req, res) {
  const body = await text(req).catch(() => undefined)
  const { method, url, headers } = req
  res
    .setHeader('Content-Type', 'application/json')
    .end(JSON.stringify({ method, url, headers, body }))
}

/** A `node:http` server on loopback. `seen` has the method and target of each request. */
export async function openUpstream(handler = echo, port = 0, defer = onTestFinished) {
  const seen = []
  const server = createServer((req, res) => {
    seen.push(`${req.method} ${req.url}`)
    handler(req, res)
  })
  await once(server.listen(port, '127.0.0.1'), 'listening')
  const stop = () => {
    server.close()
    server.closeAllConnections()
  }
  defer(stop)
  return { origin: `http://127.0.0.1:${server.address().port}`, seen, server, stop }
}

/**
 * A proxy in this process, before an upstream with `handler`. A concurrent test gives its own
 * `onTestFinished` as `defer`. Other options are the config's.
 */
export async function openProxy({ handler, sponsored, defer = onTestFinished, ...options }) {
  const world = await openWorld({ real: true, defer })
  const upstream = await openUpstream(handler, 0, defer)
  const errors = []
  const settings = readProxyOptions({
    network: 'testnet',
    rpcUrl: world.sandbox.rpcUrl,
    recipient: world.recipient.address,
    secretKey: SECRET,
    store: world.store(),
    refunds: { signer: world.recipient.secret },
    sponsor: sponsored ? { signer: world.sponsor.secret } : undefined,
    upstream: upstream.origin,
    port: 0,
    drainMs: 0,
    ...options,
  })
  const proxy = await startProxy(settings, (error) => errors.push(error.message))
  defer(() => proxy.close())
  const client = (options) => world.client(undefined, options)
  return { ...world, ...proxy, upstream, errors, client, raw: rawTo(proxy.url) }
}

/** Sends a request exactly as it is written, which `fetch` would not. */
export const rawTo =
  (origin) =>
  async (line, headers = [], body = '') => {
    const length = body ? [`Content-Length: ${Buffer.byteLength(body, 'latin1')}`] : []
    const head = [`${line} HTTP/1.1`, 'Host: shop.test', 'Connection: close', ...headers, ...length]
    const socket = connect(new URL(origin).port, '127.0.0.1')
    socket.write(`${head.join('\r\n')}\r\n\r\n${body}`, 'latin1')
    const reply = await text(socket)
    const json = /\{.*\}/s.exec(reply)?.[0]
    return { status: Number(reply.slice(9, 12)), reply, json: json && JSON.parse(json) }
  }
