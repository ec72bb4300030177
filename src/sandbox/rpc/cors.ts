import type { IncomingMessage } from 'node:http'
import type { HttpReply } from './http.ts'

/** As on a real node, any page may call. None of the reply's headers is exposed to it. */
export const corsHeaders = ({ headers: { origin } }: IncomingMessage): Record<string, string> =>
  origin ? { 'access-control-allow-origin': origin, vary: 'Origin' } : {}

/** The answer to a preflight, which allows whatever it asks for. Nothing for any other request. */
export function preflightReply({ method, headers }: IncomingMessage): HttpReply | undefined {
  const askedMethod = headers['access-control-request-method']
  if (method !== 'OPTIONS' || !askedMethod) return undefined
  const askedHeaders = headers['access-control-request-headers']
  return {
    status: 204,
    headers: {
      'access-control-allow-methods': askedMethod,
      ...(askedHeaders && { 'access-control-allow-headers': askedHeaders }),
    },
    body: '',
  }
}
