// What the SEPs' routes share: who the caller is, reading a request, and answering an error.

import { Hono, type MiddlewareHandler } from 'hono'
import { cors } from 'hono/cors'
import { HTTPException } from 'hono/http-exception'
import type { ContentfulStatusCode } from 'hono/utils/http-status'
import type * as z from 'zod/mini'
import { ConfigError, UnavailableError } from '../../errors.ts'
import { parseOptions } from '../../options.ts'
import { noStore, type User } from '../../signin/server.ts'
import { readUpTo } from '../../traffic/body.ts'
import { parseJson } from '../../traffic/json.ts'
import { rateFor } from '../../traffic/rate-rule.ts'
import type { Context } from '../context.ts'
import { type AnchorCode, AnchorError, invalidRequest } from '../errors.ts'

const MAX_BODY_BYTES = 64 * 1024

export type SignedIn = { Variables: { user: User } }

const STATUS_OF: Partial<Record<AnchorCode, ContentfulStatusCode>> = {
  'transaction-not-found': 404,
  'customer-not-found': 404,
  'transaction-changed': 409,
  'customer-changed': 409,
  'hook-failed': 503,
  'cannot-decrypt': 500,
}

/** The status and text with which to answer an error. The anchor's own failures are emitted, not told. */
export function answerTo({ events }: Context, error: unknown) {
  if (error instanceof HTTPException) return { status: error.status, error: error.message }
  const fallback = error instanceof UnavailableError ? 503 : 500
  const status = error instanceof AnchorError ? (STATUS_OF[error.code] ?? 400) : fallback
  if (error instanceof AnchorError && status < 500) return { status, error: error.message }
  events.emit('error', { error })
  return { status, error: 'The anchor cannot do this at the moment. Try again later.' }
}

/** An app that any origin may call, and whose errors are `{ error }`, as the SEPs ask. */
export function sepApp(context: Context): Hono<SignedIn> {
  const app = new Hono<SignedIn>()
  app.use(cors(), noStore)
  app.onError((thrown, c) => {
    const { status, error } = answerTo(context, thrown)
    return c.json({ error }, status)
  })
  return app
}

/** Counts a request against its user's `rateLimit`. Gives the time to wait if it is over the limit. */
export async function waitForLimit({ store, settings, clock }: Context, user: string) {
  const [rate, now] = [rateFor(settings.rateLimit, user, 'rateLimit'), clock.now()]
  const decision = rate && (await store.useToken({ name: `anchor ${user}`, rate, now }))
  return !decision || decision.allowed ? undefined : decision.waitMs
}

/** Limits the requests that store something. */
export const limited =
  (context: Context): MiddlewareHandler<SignedIn> =>
  async (c, next) => {
    const waitMs = await waitForLimit(context, c.var.user.id)
    if (waitMs === undefined) return next()
    c.header('Retry-After', `${Math.ceil(waitMs / 1000)}`)
    return c.json({ error: 'Too many requests. Try again later.' }, 429)
  }

/** Reads a JSON, form or multipart body as its fields. An empty body has none. */
export async function fieldsIn(
  { body, headers }: Request,
  maxBytes = MAX_BODY_BYTES,
): Promise<Record<string, unknown>> {
  const unreadable = (): never => {
    throw invalidRequest('The body must be a JSON object, a form or multipart form data.')
  }
  const bytes = await readUpTo(body, maxBytes).catch(unreadable)
  if (!bytes)
    throw new HTTPException(413, { message: `The body must be at most ${maxBytes} bytes.` })
  if (bytes.length === 0) return {}
  const type = headers.get('Content-Type') ?? ''
  if (/^(multipart\/form-data|application\/x-www-form-urlencoded)/i.test(type)) {
    const form = new Response(bytes, { headers: { 'Content-Type': type } }).formData()
    return Object.fromEntries(await form.catch(unreadable))
  }
  const json = parseJson(new TextDecoder().decode(bytes))
  return typeof json === 'object' && json !== null && !Array.isArray(json)
    ? { ...json }
    : unreadable()
}

/** Checks a request's fields. The error names the field, and never repeats its value. */
export function parseRequest<Schema extends z.ZodMiniType>(
  schema: Schema,
  fields: unknown,
): z.output<Schema> {
  try {
    return parseOptions(schema, fields)
  } catch (error) {
    throw error instanceof ConfigError ? invalidRequest(error.message) : error
  }
}
