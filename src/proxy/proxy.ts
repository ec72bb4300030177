// A gate in front of other HTTP servers. `config/` reads its options, `routing/` decides which
// route a request may take, and `forward/` carries it to the upstream and back.

import { createGate, partsOf } from '../gate/gate.ts'
import type { GateOptions } from '../gate/options.ts'
import { adminHandler } from './admin.ts'
import { type ProxySettings, under } from './config/options.ts'
import { publicHandler } from './handler.ts'
import { type Listener, listen } from './listener.ts'
import { ProxyProblem } from './problem.ts'
import { type Route, routesFor } from './routes.ts'

/** Covers the store's writes between the wait for the ledger and the wait for the upstream. */
const SILENCE_MARGIN_MS = 10_000

export type RunningProxy = {
  url: string
  adminUrl: string | undefined
  /**
   * Stops listening, lets requests finish for up to `drainMs`, and closes the gate. Gives false if
   * it had to cut any. Leaves the store open.
   */
  close(): Promise<boolean>
}

/** The page's script is large, so it is loaded only by a proxy that shows it. */
async function paywallIn({ paywall: options }: ProxySettings) {
  if (!options) return undefined
  const { paywall } = await import('../paywall/index.ts')
  return under('paywall', () => paywall(options))
}

/** Starts a proxy. `onError` hears of the gate's errors and the upstreams' failures. */
export async function startProxy(
  settings: ProxySettings,
  onError: (error: unknown) => void,
): Promise<RunningProxy> {
  const gate = createGate({ ...(settings.gate as GateOptions), paywall: await paywallIn(settings) })
  gate.on('error', ({ error }) => onError(error instanceof ProxyProblem ? error.cause : error))
  const listeners: Listener[] = []
  let routes: Route[] = []

  async function close(): Promise<boolean> {
    const closeUpstreams = () => {
      for (const { upstream } of routes) upstream.close()
    }
    // A run whose buyer has left has no connection to wait for, and gets the same time. One that is
    // cut then fails while the gate can still record it.
    const deadline = setTimeout(closeUpstreams, settings.drainMs + 1)
    const drained = await Promise.all(listeners.map(({ drain }) => drain(settings.drainMs)))
    await gate.close()
    clearTimeout(deadline)
    closeUpstreams()
    return drained.every(Boolean)
  }

  try {
    const { admin, timeoutMs, uploadMs } = settings
    routes = routesFor(gate, settings)
    const handler = publicHandler(routes, settings, onError)
    const operator = admin && { ...admin, handler: adminHandler(gate, admin) }
    const silenceMs = partsOf(gate).engine.context.settings.waitMs + timeoutMs + SILENCE_MARGIN_MS
    const front = await listen({ ...settings, silenceMs }, handler)
    listeners.push(front)
    if (operator)
      listeners.push(await listen({ ...operator, uploadMs, silenceMs }, operator.handler))
    return { url: front.url, adminUrl: listeners[1]?.url, close }
  } catch (error) {
    await close()
    throw error
  }
}
