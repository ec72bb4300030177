// A paid API that a page on another origin can call. See README.md.
import { serve } from '@hono/node-server'
import { Hono } from 'hono'
import { cors } from 'hono/cors'
import { createGate } from 'stellar-tollgate'
import { charge } from 'stellar-tollgate/hono'
import { sqliteStore } from 'stellar-tollgate/sqlite'

const { RECIPIENT = '', MPP_SECRET_KEY, SPONSOR_SECRET, RPC_URL } = process.env
const { PAGE_ORIGIN = 'http://127.0.0.1:8000', PORT = '3000' } = process.env

const gate = createGate({
  network: 'testnet',
  recipient: RECIPIENT,
  secretKey: MPP_SECRET_KEY,
  store: sqliteStore('tollgate.db'),
  rpcUrl: RPC_URL,
  sponsor: SPONSOR_SECRET ? { signer: SPONSOR_SECRET } : undefined,
})
gate.on('error', ({ error }) => console.error(error))

const app = new Hono()
// Before `charge`, so that the 402 is readable too. The gate exposes its own headers.
app.use(cors({ origin: PAGE_ORIGIN, allowHeaders: ['Authorization'] }))
app.get('/weather', charge(gate, { amount: '0.01' }), (c) =>
  c.json({ forecast: 'sunny', for: c.var.payment.payer }),
)

serve({ fetch: app.fetch, port: Number(PORT), hostname: '127.0.0.1' }, ({ port }) =>
  console.log(`Listening on http://127.0.0.1:${port}`),
)
