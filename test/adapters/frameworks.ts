import { Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import express5 from 'express'
import express4 from 'express4'
import { Hono } from 'hono'
import { charge as chargeExpress } from '../../src/adapters/express/index.ts'
import { charge as chargeHono } from '../../src/adapters/hono.ts'
import { listenerOf } from './stage.ts'

// One shop in each framework's own terms. It prices `/goods`, `/r/:id`, everything under `/all`, and
// `/sub/item` in a router of its own. `handler` takes `{ body, payment }` and gives a `Response`.
// `earlier` holds the headers that the app sets around the gate. Errors are answered with 500.

function hono(gate, { price, handler, earlier }) {
  const app = new Hono()
  const serve = async (c) => handler({ body: await c.req.text(), payment: c.var.payment })
  app.onError((_, c) => c.text('', 500))
  app.use((c, next) => {
    for (const [name, value] of Object.entries(earlier)) {
      // Hono drops what `c.header` set if a handler gives its own `Response`. A preflight must not.
      if (c.req.method === 'OPTIONS') c.header(name, value)
      else c.res.headers.set(name, value)
    }
    return next()
  })
  app.all('/goods', chargeHono(gate, price), serve)
  app.get('/r/:id', chargeHono(gate, price), serve)
  app.use('/all/*', chargeHono(gate, price)).get('/all/deep/item', serve)
  app.route('/sub', new Hono().get('/item', chargeHono(gate, price), serve))
  return listenerOf(app.fetch)
}

function expressApp(express, gate, { price, handler, earlier }) {
  const app = express()
  async function serve(req, res) {
    const body = Buffer.concat(await req.toArray()).toString()
    const response = await handler({ body, payment: req.payment })
    res.status(response.status)
    for (const [name, value] of response.headers) res.append(name, value)
    if (response.body) await pipeline(Readable.fromWeb(response.body), res)
    else res.end()
  }
  app.use((_, res, next) => {
    res.set(earlier)
    next()
  })
  app.all('/goods', chargeExpress(gate, price), serve)
  app.get('/r/:id', chargeExpress(gate, price), serve)
  app.use('/all', chargeExpress(gate, price)).get('/all/deep/item', serve)
  app.use('/sub', express.Router().get('/item', chargeExpress(gate, price), serve))
  return app.use((_error, _req, res, _next) => res.status(500).end())
}

/** It has no router, so every path is priced. */
function protect(gate, { price, handler, earlier }) {
  const guarded = gate.protect(price, async (request, payment) =>
    handler({ body: await request.text(), payment }),
  )
  return listenerOf(async (request, env) => {
    const response = await guarded(request, env).catch(() => new Response('', { status: 500 }))
    for (const [name, value] of Object.entries(earlier)) response.headers.append(name, value)
    return response
  })
}

export const EXPRESSES = [
  ['Express 4', express4],
  ['Express 5', express5],
]

export const FRAMEWORKS = [
  ['Hono', hono],
  ...EXPRESSES.map(([name, express]) => [name, expressApp.bind(null, express)]),
  ['gate.protect', protect],
]
