import type { ServerResponse } from 'node:http'
import type { Request as ExpressRequest } from 'express'
import { bindsBody } from '../../gate/request/binding.ts'
import { invalidOption } from '../../options.ts'
import { encodeParsedBody } from './parsed-body.ts'
import { isUnread, peekBody } from './peeked-body.ts'

const ORIGIN = /^[a-z][a-z\d+.-]*:\/\/[^/?#]*/i

/** The request as the gate reads it. `putBodyBack` leaves the body for whoever reads `req` next. */
export function webRequestOf(req: ExpressRequest, res: ServerResponse, bodyLimit: number | false) {
  const { method } = req
  const headers = new Headers()
  for (const [name, values = []] of Object.entries(req.headers)) {
    for (const value of [values].flat()) headers.append(name, value)
  }
  const { body, putBack } = bodyOf(req, res, headers, bodyLimit)
  const url = urlOf(req)
  const init = { method, headers, body, signal: departureOf(res), duplex: 'half' }
  const request = new Request(url, init)
  // `Request` resolves dot segments and backslashes. Express does not, so they are other resources.
  if (request.url !== url) Object.defineProperty(request, 'url', { value: url })
  return { request, putBodyBack: () => putBack?.() }
}

function urlOf(req: ExpressRequest): string {
  const { protocol, originalUrl } = req
  // Parsed apart from the path, so that no `Host` header can change the path that is bound.
  const claimed = `${protocol === 'https' ? 'https' : 'http'}://${hostOf(req) ?? ''}`
  const origin = URL.canParse(claimed) ? new URL(claimed).origin : 'http://localhost'
  const target = originalUrl.replace(ORIGIN, '')
  return target.startsWith('/') ? origin + target : `${origin}/${target}`
}

/** Express 5's `req.host`. In Express 4 that drops the port, and prints a deprecation warning. */
function hostOf(req: ExpressRequest): string | undefined {
  const forwarded = req.get('X-Forwarded-Host')
  const isTrusted = forwarded && req.app.get('trust proxy fn')(req.socket.remoteAddress, 0)
  return isTrusted ? forwarded.split(',')[0]?.trim() : req.get('Host')
}

function departureOf(res: ServerResponse): AbortSignal {
  if (res.destroyed) return AbortSignal.abort()
  const departure = new AbortController()
  res.once('close', () => res.writableFinished || departure.abort())
  return departure.signal
}

function bodyOf(
  req: ExpressRequest,
  res: ServerResponse,
  headers: Headers,
  bodyLimit: number | false,
): { body: BodyInit | null; putBack?: () => void } {
  const { method } = req
  const hasBody = headers.has('transfer-encoding') || Number(headers.get('content-length')) > 0
  if (!hasBody || method === 'GET' || method === 'HEAD') return { body: null }
  if (isUnread(req)) return peekBody(req, res)

  const body = encodeParsedBody(req)
  if (body) {
    headers.set('content-length', `${body.length}`)
    headers.delete('content-encoding')
    headers.delete('transfer-encoding')
    return { body }
  }
  const error = invalidOption(
    'bodyLimit',
    'cannot be kept: earlier middleware has read the body, and `req.body` does not hold it as plain data. Mount `charge` before that middleware, or set it to false',
  )
  if (bindsBody({ method, headers }, bodyLimit)) throw error
  return { body: new ReadableStream({ start: (controller) => controller.error(error) }) }
}
