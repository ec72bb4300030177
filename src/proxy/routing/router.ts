import { invalidOption } from '../../options.ts'
import { ProxyProblem } from '../problem.ts'
import type { Path } from './path.ts'
import type { Rule } from './rule.ts'

/** `terms` is the same text for routes of the same price, and `undefined` for a free one. */
export type Routed = { name: string; rule: Rule; terms: string | undefined }

/** Finds the first route that names a request, and refuses one that could reach another price. */
export class Router<Route extends Routed> {
  readonly #routes: Route[]

  constructor(routes: Route[]) {
    this.#routes = routes
    for (const [i, { name, rule }] of routes.entries()) {
      const wider = routes.slice(0, i).find((earlier) => earlier.rule.covers(rule))
      if (!wider) continue
      const problem = `is never reached, because '${wider.name}' comes first. Move it above that`
      throw invalidOption(`routes.${name}`, problem)
    }
  }

  /**
   * A stricter reading of a path matches fewer rules. So if the exact path matches a route, and the
   * loosest reading matches no earlier one of another price, no reading in between does either.
   */
  find(method: string, path: Path): Route {
    const route = this.#routes.find(({ rule }) => rule.allows(method) && rule.matches(path))
    if (!route) throw this.#refusal(path)
    for (const earlier of this.#routes) {
      if (earlier === route) break
      if (!hasOtherPrice(earlier, route) || !earlier.rule.reaches(path)) continue
      const isNamed = route.rule.spellsOut(earlier.rule, path)
      if (!earlier.rule.resembles(path)) {
        if (isNamed) continue
        const detail = `A server could take this path for ${earlier.rule.path}, and no route names it.`
        throw new ProxyProblem('ambiguous-path', detail)
      }
      if (earlier.rule.allows(method)) {
        const detail = `This path differs from ${earlier.rule.path} only in its spelling. Send that.`
        throw new ProxyProblem('ambiguous-path', detail)
      }
      // Many handlers ignore the method, so only a rule that names both it and the path opens it.
      if (!route.rule.method || !isNamed) throw notAllowed([earlier])
    }
    return route
  }

  /** Whether another method of this path has another price, which an override would get around. */
  hasPriceByMethod(route: Route, path: Path): boolean {
    const { method } = route.rule
    if (!method) return false
    return this.#routes.some(
      (other) =>
        hasOtherPrice(other, route) && other.rule.method !== method && other.rule.resembles(path),
    )
  }

  #refusal(path: Path): ProxyProblem {
    const named = this.#routes.filter(({ rule }) => rule.matches(path))
    if (named.length > 0) return notAllowed(named)
    return noRoute()
  }
}

const hasOtherPrice = (other: Routed, route: Routed) =>
  other.terms !== undefined && other.terms !== route.terms

export const noRoute = () => new ProxyProblem('no-route', 'No route has this path.')

export function notAllowed(routes: Routed[]): ProxyProblem {
  const problem = new ProxyProblem('method-not-allowed', 'No route has this method and path.')
  problem.headers.Allow = [...new Set(routes.map(({ rule }) => rule.method))].join(', ')
  return problem
}
