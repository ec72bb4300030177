import { appendFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { serve } from '@hono/node-server'
import { createGate } from '../../src/index.ts'
import { postgresStore } from '../../src/store/postgres.ts'
import { sqliteStore } from '../../src/store/sqlite.ts'

// A shop in a process of its own, which kills itself when it reaches the step `dieAt`.

const { place, runsFile, dieAt, options } = JSON.parse(process.env.SHOP)

function reach(step) {
  if (step === dieAt) process.kill(process.pid, 'SIGKILL')
}

let knowsFees = false

/** Sees each reply from the RPC node before the gate does. */
async function watchedFetch(url, init) {
  const { method } = JSON.parse(init.body)
  // The last read before a sponsor signs, which it makes under its lease.
  if (method === 'getLedgerEntries' && knowsFees) reach('leased')
  const response = await fetch(url, init)
  const { result } = await response.clone().json()
  knowsFees ||= method === 'getFeeStats'
  if (method === 'simulateTransaction' || method === 'getTransaction') reach('verified')
  if (method === 'sendTransaction') reach('sent')
  if (result?.status === 'SUCCESS' || (method === 'getEvents' && result?.events.length > 0)) {
    reach('landed')
  }
  return response
}

const store = place.startsWith('postgres') ? postgresStore(place) : sqliteStore(place)
const gate = createGate({ ...options, store, fetch: watchedFetch })
gate.on('payment', ({ step }) => reach(step))
gate.on('spend', () => reach('spent'))

/** Reports 0.002 before its response begins and 0.003 a second later, and then never ends. */
function meteredStream(payment) {
  payment.use('0.002')
  async function start(stream) {
    stream.enqueue(Buffer.from('data: first\n\n'))
    await sleep(1000)
    payment.use('0.003')
  }
  const headers = { 'Content-Type': 'text/event-stream' }
  return new Response(new ReadableStream({ start }), { headers })
}

const handler = gate.protect({ amount: '0.01' }, async (request, payment) => {
  const { id } = payment
  appendFileSync(runsFile, `${id}\n`)
  reach('handler')
  if (request.url.endsWith('?stream')) return meteredStream(payment)
  // Long enough for a second run to start beside this one, if it could.
  await sleep(250)
  return new Response(`goods for ${id}`)
})

const server = serve({ fetch: handler, port: 0, hostname: '127.0.0.1' }, ({ port }) =>
  console.log(`port ${port}`),
)
// Closes neither the gate nor the store, so that a test can see whether they hold the process.
process.once('SIGTERM', () => server.close().closeAllConnections())
