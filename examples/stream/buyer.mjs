// Buys a stream for each prompt from one deposit, and takes back what is unspent. Run it with:
//   STELLAR_SECRET=S… node buyer.mjs 'a first prompt' 'a second one'
// Set RPC_URL to use a sandbox instead of testnet, and API_URL if the server is elsewhere.
import { createClient } from 'stellar-tollgate/client'

const { STELLAR_SECRET, RPC_URL, API_URL = 'http://127.0.0.1:3000' } = process.env
const DEPOSIT = '1'

const client = createClient({
  signer: STELLAR_SECRET,
  network: 'testnet',
  rpcUrl: RPC_URL,
  prepaid: { deposit: DEPOSIT },
  // The total counts deposits, so it is also the most that the seller can keep.
  limits: { perRequest: '0.05', total: DEPOSIT },
})

try {
  // Only the first call waits for a ledger, to make the deposit.
  for (const prompt of process.argv.slice(2)) {
    const response = await client.fetch(`${API_URL}/complete`, { method: 'POST', body: prompt })
    if (!response.ok) throw new Error(`The API answered ${response.status}.`)
    for await (const chunk of response.body) process.stdout.write(chunk)
    console.log()
  }
} finally {
  for (const { amount } of await client.close())
    console.log(`Returned: ${amount} of ${DEPOSIT} USDC`)
}
