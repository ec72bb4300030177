import { connect } from 'node:net'

// Writes to bare sockets: a load generator that parses HTTP costs as much as the server does, and on
// a small machine would measure itself.

export function requestTo(url, headers = {}) {
  const { host, pathname } = new URL(url)
  const more = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`)
  return Buffer.from(
    `GET ${pathname} HTTP/1.1\r\nHost: ${host}\r\nAccept: */*\r\n${more.join('')}\r\n`,
  )
}

/**
 * How many answers a second a URL gives, all of which must have `status`. `next(connection)` gives
 * each connection's next request, or nothing once it is to stop.
 */
export async function answersPerSecond(url, { status, connections, next }) {
  const { hostname, port } = new URL(url)
  const start = performance.now()
  let answered = 0

  const keepAsking = (connection) => (resolve, reject) => {
    const ask = () => {
      const request = next(connection)
      if (request) socket.write(request)
      else resolve(socket.destroy())
    }
    // An answer this small is written, and read, in one piece.
    const callback = (length, reply) => {
      if (reply.latin1Slice(0, 12) !== `HTTP/1.1 ${status}`) {
        return reject(new Error(`${url} sent ${reply.latin1Slice(0, length)}`))
      }
      answered++
      ask()
    }
    const socket = connect({
      host: hostname,
      port,
      onread: { buffer: Buffer.alloc(8192), callback },
    })
    socket.on('error', reject)
    ask()
  }
  await Promise.all(Array.from({ length: connections }, (_, i) => new Promise(keepAsking(i))))
  return (answered * 1000) / (performance.now() - start)
}

/** The same request, over and over for some seconds. */
export function repeatFor(seconds, url, { status, connections }) {
  const [request, end] = [requestTo(url), performance.now() + seconds * 1000]
  return answersPerSecond(url, {
    status,
    connections,
    next: () => performance.now() < end && request,
  })
}

export const challengesPerSecond = (url, seconds) =>
  repeatFor(seconds, url, { status: 402, connections: 32 })
