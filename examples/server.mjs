// A paid API. Run it with:
//   RECIPIENT=G… MPP_SECRET_KEY=$(openssl rand -base64 32) node server.mjs
// Set SPONSOR_SECRET to pay the buyers' fees, and RPC_URL to use a sandbox instead of testnet.
import { serve } from '@hono/node-server'
import { Hono } from 'hono'
import { createGate } from 'stellar-tollgate'
import { charge, openapi } from 'stellar-tollgate/hono'
import { sqliteStore } from 'stellar-tollgate/sqlite'

const { RECIPIENT = '', MPP_SECRET_KEY, SPONSOR_SECRET, RPC_URL, PORT = '3000' } = process.env

const store = sqliteStore('tollgate.db')
const gate = createGate({
  network: 'testnet',
  recipient: RECIPIENT,
  currency: 'USDC',
  secretKey: MPP_SECRET_KEY,
  store,
  rpcUrl: RPC_URL,
  sponsor: SPONSOR_SECRET ? { signer: SPONSOR_SECRET } : undefined,
})
gate.on('error', ({ error }) => console.error(error))

const app = new Hono()

app.get('/weather', charge(gate, { amount: '0.01', description: "Today's weather" }), (c) =>
  c.json({ forecast: 'sunny', for: c.var.payment.payer }),
)

app.post(
  '/shout',
  charge(gate, async (request) => ((await request.text()).length > 100 ? '0.02' : '0.005')),
  async (c) => c.text((await c.req.text()).toUpperCase()),
)

// Tells agents what is for sale, and at what price.
app.get(
  '/openapi.json',
  openapi(app, {
    info: { title: 'Weather and shouting', version: '1.0.0' },
    operations: {
      'POST /shout': { requestBody: { content: { 'text/plain': { schema: { type: 'string' } } } } },
    },
  }),
)

const server = serve({ fetch: app.fetch, port: Number(PORT), hostname: '127.0.0.1' }, ({ port }) =>
  console.log(`Listening on http://127.0.0.1:${port}`),
)

// Payments under way are finished before the process ends.
process.once('SIGTERM', async () => {
  server.close()
  await gate.close()
  await store.close()
})
