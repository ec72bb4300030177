import { connect } from 'node:net'

const CONNECTIONS = 32

/**
 * How many 402s a second a URL answers. It writes to bare sockets: a load generator that parses HTTP
 * costs as much as the server does, and on a small machine would measure itself.
 */
export async function challengesPerSecond(url, seconds) {
  const { host, hostname, port, pathname } = new URL(url)
  const request = Buffer.from(`GET ${pathname} HTTP/1.1\r\nHost: ${host}\r\nAccept: */*\r\n\r\n`)
  const start = performance.now()
  let answered = 0

  const keepAsking = (resolve, reject) => {
    // An answer this small is written, and read, in one piece.
    const callback = (_, reply) => {
      if (reply.latin1Slice(0, 12) !== 'HTTP/1.1 402') reject(new Error(`${url} sent no 402.`))
      answered++
      if (performance.now() - start < seconds * 1000) socket.write(request)
      else resolve(socket.destroy())
    }
    const socket = connect({
      host: hostname,
      port,
      onread: { buffer: Buffer.alloc(8192), callback },
    })
    socket.on('error', reject).write(request)
  }
  await Promise.all(Array.from({ length: CONNECTIONS }, () => new Promise(keepAsking)))
  return (answered * 1000) / (performance.now() - start)
}
