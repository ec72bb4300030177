// Calls the business's server. Its address is the operator's own, so it may be private.

import type * as z from 'zod/mini'
import { isLine } from '../../options.ts'
import { createRemote, type RemoteError } from '../../traffic/remote.ts'
import type { Context } from '../context.ts'
import { AnchorError, invalidRequest } from '../errors.ts'
import { headersFor } from './auth.ts'
import { parseExactJson } from './json.ts'
import type { ServerSettings } from './options.ts'

const TIMEOUT_MS = 20_000
const MAX_REPLY_BYTES = 256 * 1024

type Call = { query?: Record<string, string | undefined>; body?: string | FormData }

/** `name` is the call's method and route, for errors. */
export type Reply = { name: string; status: number; json: unknown }
type CallServer = (method: string, path: string, call?: Call) => Promise<Reply>

export const serverFailed = (name: string, how: string) =>
  new AnchorError('hook-failed', `The business's server failed at ${name}: ${how}`)

export function serverCaller({ settings, clock }: Context, server: ServerSettings): CallServer {
  const remote = createRemote({ fetch: settings.fetch, clock, allowPrivate: true, trusted: true })
  return async (method, path, { query = {}, body } = {}) => {
    const name = `${method} /${path.split('/')[1]}`
    const url = new URL(server.url + path)
    for (const [key, value] of Object.entries(query)) if (value) url.searchParams.set(key, value)
    const headers = headersFor(server.auth, clock.now())
    if (typeof body === 'string') headers['Content-Type'] = 'application/json'
    const request = { method, headers, body, maxBytes: MAX_REPLY_BYTES, timeoutMs: TIMEOUT_MS }
    const reply = await remote(url, request).catch((error: RemoteError) => {
      throw serverFailed(name, error.message)
    })
    return {
      name,
      status: reply.status,
      json: parseExactJson(new TextDecoder().decode(reply.body)),
    }
  }
}

/** Throws unless a reply is a success of this shape. The error never repeats what the reply holds. */
export function readReply<Schema extends z.ZodMiniType>(
  { name, status, json }: Reply,
  schema: Schema,
): z.output<Schema> {
  if (status < 200 || status > 299) throw serverFailed(name, `it answered ${status}.`)
  const parsed = schema.safeParse(json)
  if (parsed.success) return parsed.data
  const field = parsed.error.issues[0]?.path.slice(0, 2).join('.') || 'body'
  throw serverFailed(name, `its \`${field}\` is missing or cannot be used.`)
}

/** Passes the server's refusal of a user's request on to that user. */
export function assertNotRefused({ status, json }: Reply): void {
  if (status !== 400 && status !== 422) return
  const { error } = Object(json)
  throw invalidRequest(isLine(error, 500) ? error : 'The anchor does not accept this request.')
}
