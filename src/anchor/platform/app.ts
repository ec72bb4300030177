import { Hono } from 'hono'
import { noStore } from '../../signin/server.ts'
import { readUpTo } from '../../traffic/body.ts'
import { AnchorError } from '../errors.ts'
import { answerTo } from '../routes/http.ts'
import type { Services } from '../services.ts'
import { isAuthorized } from './auth.ts'
import { getQuote, getTransaction, getTransactions } from './queries.ts'
import { answerRpc } from './rpc.ts'

const MAX_BODY_BYTES = 1024 * 1024

/** The API that a business's server calls. Without the `platform` option it has no routes. */
export function platformApp(services: Services): Hono {
  const app = new Hono()
  const { platform } = services.settings
  if (!platform) return app

  app.use(noStore, async (c, next) =>
    isAuthorized(platform.auth, c.req.raw.headers, services.clock.now())
      ? next()
      : c.json({ error: 'forbidden' }, 403),
  )
  app.onError((thrown, c) => {
    const { status, error } = answerTo(services, thrown)
    const isMissing = thrown instanceof AnchorError && thrown.code === 'quote-unavailable'
    return c.json({ error }, isMissing ? 404 : status)
  })

  // The wildcard takes a base URL with or without its last slash.
  app.post('/*', async (c) => {
    const body = await readUpTo(c.req.raw.body, MAX_BODY_BYTES)
    if (!body) return c.json({ error: `The body must be at most ${MAX_BODY_BYTES} bytes.` }, 413)
    return c.json(await answerRpc(services, new TextDecoder().decode(body)))
  })
  app.get('/transactions', async (c) => {
    const statuses = c.req.queries('statuses')?.flatMap((list) => list.match(/[^,\s]+/g) ?? [])
    return c.json(await getTransactions(services, { ...c.req.query(), statuses }))
  })
  app.get('/transactions/:id', async (c) =>
    c.json(await getTransaction(services, c.req.param('id'))),
  )
  app.get('/quotes/:id', async (c) => c.json(await getQuote(services, c.req.param('id'))))
  return app
}
