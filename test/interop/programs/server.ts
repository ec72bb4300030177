// A seller who uses the calls of @stellar/mpp's charge guide, on the built package.
import { serve } from '@hono/node-server'
import { USDC_SAC_TESTNET } from 'stellar-tollgate'
import { Mppx, stellar } from 'stellar-tollgate/charge/server'

const { RECIPIENT: recipient, SPONSOR: signer, RPC_URL: rpcUrl } = process.env
const methods = [
  stellar.charge({ recipient, currency: USDC_SAC_TESTNET, network: 'testnet', signer, rpcUrl }),
]
const mppx = Mppx.create({ secretKey: process.env.MPP_SECRET_KEY, methods })

async function fetch(request) {
  const result = await mppx.charge({ amount: '0.01', description: 'Goods' })(request)
  return result.status === 402 ? result.challenge : result.withReceipt(new Response('goods'))
}

serve({ fetch, port: 0, hostname: '127.0.0.1' }, ({ port }) =>
  console.log(`http://127.0.0.1:${port}`),
)
