import { once } from 'node:events'
import { createServer, request } from 'node:http'
import { getRequestListener } from '@hono/node-server'
import { onTestFinished } from 'vitest'
import { visit } from '../support/forge.ts'
import { openWorld } from '../support/world.ts'

export const KEYED = { headers: { 'Idempotency-Key': 'k' } }

export const listenerOf = (fetch) => getRequestListener(fetch, { overrideGlobalObjects: false })

/** Serves a Node listener on loopback until the test ends, and gives its origin. */
export async function serveOn(listener, defer = onTestFinished) {
  const server = createServer(listener).listen(0, '127.0.0.1')
  await once(server, 'listening')
  defer(() => {
    server.closeAllConnections()
    server.close()
  })
  return `http://127.0.0.1:${server.address().port}`
}

/** Sends the path and the headers as they are, which `fetch` would not. The body is left unread. */
export async function rawRequest(origin, path, { body, ...options } = {}) {
  const [response] = await once(request(origin, { path, ...options }).end(body), 'response')
  return response
}

/**
 * A gate on a sandbox, and the server that `build` makes for it. Payments are pushed, so that no
 * test waits for a ledger, unless it asks for `mode: 'pull'`.
 */
export async function openStage(build, gateOptions) {
  const world = await openWorld({ real: true })
  const gate = world.gate(gateOptions)
  const errors = []
  gate.on('error', ({ error }) => errors.push(error))
  const origin = await serveOn(build(gate))

  /** Gives the function that presents one credential, with changes to the request if any. */
  async function buy(path = '/goods', { mode = 'push', ...init } = {}) {
    const shop = { url: origin + path, fetch }
    const { pay, present, challenge } = await visit(world, shop, { redirect: 'manual', ...init })
    const credential = await pay(mode)
    return Object.assign((changes) => present(credential, changes), { credential, challenge })
  }

  const states = async () => (await gate.payments.list()).map(({ state }) => state)
  return { world, gate, origin, errors, buy, states }
}

export const hasReceipt = ({ headers }) => headers.has('Payment-Receipt')

/** Reads on until the text so far holds `expected`. */
export function textReader({ body }) {
  const reader = body.pipeThrough(new TextDecoderStream()).getReader()
  let text = ''
  return async (expected) => {
    while (!text.includes(expected)) {
      const { done, value } = await reader.read()
      if (done) break
      text += value
    }
    return text
  }
}
