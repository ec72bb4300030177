import { env } from 'cloudflare:workers'
import { Hono } from 'hono'
import { createGate } from 'stellar-tollgate'
import { charge } from 'stellar-tollgate/hono'
import { durableStore } from 'stellar-tollgate/workers'

export { TollgateBooks } from 'stellar-tollgate/workers'

const gate = createGate({
  network: env.STELLAR_NETWORK,
  recipient: env.RECIPIENT,
  secretKey: env.MPP_SECRET_KEY,
  store: durableStore(env.BOOKS),
  rpcUrl: env.RPC_URL,
  sponsor: env.SPONSOR_SECRET ? { signer: env.SPONSOR_SECRET, channels: env.CHANNELS } : undefined,
})
gate.on('error', ({ error }) => console.error(error))

const app = new Hono()
app.get('/weather', charge(gate, { amount: '0.01', description: "Today's weather" }), (c) =>
  c.json({ forecast: 'sunny', for: c.var.payment.payer }),
)

export default {
  fetch: app.fetch,
  // Nothing runs between requests, so this is what finishes a payment whose buyer has left.
  async scheduled() {
    const { flagged, errors } = await gate.reconcile()
    if (flagged || errors) console.error(`${flagged} payments are flagged; ${errors} errors`)
  },
}
