// Decides which headers cross the proxy. Headers are kept as Node's flat lists of names and values,
// which preserve repeats and cost the least.

import type { IncomingMessage } from 'node:http'
import type { HandlerPayment } from '../../payments/payment.ts'
import { ProxyProblem } from '../problem.ts'
import { methodOverride } from '../routing/method-override.ts'

/** The header or trailer in which an upstream reports what a request has cost. */
export const USE_HEADER = 'tollgate-use'

const HOP_BY_HOP =
  'connection|keep-alive|proxy(-connection|-authenticate|-authorization)?|te|trailer|transfer-encoding|upgrade|http2-settings'
/** The proxy writes these itself, so an upstream can trust them. */
const OURS = 'host|content-length|expect|tollgate-.*|forwarded|x-forwarded-.*|x-real-ip'
const CREDENTIALS = 'payment-authorization|payment-signature|x-payment'
/** Some servers route by these, and not by the path. */
const PATH_OVERRIDES =
  'x-(original|rewrite|envoy-original)-.*|x-(script-name|matched-path|invoke-path)|(script-name|path-info|unencoded-url)'

/** CGI and WSGI servers turn punctuation into `_`, so to them all such spellings are one name. */
const anySpelling = (names: string) => new RegExp(`^(${names.replaceAll('-', '[^a-z\\d]')})$`, 'i')

const NOT_FROM_CALLER = anySpelling([HOP_BY_HOP, OURS, CREDENTIALS, PATH_OVERRIDES].join('|'))
const METHOD_OVERRIDE = anySpelling('x-(http-method|http-method-override|method-override)')
const NOT_FROM_UPSTREAM = new RegExp(`^(${HOP_BY_HOP}|${USE_HEADER})$`, 'i')
const HOST = /^(?:[\w.-]{1,253}|\[[\da-f:.]{2,45}\])(?::\d{1,5})?$/i

export const isSetByProxy = (name: string) =>
  anySpelling(`${HOP_BY_HOP}|host|content-length|tollgate-.*`).test(name)

/** Where a request came from, and the address that it was sent to. */
export type Source = { addresses: string; protocol: string; host: string }

/** With `isTrusted`, the `X-Forwarded-*` headers are taken as those of the operator's own proxy. */
export function sourceOf({ headers, socket }: IncomingMessage, isTrusted: boolean): Source {
  const forwarded = (name: string) => (isTrusted ? headers[name]?.toString() : undefined)
  const last = (name: string) => forwarded(name)?.split(',').at(-1)?.trim()
  const host = last('x-forwarded-host') ?? headers.host ?? 'localhost'
  if (!HOST.test(host)) throw badHost()
  const [earlier, address = 'unknown'] = [forwarded('x-forwarded-for'), socket.remoteAddress]
  return {
    addresses: earlier ? `${earlier}, ${address}` : address,
    protocol: last('x-forwarded-proto') === 'https' ? 'https' : 'http',
    host,
  }
}

export const badHost = () => new ProxyProblem('bad-request', 'The Host header is not valid.')

/** The caller's headers that an upstream gets. `replaced` has those that the operator sets. */
export function requestHeaders(req: IncomingMessage, source: Source, replaced: RegExp | undefined) {
  const { rawHeaders } = req
  const named = namedInConnection(req)
  const kept: string[] = []
  for (let i = 0; i < rawHeaders.length; i += 2) {
    const [name, value] = [rawHeaders[i] as string, rawHeaders[i + 1] as string]
    if (METHOD_OVERRIDE.test(name)) throw methodOverride()
    if (NOT_FROM_CALLER.test(name) || replaced?.test(name)) continue
    if (named?.includes(name.toLowerCase())) continue
    if (!/^authorization$/i.test(name)) kept.push(name, value)
    else if (withoutCredential(value)) kept.push(name, withoutCredential(value))
  }
  kept.push('X-Forwarded-For', source.addresses)
  kept.push('X-Forwarded-Proto', source.protocol)
  kept.push('X-Forwarded-Host', source.host)
  return kept
}

/** Matches these header names in any spelling. */
export const namesMatcher = (names: string[]) =>
  names.length > 0
    ? anySpelling(names.map((name) => name.replace(/\W|_/g, '-')).join('|'))
    : undefined

/** `Authorization` can hold the app's own scheme beside `Payment`. */
const withoutCredential = (value: string) =>
  value
    .split(',')
    .filter((scheme) => !/^\s*payment(\s|$)/i.test(scheme))
    .join(',')
    .trim()

export function paymentHeaders(payment: HandlerPayment): string[] {
  return Object.entries({
    'Tollgate-Payment-Id': payment.id,
    'Tollgate-Payer': payment.payer,
    'Tollgate-Amount': payment.amount,
    'Tollgate-Currency': payment.currency,
    'Tollgate-Mode': payment.mode,
  }).flat()
}

/** An upstream's headers that the caller gets. `origin` is the upstream's. */
export function responseHeaders(response: IncomingMessage, origin: string): string[] {
  const { rawHeaders } = response
  const named = namedInConnection(response)
  const kept: string[] = []
  for (let i = 0; i < rawHeaders.length; i += 2) {
    const [name, value] = [rawHeaders[i] as string, rawHeaders[i + 1] as string]
    if (NOT_FROM_UPSTREAM.test(name) || named?.includes(name.toLowerCase())) continue
    kept.push(name, /^location$/i.test(name) ? withoutOrigin(value, origin) : value)
  }
  return kept
}

/** A redirect to the upstream's own address has to lead back through the proxy. */
function withoutOrigin(location: string, origin: string): string {
  const path = location.slice(origin.length)
  return location.startsWith(origin) && /^\/(?![/\\])/.test(path) ? path : location
}

/** The further headers that `Connection` declares to be hop-by-hop. */
function namedInConnection({ headers: { connection } }: IncomingMessage): string[] | undefined {
  if (!connection || connection === 'keep-alive') return undefined
  return connection.split(',').map((name) => name.trim().toLowerCase())
}
