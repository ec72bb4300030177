// Sells and buys one request on the installed Express. It is type-checked, and then run.
import { once } from 'node:events'
import type { AddressInfo } from 'node:net'
import express from 'express'
import { createGate, free } from 'stellar-tollgate'
import { createClient } from 'stellar-tollgate/client'
import { charge } from 'stellar-tollgate/express'
import { sqliteStore } from 'stellar-tollgate/sqlite'

const { rpcUrl, recipient, secretKey, signer } = JSON.parse(process.argv[2])
const store = sqliteStore(':memory:')
const gate = createGate({ network: 'testnet', rpcUrl, recipient, secretKey, store })

const app = express()
const price = charge(gate, (_request, req) => (req.query.long ? '0.02' : '0.01'))
app.get('/weather/:city', price, (req, res) => {
  // @ts-expect-error: the route's parameters are still inferred
  req.params.town
  // @ts-expect-error: the payment is typed
  req.payment.buyer
  res.send(`${req.params.city} for ${req.payment.payer}`)
})
app.use(
  '/members',
  charge(gate, async (_request, req) => (req.get('member') ? free : '0.01')),
)
app.use('/either', charge(gate, [{ amount: '0.01' }, { amount: '0.05', currency: 'XLM' }]))
// @ts-expect-error: only `free` opens a route
charge(gate, () => undefined)

const server = app.listen(0, '127.0.0.1')
await once(server, 'listening')
const { port } = server.address() as AddressInfo
const client = createClient({ network: 'testnet', rpcUrl, signer })
console.log(await (await client.fetch(`http://127.0.0.1:${port}/weather/Lima`)).text())
server.close()
await gate.close()
