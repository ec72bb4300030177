// Reads what a visitor sends, within bounds. The ramp checks the values.

import type { Context } from 'hono'
import { invalidOption } from '../../options.ts'
import { readUpTo } from '../../traffic/body.ts'
import { parseJson } from '../../traffic/json.ts'
import type { RoutesOptions } from '../routes/route.ts'
import { Problem } from './problem.ts'

const MAX_QUERY_LENGTH = 1024
const MAX_BODY_BYTES = 32_768
const BODY_WAIT_MS = 10_000

/** The parameters of the query. An empty one is left out, since that is how a form sends none. */
export function queryOf(c: Context): Record<string, string | undefined> {
  const { search, searchParams } = new URL(c.req.url)
  if (search.length > MAX_QUERY_LENGTH) {
    throw new Problem(414, 'too-large', `The query is over ${MAX_QUERY_LENGTH} characters.`)
  }
  return Object.fromEntries([...searchParams].filter(([, value]) => value))
}

/** The JSON object in the body. */
export async function bodyOf(c: Context): Promise<object> {
  // If the host app's middleware has already read the body, Hono has a copy of it.
  const { body } = c.req.raw.bodyUsed ? new Response(await c.req.text()) : c.req.raw
  const bytes = await readUpTo(body, MAX_BODY_BYTES, AbortSignal.timeout(BODY_WAIT_MS)).catch(
    () => new Uint8Array(),
  )
  if (!bytes) throw new Problem(413, 'too-large', `The body is over ${MAX_BODY_BYTES} bytes.`)
  const value = parseJson(new TextDecoder().decode(bytes))
  if (value && typeof value === 'object' && !Array.isArray(value)) return value
  throw new Problem(400, 'invalid-json', 'The body must be a JSON object.')
}

/** The options of `ramp.routes` that a visitor may set. Any other is refused. */
export function questionIn(given: object): RoutesOptions {
  const entries = Object.entries(given).map(([name, value]) => {
    if (/^(limit|protocol)$/.test(name)) return [name, /^\d+$/.test(textOf(value)) ? +value : value]
    if (/^(from|to|amount|tokenAmount|through|sort)$/.test(name)) return [name, value]
    throw unknownOption(name)
  })
  return Object.fromEntries(entries)
}

export const unknownOption = (name: string) =>
  invalidOption(name.slice(0, 40), 'is not a known option')

const textOf = (value: unknown) => (typeof value === 'string' ? value : '')
