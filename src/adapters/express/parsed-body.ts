import type { Request as ExpressRequest } from 'express'
import { utf8 } from '../../stellar/crypto.ts'
import { type Bytes, concat } from '../../traffic/body.ts'

/**
 * Re-encodes a body that a parser has already read, so that a challenge can be bound to it. The
 * original format is used where that loses nothing. Bodies that differ to a handler must give
 * different bytes, so this returns `undefined` where that cannot be guaranteed.
 */
export function encodeParsedBody(req: ExpressRequest): Bytes | undefined {
  // By convention, a parser's `verify` hook or the platform keeps the original bytes in `rawBody`.
  const raw: unknown = Reflect.get(req, 'rawBody')
  const body: unknown = raw instanceof Uint8Array ? raw : req.body
  if (body instanceof Uint8Array) return concat([body])
  const text = textOf(body, req)
  return text === undefined ? undefined : utf8(text)
}

function textOf(body: unknown, req: ExpressRequest): string | undefined {
  const isJson = Boolean(req.is(['json', '+json']))
  if (typeof body === 'string') {
    // With a JSON content type, a string is either the raw text or a parsed JSON string that has
    // lost its quotes.
    const isWholeText = Buffer.byteLength(body) === Number(req.headers['content-length'])
    return isJson && !isWholeText ? JSON.stringify(body) : body
  }
  if (isJson || !isPlainObject(body)) return jsonOf(body)
  if (req.is('urlencoded')) return formOf(body) ?? jsonOf(body)
  // An empty object is only a placeholder: whatever read the body has put it somewhere else.
  return Object.keys(body).length > 0 ? jsonOf(body) : undefined
}

const isPlainObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' &&
  value !== null &&
  [Object.prototype, null].includes(Object.getPrototypeOf(value))

/**
 * Encodes fields as a form, or returns `undefined` if that would be ambiguous: for a nested field,
 * or a list of one, which would look the same as its item.
 */
function formOf(fields: Record<string, unknown>): string | undefined {
  const form = new URLSearchParams()
  for (const [name, field] of Object.entries(fields)) {
    for (const value of Array.isArray(field) && field.length > 1 ? field : [field]) {
      if (typeof value !== 'string') return undefined
      form.append(name, value)
    }
  }
  return `${form}`
}

/**
 * Encodes a value as JSON, or returns `undefined` if that would lose information. `JSON.stringify`
 * would write `1e999` as `null`, and every `Map` as `{}`.
 */
function jsonOf(value: unknown): string | undefined {
  if (typeof value === 'bigint') return `${value}`
  if (typeof value === 'number') {
    if (Number.isNaN(value)) return undefined
    return Object.is(value, -0) ? '-0' : `${value}`.replace('Infinity', '1e999')
  }
  if (typeof value !== 'object' || value === null || value instanceof Date) {
    return JSON.stringify(value)
  }
  if (Array.isArray(value)) return enclosed('[', Array.from(value, jsonOf), ']')
  if (!isPlainObject(value)) return undefined
  const members = Object.entries(value)
    .filter(([, member]) => member !== undefined)
    .map(([name, member]) => {
      const text = jsonOf(member)
      return text && `${JSON.stringify(name)}:${text}`
    })
  return enclosed('{', members, '}')
}

const enclosed = (open: string, items: (string | undefined)[], close: string) =>
  items.includes(undefined) ? undefined : open + items.join(',') + close
