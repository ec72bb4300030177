import * as z from 'zod/mini'
import { UnavailableError } from '../errors.ts'
import { invalidOption, parseOptions } from '../options.ts'
import { INTENT, METHOD } from '../protocol/charge.ts'
import type { Listing } from './request/priced-route.ts'
import { unavailable } from './response/answers.ts'

type Members = Record<string, unknown>

export type DiscoveryOptions = {
  /** OpenAPI's Info Object. */
  info: { title: string; version: string } & Members
  /** Becomes `x-service-info`. */
  serviceInfo?: {
    categories?: string[]
    docs?: { apiReference?: string; homepage?: string; llms?: string }
  }
  /**
   * Further OpenAPI fields for each operation, such as `summary` and `requestBody`, under keys like
   * `'POST /cities/{name}'`. An operation that has no price is listed as free. `mppx validate`
   * warns of a priced POST, PUT or PATCH that has no `requestBody`.
   */
  operations?: Record<string, Members>
}

/** An operation, such as `GET /cities/{name}`, and its price. */
export type Listed = [operation: string, route: { listings(): Promise<Listing[]> }]

export const OPENAPI_METHODS = ['GET', 'PUT', 'POST', 'DELETE', 'PATCH', 'HEAD', 'OPTIONS', 'TRACE']
const OPERATION = new RegExp(`^(${OPENAPI_METHODS.join('|')}) /\\S*$`)

const link = z.optional(z.string())
const discoveryOptions = z.strictObject({
  info: z.looseObject({ title: z.string(), version: z.string() }),
  serviceInfo: z.optional(
    z.strictObject({
      categories: z.optional(z.array(z.string())),
      docs: z.optional(z.strictObject({ apiReference: link, homepage: link, llms: link })),
    }),
  ),
  operations: z._default(
    z.record(z.string(), z.looseObject({ responses: z.optional(z.looseObject({})) })),
    {},
  ),
})

type Settings = z.output<typeof discoveryOptions>

const prices = new WeakMap<object, Listed[1]>()

/** Records the price of a handler or a middleware, so that the OpenAPI document can list it. */
export function withPrice<Handler extends object>(route: Listed[1], handler: Handler): Handler {
  prices.set(handler, route)
  return handler
}

export const priceOf = (handler: object) => prices.get(handler)

/** Pairs each operation in `routes` with its handler's price. Throws if a handler has none. */
export function listedIn(routes: Record<string, object>): Listed[] {
  return Object.entries(routes ?? {}).map(([operation, handler]) => {
    assertOperation(operation, 'routes')
    const route = priceOf(handler)
    if (!route)
      throw invalidOption(`routes.${operation}`, 'must come from `gate.protect` or `charge`')
    return [operation, route]
  })
}

/**
 * Makes the handler for `GET /openapi.json`. `find` is called for every request, because an app may
 * add routes after this handler.
 */
export function discovery(options: DiscoveryOptions, find: () => Listed[]) {
  const settings = parseOptions(discoveryOptions, options)
  for (const operation of Object.keys(settings.operations)) assertOperation(operation, 'operations')
  return async (): Promise<Response> => {
    try {
      const headers = { 'Cache-Control': 'public, max-age=300' }
      return Response.json(await documentOf(settings, new Map(find())), { headers })
    } catch (error) {
      // Listing a price can need a token's decimals from the RPC node, which may be down.
      if (!(error instanceof UnavailableError)) throw error
      const problem = unavailable(error)
      return new Response(problem.body, problem)
    }
  }
}

async function documentOf(settings: Settings, priced: Map<string, Listed[1]>) {
  const { info, serviceInfo, operations } = settings
  const paths: Record<string, Members> = {}
  for (const operation of new Set([...priced.keys(), ...Object.keys(operations)])) {
    const [method = '', path = ''] = operation.split(' ')
    const { responses = { 200: { description: 'Success' } }, ...described } =
      operations[operation] ?? {}
    const listings = await priced.get(operation)?.listings()
    const offers = listings?.map((listing) => ({ intent: INTENT, method: METHOD, ...listing }))
    const payment = offers && {
      responses: { 402: { description: 'Payment Required' }, ...responses },
      'x-payment-info': { offers },
    }
    paths[path] ??= parametersOf(path)
    paths[path][method.toLowerCase()] = { ...described, responses, ...payment }
  }
  return { openapi: '3.1.0', info, 'x-service-info': serviceInfo, paths }
}

/** Declares a path's parameters, as OpenAPI requires. An operation can override them. */
function parametersOf(path: string): Members {
  const parameters = [...path.matchAll(/\{([^}]+)\}/g)].map(([, name]) => ({
    name,
    in: 'path',
    required: true,
    schema: { type: 'string' },
  }))
  return parameters.length > 0 ? { parameters } : {}
}

function assertOperation(operation: string, option: string) {
  if (OPERATION.test(operation)) return
  throw invalidOption(`${option}.${operation}`, "must be a method and a path, like 'GET /weather'")
}
