import { once } from 'node:events'
import { serve } from '@hono/node-server'
import { Hono } from 'hono'
import { offer } from '../remote.js'

const secretKey = 'a secret for the benchmark, longer than 32 bytes'

/** What stands in front of the handler. Each loads only its own code. */
const guards = {
  none: () => (_, next) => next(),

  static: () => (c) => c.body('{}', 402),

  async mppx({ recipient }) {
    const { Method, z } = await import('mppx')
    const { Mppx } = await import('mppx/hono')
    const request = z.object({ amount: z.string(), currency: z.string(), recipient: z.string() })
    const schema = { request, credential: { payload: z.object({}) } }
    // The least that a method can be, so that only mppx's own work is measured.
    const method = Method.toServer(Method.from({ name: 'stellar', intent: 'charge', schema }), {
      verify: () => Promise.reject(new Error('This server is never paid.')),
    })
    const { charge } = Mppx.create({ methods: [method], secretKey })
    return charge({ amount: '100000', currency: recipient, recipient })
  },

  async x402(options) {
    const { theirMiddleware } = await import('../../test/runtimes/x402/peers.js')
    return theirMiddleware(options)
  },

  async tollgate({ store, ...options }) {
    const { createGate } = await import('stellar-tollgate')
    const { charge } = await import('stellar-tollgate/hono')
    const opened = store.startsWith('postgres')
      ? (await import('stellar-tollgate/postgres')).postgresStore(store)
      : (await import('stellar-tollgate/sqlite')).sqliteStore(store)
    const gate = createGate({ network: 'testnet', secretKey, store: opened, ...options })
    gate.on('error', ({ error }) => console.error(`gate: ${error.message}`))
    return charge(gate, { amount: '0.01' })
  },
}

const cpuMs = () => {
  const { user, system } = process.cpuUsage()
  return (user + system) / 1000
}

// Sampled, since the system's own high-water mark starts from that of the parent process.
let peakBytes = 0
setInterval(() => {
  peakBytes = Math.max(peakBytes, process.memoryUsage.rss())
}, 50)

offer({
  async open(guard, options) {
    const app = new Hono()
    app.get('/weather', await guards[guard](options), (c) =>
      c.json({ ledger: c.var.payment?.ledger ?? null }),
    )
    const server = serve({ fetch: app.fetch, port: 0, hostname: '127.0.0.1' })
    await once(server, 'listening')
    return `http://127.0.0.1:${server.address().port}/weather`
  },
  cpuMs,
  peakMb: () => peakBytes / 1e6,
})
