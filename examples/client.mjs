// Pays for one request. Run it with:
//   STELLAR_SECRET=S… node client.mjs http://127.0.0.1:3000/weather
// Set RPC_URL to use a sandbox instead of testnet.
import { createClient, receiptOf } from 'stellar-tollgate/client'

const client = createClient({
  signer: process.env.STELLAR_SECRET,
  network: 'testnet',
  rpcUrl: process.env.RPC_URL,
  limits: { perRequest: '0.05', total: '5' },
  onProgress: (event) => console.error(event.type),
})

const response = await client.fetch(process.argv[2] ?? 'http://127.0.0.1:3000/weather')
console.log(response.status, await response.text())
console.log('Transaction:', receiptOf(response)?.reference)
