// The proxy's own options. Every other key of the config goes to `createGate`, which checks it.

import * as z from 'zod/mini'
import { MIN_TOKEN_LENGTH } from '../../dashboard/options.ts'
import { ConfigError } from '../../errors.ts'
import { integer, invalidOption, parseOptions } from '../../options.ts'
import { isHeader } from '../../stellar/rpc/nodes.ts'
import { isDelivered } from '../forward/delivered.ts'
import { isSetByProxy } from '../forward/headers.ts'
import type { UpstreamSettings } from '../forward/upstream.ts'
import { Rule } from '../routing/rule.ts'

export type Values = Record<string, unknown>

export const isMapping = (value: unknown): value is Values =>
  typeof value === 'object' && value !== null && !Array.isArray(value)

const DAY_MS = 86_400_000
const anything = z.optional(z.unknown())
const mapping = (example: string) =>
  z.custom<Values>(isMapping, `must be a mapping, like ${example}`)
const host = z._default(z.string().check(z.minLength(1, 'must not be empty')), '127.0.0.1')
const token = z
  .string()
  .check(z.minLength(MIN_TOKEN_LENGTH, `must be at least ${MIN_TOKEN_LENGTH} characters long`))

const adminOption = z.strictObject({
  host,
  port: integer(0, 65_535),
  token,
  metricsToken: z.optional(token),
  signInMs: z.optional(z.number()),
})

const ownShape = {
  host,
  port: z._default(integer(0, 65_535), 8402),
  upstream: anything,
  upstreams: z._default(mapping("'api: http://127.0.0.1:3000'"), {}),
  routes: mapping("'GET /weather: 0.01'"),
  timeoutMs: z._default(integer(100, DAY_MS), 60_000),
  uploadMs: z._default(integer(100, DAY_MS), 300_000),
  drainMs: z._default(integer(0, DAY_MS), 25_000),
  trustForwarded: z._default(z.boolean(), false),
  admin: z.optional(adminOption),
  paywall: z.optional(mapping("'name: Weather API', or true")),
  openapi: z.optional(mapping("'info: { title: Weather, version: 1.0.0 }'")),
}

const upstreamOption = z.strictObject({
  url: z.string(),
  headers: z._default(z.record(z.string(), z.string()), {}),
})

const routeOption = z.strictObject({
  price: z.custom((price) => price !== undefined, 'is required: an amount, or free'),
  upstream: z.optional(z.string()),
  delivered: z.optional(z.array(integer(200, 499))),
  currency: anything,
  recipient: anything,
  description: anything,
  externalId: anything,
  session: anything,
  bodyLimit: anything,
})

export type AdminSettings = z.output<typeof adminOption>
export type ProxySettings = ReturnType<typeof readProxyOptions>
export type RouteSettings = ProxySettings['routes'][number]

/** Runs `work`, and puts `parent` before the name of the option that it finds fault with. */
export function under<Result>(parent: string, work: () => Result): Result {
  try {
    return work()
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error
    const message = error.message.replace(/^`(options`)?/, (_, whole) =>
      whole ? `\`${parent}\`` : `\`${parent}.`,
    )
    throw new ConfigError(error.code, message)
  }
}

/** Reports an unknown key before a missing one, which it is often a misspelling of. */
function parseKnown<Schema extends z.ZodMiniType>(schema: Schema, given: unknown) {
  const issues = schema.safeParse(given).error?.issues ?? []
  const unknown = issues.find((issue) => issue.code === 'unrecognized_keys')
  if (!unknown) return parseOptions(schema, given)
  throw invalidOption([...unknown.path, unknown.keys[0]].join('.'), 'is not a known option')
}

export function readProxyOptions(options: Values) {
  const entries = Object.entries(options)
  const part = (isOwn: boolean) =>
    Object.fromEntries(entries.filter(([name]) => Object.hasOwn(ownShape, name) === isOwn))
  const { upstream, upstreams, routes, ...own } = parseKnown(z.object(ownShape), part(true))

  const named = new Map<string | undefined, UpstreamSettings>()
  for (const [name, given] of Object.entries(upstreams)) {
    named.set(name, upstreamIn(given, `upstreams.${name}`))
  }
  if (upstream !== undefined) named.set(undefined, upstreamIn(upstream, 'upstream'))
  if (Object.keys(routes).length === 0) throw invalidOption('routes', 'must name a route')
  return {
    ...own,
    gate: part(false),
    routes: Object.entries(routes).map(([name, given]) => routeIn(name, given, named)),
  }
}

function upstreamIn(given: unknown, name: string): UpstreamSettings {
  const { url: text, headers } = isMapping(given)
    ? under(name, () => parseKnown(upstreamOption, given))
    : { url: `${given}`, headers: {} }
  const url = /^https?:\/\//i.test(text) && URL.canParse(text) ? new URL(text) : undefined
  if (!url || url.href !== `${url.origin}/`) {
    const problem = 'must be an origin like http://127.0.0.1:3000, with no path or password'
    throw invalidOption(isMapping(given) ? `${name}.url` : name, problem)
  }
  for (const [header, value] of Object.entries<string>(headers)) {
    const option = `${name}.headers.${header}`
    if (!isHeader(header, value)) throw invalidOption(option, 'must be ASCII text on one line')
    if (isSetByProxy(header)) throw invalidOption(option, 'is set by the proxy')
  }
  return { url, headers }
}

function routeIn(name: string, given: unknown, named: Map<string | undefined, UpstreamSettings>) {
  const option = `routes.${name}`
  const rule = new Rule(name)
  const route = under(option, () =>
    parseKnown(routeOption, isMapping(given) ? given : { price: given }),
  )
  const { price, upstream: upstreamName, ...rest } = route
  const upstream = named.get(upstreamName)
  if (!upstream) {
    throw upstreamName === undefined
      ? invalidOption(option, 'has no upstream. Set `upstream`, here or for all routes')
      : invalidOption(`${option}.upstream`, 'must be one of the names in `upstreams`')
  }
  if (typeof price === 'string' && price.toLowerCase() === 'free') {
    const [needless] = Object.keys(rest)
    if (needless) throw invalidOption(`${option}.${needless}`, 'is only for a route with a price')
    return { name, rule, upstream, terms: undefined, pricing: undefined }
  }
  if (typeof price === 'string' && /^0+(\.0+)?$/.test(price)) {
    throw invalidOption(`${option}.price`, 'must be greater than zero, or the word free')
  }
  const { delivered, currency, recipient } = rest
  const pricing = {
    ...rest,
    amount: price,
    delivered: delivered ? ({ status }: Response) => delivered.includes(status) : isDelivered,
  }
  return { name, rule, upstream, terms: JSON.stringify([price, currency, recipient]), pricing }
}
