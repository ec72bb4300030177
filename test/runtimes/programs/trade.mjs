// Sells and buys one request on the runtime's own HTTP server, and prints what came of it.
import process from 'node:process'
import { createGate } from 'stellar-tollgate'
import { createClient, receiptOf } from 'stellar-tollgate/client'
import { sqliteStore } from 'stellar-tollgate/sqlite'

const { rpcUrl, books, recipient, secretKey, payer, sponsor } = JSON.parse(process.argv[2])
const connection = { network: 'testnet', rpcUrl }

const store = sqliteStore(books)
const gate = createGate({ ...connection, recipient, secretKey, store, sponsor })
gate.on('error', ({ error }) => console.error(error))
const fetch = gate.protect({ amount: '0.01' }, async (request) =>
  Response.json({ heard: await request.text() }),
)

const address = { hostname: '127.0.0.1', port: 0 }
const { Bun, Deno } = globalThis
const server = Bun
  ? Bun.serve({ ...address, fetch })
  : Deno.serve({ ...address, onListen() {} }, fetch)

const client = createClient({ ...connection, signer: payer })
const url = `http://127.0.0.1:${server.port ?? server.addr.port}/echo`
const response = await client.fetch(url, { method: 'POST', body: 'hello' })
const outcome = {
  runtime: navigator.userAgent,
  status: response.status,
  body: await response.json(),
  transaction: receiptOf(response)?.reference,
}

await (Bun ? server.stop() : server.shutdown())
await gate.close()
await store.close()
console.log(JSON.stringify(outcome))
