// Joins each route of the config to its upstream and its price, and lists them for discovery.

import { ConfigError } from '../errors.ts'
import {
  type DiscoveryOptions,
  discovery,
  type Listed,
  OPENAPI_METHODS,
} from '../gate/discovery.ts'
import type { Flow } from '../gate/flow.ts'
import { flowFor, type Gate } from '../gate/gate.ts'
import type { Pricing } from '../gate/request/price.ts'
import { isMapping, type ProxySettings, under, type Values } from './config/options.ts'
import { Upstream, type UpstreamSettings } from './forward/upstream.ts'
import type { Routed } from './routing/router.ts'

/** A free route has no `flow`. */
export type Route = Routed & { upstream: Upstream; flow: Flow<void> | undefined }

export function routesFor(gate: Gate, { routes, timeoutMs }: ProxySettings): Route[] {
  const upstreams = new Map<UpstreamSettings, Upstream>()
  return routes.map(({ pricing, ...route }) => {
    const upstream = upstreams.get(route.upstream) ?? new Upstream(route.upstream, timeoutMs)
    upstreams.set(route.upstream, upstream)
    const flow = pricing && under(`routes.${route.name}`, () => flowOf(gate, pricing))
    return { ...route, upstream, flow }
  })
}

function flowOf(gate: Gate, pricing: Values): Flow<void> {
  try {
    return flowFor(gate, pricing as Pricing)
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error
    // The gate does not say which price of a list is wrong, so each is tried alone.
    const { amount: list } = pricing
    const key = /^`(amount|currency|recipient)`/.exec(error.message)?.[1]
    for (const [i, price] of key && Array.isArray(list) ? list.entries() : []) {
      const isItsOwn = key === 'amount' || `${key}` in price
      if (isItsOwn) under(`price.${i}`, () => flowFor(gate, { ...pricing, amount: [price] }))
    }
    // The config calls `price` what the gate calls `amount`, or `prices` if it is a list.
    throw new ConfigError(error.code, error.message.replace(/^`(amount|prices)\b/, '`price'))
  }
}

/** The handler for the OpenAPI document. A rule for every method is listed as GET and POST. */
export function discoveryFor(routes: Route[], options: Values = {}) {
  const listed: Listed[] = []
  const free: Record<string, Values> = {}
  const seen = new Set<string>()
  for (const { rule, flow } of routes) {
    for (const method of rule.method ? [rule.method] : ['GET', 'POST']) {
      const operation = `${method} ${rule.path.replace(/\*$/, '{path}').replaceAll(' ', '%20')}`
      if (seen.has(operation) || !OPENAPI_METHODS.includes(method)) continue
      seen.add(operation)
      if (flow) listed.push([operation, flow.route])
      else free[operation] = {}
    }
  }
  const { operations = {} } = options
  const all = {
    info: { title: 'API', version: '1.0.0' },
    ...options,
    operations: isMapping(operations) ? { ...free, ...operations } : operations,
  }
  return under('openapi', () => discovery(all as DiscoveryOptions, () => listed))
}
