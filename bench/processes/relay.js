import { once } from 'node:events'
import { Agent, createServer, request } from 'node:http'
import { Readable } from 'node:stream'
import { offer } from '../remote.js'

const CHUNK = Buffer.alloc(100_000)

async function serve(handler) {
  const server = createServer({ keepAliveTimeout: 60_000 }, handler).listen(0, '127.0.0.1')
  await once(server, 'listening')
  return `http://127.0.0.1:${server.address().port}`
}

function* chunksOf(bytes) {
  for (let sent = 0; sent < bytes; sent += CHUNK.length) yield CHUNK
}

offer({
  /** Answers with a little JSON, or with as many bytes as the query asks for. */
  upstream: () =>
    serve((req, res) => {
      const [, bytes] = req.url.split('?bytes=')
      if (bytes) Readable.from(chunksOf(Number(bytes))).pipe(res)
      else res.setHeader('Content-Type', 'application/json').end('{"weather":"sunny"}')
    }),

  /** The least that a proxy can be: it checks nothing, and handles no error. */
  bareProxy(upstream) {
    const { hostname: host, port } = new URL(upstream)
    const agent = new Agent({ keepAlive: true })
    return serve((req, res) => {
      const { method, url: path, headers } = req
      const onResponse = (reply) => reply.pipe(res.writeHead(reply.statusCode, reply.headers))
      req.pipe(request({ host, port, method, path, headers, agent }, onResponse))
    })
  },
})
