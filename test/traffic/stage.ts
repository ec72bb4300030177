import { createServer } from 'node:http'
import { Keypair } from '@stellar/stellar-sdk'
import { onTestFinished } from 'vitest'
import { createClient } from '../../src/client/index.ts'
import { visit } from '../support/forge.ts'
import { skippingClock } from '../support/skipping-clock.ts'
import { openWorld } from '../support/world.ts'

export const START = Date.UTC(2027, 0, 15)

/**
 * A server that gives `replies` in turn, and then 200. Each is a status, `[status, headers]`,
 * `'drop'`, or a function that gives one. `times` and `paths` say when and what it was asked.
 */
export async function scripted(clock, replies = []) {
  const [times, paths] = [[], []]
  const server = createServer(async (request, response) => {
    const next = replies[times.length] ?? 200
    times.push(clock.now() - START)
    paths.push(request.url)
    const reply = typeof next === 'function' ? await next() : next
    if (reply === 'drop') request.socket.destroy()
    else response.writeHead(...[reply].flat()).end()
  })
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve))
  onTestFinished(() => {
    server.closeAllConnections()
    server.close()
  })
  return { url: `http://127.0.0.1:${server.address().port}`, times, paths }
}

/** A client of a scripted server, without jitter unless `retry` says otherwise. */
export async function stage(replies, { retry = { jitter: 0 }, ...options } = {}) {
  const clock = skippingClock({ start: START })
  const server = await scripted(clock, replies)
  const events = []
  const client = createClient({
    signer: Keypair.random().secret(),
    network: 'testnet',
    // Nothing here is priced, so no RPC call is made.
    rpcUrl: `${server.url}/rpc`,
    clock,
    retry,
    onTraffic: (event) => events.push(event),
    ...options,
  })
  const call = (path = '/', init = {}) => client.fetch(server.url + path, init)
  return { ...server, clock, client, events, call }
}

/** A gate that reaches its node over HTTP, and a pushed payment that it has yet to look up. */
export async function gateStage(options) {
  const clock = skippingClock({ start: Date.now() })
  clock.stop()
  const world = await openWorld({ real: true })
  const shop = world.shop({ clock, retry: { jitter: 0 }, ...options })
  const buyer = await visit(world, shop)
  const credential = await buyer.pay('push')
  const events = []
  shop.gate.on('traffic', (event) => events.push(event))
  function collect() {
    clock.start()
    return buyer.present(credential).finally(clock.stop)
  }
  return { sandbox: world.sandbox, clock, events, collect }
}
