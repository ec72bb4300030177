import { serve } from '@hono/node-server'
import { Hono } from 'hono'
import { onTestFinished } from 'vitest'
import { charge } from '../../src/adapters/hono.ts'
import { skippingClock } from '../support/skipping-clock.ts'
import { openWorld } from '../support/world.ts'

export const perMinute = (limit) => ({ limit, windowMs: 60_000 })

/**
 * A rate-limited shop on loopback, whose time moves only by `clock.skip`. `another` opens a second
 * on the same store. `/plain` is served by `gate.protect`.
 */
export async function limitedShop(rateLimit, options = {}) {
  const clock = skippingClock({ start: Math.ceil(Date.now() / 1000) * 1000 })
  clock.stop()
  const world = await openWorld({ real: true })
  const rpcCalls = []
  world.sandbox.onCall(({ method }) => rpcCalls.push(method))

  async function another() {
    const gate = world.gate({ clock, rateLimit, ...options })
    const events = []
    gate.on('rateLimited', (event) => events.push(event))
    const plain = gate.protect({ amount: '0.01' }, () => new Response('goods'))
    const app = new Hono()
    app.onError((error, c) => c.text(error.message, 500))
    app.get('/plain', (c) => plain(c.req.raw, c.env))
    app.use('/twice', charge(gate, { amount: '0.01' }))
    app.all('*', charge(gate, { amount: '0.01' }), (c) => c.text('goods'))
    const hostname = '127.0.0.1'
    const server = serve({ fetch: app.fetch, port: 0, hostname, overrideGlobalObjects: false })
    await new Promise((resolve) => server.once('listening', resolve))
    onTestFinished(() => {
      server.closeAllConnections()
      server.close()
    })
    const url = `http://${hostname}:${server.address().port}/goods`
    /** The statuses of unpaid requests, one after another, with each of these headers. */
    async function ask(...headerSets) {
      const statuses = []
      for (const headers of headerSets) statuses.push((await fetch(url, { headers })).status)
      return statuses
    }
    return { gate, app, url, fetch, events, ask }
  }
  return { ...(await another()), world, clock, rpcCalls, another }
}
