// Rails, Laravel and others let a `_method` field replace a request's method, after the proxy has
// priced it by the real one.

import type { IncomingMessage } from 'node:http'
import { Transform } from 'node:stream'
import { ProxyProblem } from '../problem.ts'

/** The name in a form, a multipart header or JSON. PHP reads a dot in a name as an underscore. */
const FIELD = /[&;"'=\s]_method[=["';\s]|[&;"']\s?\.method[=["']/i
const PARSED_TYPES = /^$|form|multipart|json/i
/** Longer than the name and its delimiters in their longest encoding. */
const OVERLAP = 256

export const methodOverride = () =>
  new ProxyProblem('method-override', 'Send the real method, with no override header or `_method`.')

function namesMethod(text: string): boolean {
  const decoded = text
    .replaceAll('\0', '')
    .replace(/(?:%|\\u00)([\da-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)))
    .replaceAll('\\', '')
  return FIELD.test(decoded.replaceAll('+', ' '))
}

export function assertNoOverrideIn(query: string): void {
  if (namesMethod(`&${query}`)) throw methodOverride()
}

/**
 * Gives a stream that passes a body on, and fails before it has passed the value of a `_method`
 * field. Gives none for a type of body that frameworks take no fields from.
 */
export function overrideFilter({ headers, headersDistinct }: IncomingMessage) {
  const types = headersDistinct['content-type'] ?? ['']
  if (!types.some((type) => PARSED_TYPES.test(type))) return undefined
  if (headers['content-encoding']) {
    throw new ProxyProblem('method-override', 'This route takes no compressed form or JSON.')
  }
  let tail = '&'
  return new Transform({
    transform(chunk: Buffer, _, done) {
      const text = tail + chunk.toString('latin1')
      tail = text.slice(-OVERLAP)
      if (namesMethod(text)) done(methodOverride())
      else done(null, chunk)
    },
  })
}
