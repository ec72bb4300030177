// A paid API on Express. Run it with:
//   RECIPIENT=G… MPP_SECRET_KEY=$(openssl rand -base64 32) node express.mjs
// Set RPC_URL to use a sandbox instead of testnet.
import express from 'express'
import { createGate } from 'stellar-tollgate'
import { charge } from 'stellar-tollgate/express'
import { sqliteStore } from 'stellar-tollgate/sqlite'

const { RECIPIENT = '', MPP_SECRET_KEY, RPC_URL, PORT = '3000' } = process.env

const store = sqliteStore('tollgate.db')
const gate = createGate({
  network: 'testnet',
  recipient: RECIPIENT,
  currency: 'USDC',
  secretKey: MPP_SECRET_KEY,
  store,
  rpcUrl: RPC_URL,
})
gate.on('error', ({ error }) => console.error(error))

const forecastPrice = charge(gate, { amount: '0.01', description: "Today's weather" })
const shoutPrice = charge(gate, (_request, req) => (req.body?.loud ? '0.02' : '0.005'))

const app = express()
app.use(express.json())

app.get('/weather', forecastPrice, (req, res) => {
  res.json({ forecast: 'sunny', for: req.payment.payer })
})

app.post('/shout', shoutPrice, (req, res) => {
  const { text = '', loud } = req.body ?? {}
  res.json({ text: `${text}`.toUpperCase() + (loud ? '!' : '') })
})

// Tells agents what is for sale, and at what price.
const openapi = gate.openapi(
  { 'GET /weather': forecastPrice, 'POST /shout': shoutPrice },
  { info: { title: 'Weather and shouting', version: '1.0.0' } },
)
app.get('/openapi.json', async (_req, res) => {
  const response = await openapi()
  res.writeHead(response.status, [...response.headers].flat()).end(await response.text())
})

const server = app.listen(Number(PORT), '127.0.0.1', (error) => {
  if (error) throw error
  console.log(`Listening on http://127.0.0.1:${server.address().port}`)
})

// Payments under way are finished before the process ends.
process.once('SIGTERM', async () => {
  server.close()
  await gate.close()
  await store.close()
})
