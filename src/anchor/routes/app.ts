// The routes that wallets and other anchors call, with one file for each SEP.

import { Hono } from 'hono'
import type { Services } from '../services.ts'

export function appFor(services: Services): Hono {
  const app = new Hono()
  app.route('/auth', services.signIn)
  return app
}
