// Streams text, and charges a prepaid balance by the token. Run it with:
//   RECIPIENT=G… REFUND_SECRET=S… MPP_SECRET_KEY=$(openssl rand -base64 32) node server.mjs
// REFUND_SECRET is the account that returns what buyers do not spend, and may be the recipient's.
// Set RPC_URL to use a sandbox instead of testnet.
import { setTimeout as sleep } from 'node:timers/promises'
import { serve } from '@hono/node-server'
import { Hono } from 'hono'
import { streamText } from 'hono/streaming'
import { createGate } from 'stellar-tollgate'
import { charge } from 'stellar-tollgate/hono'
import { sqliteStore } from 'stellar-tollgate/sqlite'

const { RECIPIENT = '', REFUND_SECRET, MPP_SECRET_KEY, RPC_URL, PORT = '3000' } = process.env

const MAX_TOKENS = 500
/** A token costs 0.0001 USDC. */
const priceOf = (tokens) => (tokens / 10_000).toFixed(4)

/** Stands in for a language model. It says the prompt backwards, a word at a time. */
async function* complete(prompt) {
  for (const word of prompt.match(/\S+/g)?.reverse() ?? []) {
    await sleep(50)
    yield `${word} `
  }
}

const store = sqliteStore('tollgate.db')
const gate = createGate({
  network: 'testnet',
  recipient: RECIPIENT,
  secretKey: MPP_SECRET_KEY,
  store,
  rpcUrl: RPC_URL,
  prepaid: {},
  refunds: { signer: REFUND_SECRET },
})
gate.on('error', ({ error }) => console.error(error))

const app = new Hono()

// The price is the most that a call can cost. A buyer without a balance pays all of it.
app.post('/complete', charge(gate, { amount: priceOf(MAX_TOKENS) }), async (c) => {
  const { payment } = c.var
  const prompt = await c.req.text()
  // A call that reports nothing costs the whole price, even if it has no tokens.
  payment.use('0')
  return streamText(c, async (stream) => {
    let tokens = 0
    for await (const token of complete(prompt)) {
      // Each report replaces the last, so a buyer who leaves early pays for the tokens until then.
      payment.use(priceOf(++tokens))
      await stream.write(token)
      if (stream.aborted || tokens === MAX_TOKENS) break
    }
  })
})

const server = serve({ fetch: app.fetch, port: Number(PORT), hostname: '127.0.0.1' }, ({ port }) =>
  console.log(`Listening on http://127.0.0.1:${port}`),
)

// Calls under way are finished before the process ends.
process.once('SIGTERM', async () => {
  server.close()
  await gate.close()
  await store.close()
})
