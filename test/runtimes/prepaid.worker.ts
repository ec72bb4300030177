import { env } from 'cloudflare:workers'
import { Hono } from 'hono'
import { streamText } from 'hono/streaming'
import { charge } from '../../src/adapters/hono.ts'
import { durableStore } from '../../src/adapters/workers/index.ts'
import { dashboard } from '../../src/dashboard/index.ts'
import { createGate } from '../../src/index.ts'

export { TollgateBooks } from '../../src/adapters/workers/index.ts'

const gate = createGate({
  network: 'testnet',
  rpcUrl: env.RPC_URL,
  recipient: env.RECIPIENT,
  secretKey: env.MPP_SECRET_KEY,
  refunds: { signer: env.REFUND_SECRET },
  prepaid: { idleMs: env.IDLE_MS },
  store: durableStore(env.BOOKS),
})
gate.on('error', ({ error }) => console.error(error))

const price = charge(gate, { amount: '0.01' })
const app = new Hono()
  .get('/weather', price, (c) => c.text(c.var.payment.mode))
  .get('/words', price, (c) =>
    streamText(c, async (stream) => {
      for (let count = 1; count <= Number(c.req.query('count')) && !stream.aborted; count++) {
        c.var.payment.use((count / 10_000).toFixed(4))
        await stream.write(`${count} `)
        await stream.sleep(40)
      }
    }),
  )
  .get('/balances', async (c) => c.json(await gate.balances.list()))
  .route('/admin', dashboard(gate, { token: env.DASHBOARD_TOKEN }))

export default { fetch: app.fetch, scheduled: () => gate.reconcile() }
