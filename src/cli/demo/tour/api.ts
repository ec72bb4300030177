// The seller's API in the tour: two routes behind one gate.

import { Hono } from 'hono'
import { charge } from '../../../adapters/hono.ts'
import { createGate, type GateOptions } from '../../../index.ts'
import { listenOnLoopback } from '../../dashboard-server.ts'
import type { Account } from '../network.ts'

// The buyer's calls at these prices bring 200 USDC. From about 130 to 260, the Mexican anchor with
// the higher fee pays out more pesos, which is what the comparison is there to show.
export const SCENE = { path: '/scene', amount: '40' }
export const TILE = { path: '/tile', amount: '5' }
export const MAX_DEPOSIT = '150'

export async function openApi(
  options: Pick<GateOptions, 'network' | 'rpcUrl' | 'store'>,
  seller: Account,
) {
  const gate = createGate({
    ...options,
    recipient: seller.address,
    currency: 'USDC',
    secretKey: crypto.randomUUID(),
    prepaid: { max: MAX_DEPOSIT },
    refunds: { signer: seller.secret },
    attestor: seller.secret,
  })

  const app = new Hono()
  for (const { path, amount } of [SCENE, TILE]) {
    app.get(path, charge(gate, { amount }), (c) => c.json({ image: 'Oaxaca', clouds: 'none' }))
  }
  const server = await listenOnLoopback(app, 0)
  return {
    gate,
    url: server.url,
    async close() {
      server.close()
      await gate.close()
    },
  }
}
