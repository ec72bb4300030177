// Takes one request on the public port: refuses it, answers it, or forwards it free or paid.

import type { IncomingMessage, RequestListener, ServerResponse } from 'node:http'
import { invalidOption } from '../options.ts'
import type { ProxySettings } from './config/options.ts'
import { forwardFree } from './forward/free.ts'
import { requestHeaders, sourceOf } from './forward/headers.ts'
import { forwardPaid } from './forward/paid.ts'
import { send } from './forward/web.ts'
import { ProxyProblem, problemOf } from './problem.ts'
import { discoveryFor, type Route } from './routes.ts'
import { assertNoOverrideIn, overrideFilter } from './routing/method-override.ts'
import { type Path, readPath } from './routing/path.ts'
import { noRoute, notAllowed, Router } from './routing/router.ts'
import { isForwarded, RESERVED } from './routing/rule.ts'

const DISCOVERY_PATH = '/openapi.json'

export function publicHandler(
  routes: Route[],
  settings: ProxySettings,
  report: (error: unknown) => void,
): RequestListener {
  const router = new Router(routes)
  const own = ownPaths(routes, settings)

  /** Gives none for a CORS preflight that no rule forwards, which a browser needs a 2xx for. */
  function routeFor({ method = '', headers }: IncomingMessage, path: Path): Route | undefined {
    try {
      return router.find(method, path)
    } catch (error) {
      const isPreflight = method === 'OPTIONS' && 'access-control-request-method' in headers
      if (isPreflight && problemOf(error).status === 405) return undefined
      throw error
    }
  }

  function handle(req: IncomingMessage, res: ServerResponse, fail: (error: unknown) => void) {
    const { method = '', url: target = '', headers } = req
    assertForwardable(req)
    const queryAt = target.indexOf('?')
    const pathText = queryAt < 0 ? target : target.slice(0, queryAt)
    const path = readPath(pathText)
    const answer = (method === 'GET' || method === 'HEAD') && own.get(pathText)
    if (answer) {
      return answer()
        .then((response) => send(response, res))
        .catch(fail)
    }
    if (path.loose[0] === RESERVED) throw noRoute()
    if (queryAt >= 0) assertNoOverrideIn(target.slice(queryAt + 1))

    const route = routeFor(req, path)
    if (!route) return void res.writeHead(204).end()
    const { upstream, flow } = route
    const source = sourceOf(req, settings.trustForwarded)
    const length = headers['content-length']
    const hasBody = headers['transfer-encoding'] !== undefined || Number(length) > 0
    const outgoing = {
      method,
      target,
      headers: requestHeaders(req, source, upstream.replaced),
      body: hasBody ? req : undefined,
      length,
      filter: hasBody && router.hasPriceByMethod(route, path) ? overrideFilter(req) : undefined,
    }
    if (!flow) return forwardFree(upstream, outgoing, res, fail)
    return forwardPaid({ flow, upstream, report }, outgoing, source, res).catch(fail)
  }

  return (req, res) => {
    const fail = (error: unknown) => {
      const { status, headers, body, cause } = problemOf(error)
      if (cause) report(cause)
      // Cutting the connection keeps the caller from taking part of a body for the whole.
      if (res.headersSent) res.destroy()
      else
        res.writeHead(status, { ...headers, 'Content-Length': Buffer.byteLength(body) }).end(body)
    }
    try {
      void handle(req, res, fail)
    } catch (error) {
      fail(error)
    }
  }
}

function assertForwardable({ method = '', url = '', headers }: IncomingMessage): void {
  if (!isForwarded(method)) throw notAllowed([])
  // Some clients offer HTTP/2 with every request, and carry on in HTTP/1.1 if that is ignored.
  if (headers.upgrade !== undefined && headers.upgrade !== 'h2c') {
    throw new ProxyProblem('upgrade-not-supported', 'The proxy does not carry WebSockets.')
  }
  if (url.includes('#')) throw new ProxyProblem('ambiguous-path', 'Send no fragment.')
  const encoding = headers['transfer-encoding']
  if (encoding !== undefined && encoding.toLowerCase() !== 'chunked') {
    throw new ProxyProblem('bad-request', 'The only transfer encoding here is chunked.')
  }
}

/** The paths that the proxy answers itself. It takes `/openapi.json` only if the config asks. */
function ownPaths(routes: Route[], { openapi }: ProxySettings) {
  const document = discoveryFor(routes, openapi)
  const health = async () => new Response('ok\n', { headers: { 'Cache-Control': 'no-store' } })
  const paths = new Map([
    [`/${RESERVED}/health`, health],
    [`/${RESERVED}${DISCOVERY_PATH}`, document],
  ])
  if (!openapi) return paths
  const clash = routes.find(({ rule }) => rule.path === DISCOVERY_PATH && rule.allows('GET'))
  if (clash) throw invalidOption(`routes.${clash.name}`, 'is taken by `openapi`. Keep one')
  return paths.set(DISCOVERY_PATH, document)
}
