import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { offer } from '../remote.js'

offer({
  /** Gives a URL that leads to the same server as `direct`, with `ms` added to each round trip. */
  async open(direct, ms) {
    const url = new URL(direct)
    const target = { host: url.hostname, port: Number(url.port), noDelay: true }
    const server = createServer({ noDelay: true }, (near) => {
      const far = connect(target)
      near.on('data', (bytes) => setTimeout(() => far.write(bytes), ms))
      far.pipe(near)
      near.on('error', () => {}).on('close', () => far.destroy())
      far.on('error', () => near.destroy())
    })
    await once(server.listen(0, '127.0.0.1'), 'listening')
    url.port = `${server.address().port}`
    return url.href
  },
})
