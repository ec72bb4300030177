// A Hono app that serves a ramp's comparison as JSON.

import type { Hono } from 'hono'
import { Hono as TinyHono } from 'hono/tiny'
import type { Ramp } from '../ramp.ts'

export type RoutesAppOptions = {
  /** Serves the journal's proofs to whoever knows a transfer's id. @default false */
  proofs?: boolean | undefined
}

export function createRoutesApp(ramp: Ramp, _options: RoutesAppOptions = {}): Hono {
  const app = new TinyHono()
  app.get('/api/health', (c) => c.json({ status: 'ok', network: ramp.network }))
  app.get('/api/countries', async (c) => c.json({ countries: await ramp.catalogue.countries() }))
  return app as Hono
}
