import type { IncomingMessage } from 'node:http'
import type { HttpReply } from './http.ts'

/** The CORS headers. As on a real node, any page may call, and no reply header is exposed to it. */
export const corsHeaders = ({ headers: { origin } }: IncomingMessage): Record<string, string> =>
  origin ? { 'access-control-allow-origin': origin, vary: 'Origin' } : {}

/** Answers a preflight request by allowing whatever it asks for. Other requests give nothing. */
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
