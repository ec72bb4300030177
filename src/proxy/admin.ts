import { getRequestListener } from '@hono/node-server'
import { Hono } from 'hono'
import { dashboard } from '../dashboard/index.ts'
import type { Gate } from '../gate/gate.ts'
import { equalInConstantTime, fingerprint } from '../stellar/crypto.ts'
import { type AdminSettings, under } from './config/options.ts'
import { RESERVED } from './routing/rule.ts'

/**
 * Browsers send a host's cookies to all its ports. The dashboard's cookie is limited to this path,
 * which the public port never forwards, so that no upstream sees it.
 */
const DASHBOARD_PATH = `/${RESERVED}/dashboard`

/** The dashboard and the metrics, for a port of their own. Each needs a token. */
export function adminHandler(gate: Gate, { token, metricsToken = token, signInMs }: AdminSettings) {
  const pages = under('admin', () => dashboard(gate, { token, signInMs }))
  const expected = fingerprint(`Bearer ${metricsToken}`)
  const app = new Hono()
    .get('/', (c) => c.redirect(DASHBOARD_PATH))
    .get('/metrics', async (c) =>
      equalInConstantTime(fingerprint(c.req.header('Authorization') ?? ''), expected)
        ? c.text(await gate.metrics())
        : c.text('Send the token as a bearer token.\n', 401, { 'WWW-Authenticate': 'Bearer' }),
    )
    .route(DASHBOARD_PATH, pages)
  return getRequestListener(app.fetch, { overrideGlobalObjects: false })
}
