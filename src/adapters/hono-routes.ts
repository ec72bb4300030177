import type { Hono } from 'hono'
import { findTargetHandler, isMiddleware } from 'hono/utils/handler'
import { type Listed, OPENAPI_METHODS, priceOf } from '../gate/discovery.ts'

/** Any Hono app, whatever its bindings. */
export type Routed = Pick<Hono, 'routes' | 'router'>
type Route = Routed['routes'][number]

/** The methods under which an `app.all` route is listed in the OpenAPI document. */
const USUAL_METHODS = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE']

/** The app's priced routes. One with a wildcard is left out, since OpenAPI cannot name it. */
export function pricedOperations(app: Routed): Listed[] {
  const listed: Listed[] = []
  for (const [path, own] of byPath(app.routes)) {
    if (withoutPatterns(path).includes('*')) continue
    const named = own.map(({ method }) => method).filter((method) => method !== 'ALL')
    for (const method of new Set(named.length > 0 ? named : USUAL_METHODS)) {
      const price = OPENAPI_METHODS.includes(method) && priceAt(app, method, path)
      if (price) listed.push(...templatesOf(path).map((to): Listed => [`${method} ${to}`, price]))
    }
  }
  return listed
}

function byPath(routes: Route[]): Map<string, Route[]> {
  const groups = new Map<string, Route[]>()
  for (const route of routes) groups.set(route.path, [...(groups.get(route.path) ?? []), route])
  return groups
}

/**
 * The price of the first `charge` that runs before a route's handler, whether it is on the route
 * itself or comes from `app.use`.
 */
function priceAt({ routes, router }: Routed, method: string, path: string) {
  const [matches] = router.match(method, withoutPatterns(path))
  const around = new Set(matches.map(([[, route]]) => route))
  const isOwn = (route: Route) => route.path === path && [method, 'ALL'].includes(route.method)
  const last = routes.findLast((route) => isOwn(route) && route.method === method)
  // A handler that takes no `next` ends the chain, so an `app.use` after it never runs.
  const ends = last && !isMiddleware(findTargetHandler(last.handler))
  return routes
    .slice(0, (ends ? routes.indexOf(last) : routes.findLastIndex(isOwn)) + 1)
    .filter((route) => isOwn(route) || around.has(route))
    .map(({ handler }) => priceOf(findTargetHandler(handler)))
    .find(Boolean)
}

/** Strips parameter patterns: `:id{[0-9]+}` becomes `:id`. A pattern may contain braces. */
const withoutPatterns = (path: string) => path.replace(/\{.*?\}(?=\??(\/|$))/g, '')

/** The OpenAPI templates for a Hono path: `/a/:b/:c?` gives `/a/{b}` and `/a/{b}/{c}`. */
function templatesOf(path: string): string[] {
  const segments = withoutPatterns(path).split('/')
  const shorter = segments.flatMap((segment, i) => (segment.endsWith('?') ? [i] : []))
  return [...shorter, segments.length].map(
    (length) =>
      segments
        .slice(0, length)
        .map((segment) => segment.replace(/^:([^?]+)\??$/, '{$1}'))
        .join('/') || '/',
  )
}
