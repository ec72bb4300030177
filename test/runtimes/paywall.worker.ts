import { env } from 'cloudflare:workers'
import { Hono } from 'hono'
import { charge } from '../../src/adapters/hono.ts'
import { durableStore } from '../../src/adapters/workers/index.ts'
import { createGate } from '../../src/index.ts'
import { paywall } from '../../src/paywall/index.ts'

export { TollgateBooks } from '../../src/adapters/workers/index.ts'

const gate = createGate({
  network: 'testnet',
  rpcUrl: 'https://node.test',
  recipient: env.RECIPIENT,
  secretKey: env.MPP_SECRET_KEY,
  store: durableStore(env.BOOKS),
  paywall: paywall(),
})

export default new Hono().get('/', charge(gate, { amount: '0.01' }), (c) => c.text('sunny'))
