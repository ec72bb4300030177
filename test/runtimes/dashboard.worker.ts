import { env } from 'cloudflare:workers'
import { Hono } from 'hono'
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
  store: durableStore(env.BOOKS),
})

export default new Hono()
  .get('/weather', charge(gate, { amount: '0.01' }), (c) => c.text('sunny'))
  .route('/admin', dashboard(gate, { token: env.DASHBOARD_TOKEN }))
