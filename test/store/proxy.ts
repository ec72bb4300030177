import { once } from 'node:events'
import { connect, createServer } from 'node:net'

/**
 * A TCP proxy on loopback, to wherever `target()` says. While `down`, it cuts each new connection.
 * `passes(bytes, direction)` can swallow what is sent `'up'` or `'down'`.
 */
export async function startProxy(target, defer) {
  const sockets = new Set()
  const proxy = {
    down: false,
    passes: (_bytes, _direction) => true,
    cut() {
      for (const socket of sockets) socket.destroy()
    },
  }

  function join(from, to, direction) {
    sockets.add(from.setNoDelay())
    from.on('data', (bytes) => proxy.passes(bytes, direction) && to.write(bytes))
    from.on('error', () => to.destroy())
    from.on('close', () => sockets.delete(from) && to.end())
  }

  const server = createServer((near) => {
    if (proxy.down) return void near.destroy()
    const far = connect(target())
    join(near, far, 'up')
    join(far, near, 'down')
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  defer(() => {
    proxy.cut()
    server.close()
  })
  return Object.assign(proxy, { port: server.address().port })
}

/** A proxy in front of a Postgres, with the `url` that leads through it. */
export async function proxyPostgres(direct, defer) {
  const url = new URL(direct)
  const target = { host: url.hostname, port: Number(url.port || 5432) }
  const proxy = await startProxy(() => target, defer)
  url.host = `127.0.0.1:${proxy.port}`
  return Object.assign(proxy, { url: url.href })
}
