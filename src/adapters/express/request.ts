import type { ServerResponse } from 'node:http'
import type { Request as ExpressRequest } from 'express'
import { bindsBody } from '../../gate/request/binding.ts'
import { invalidOption } from '../../options.ts'
import { encodeParsedBody } from './parsed-body.ts'
import { isUnread, peekBody } from './peeked-body.ts'

const ORIGIN = /^[a-z][a-z\d+.-]*:\/\/[^/?#]*/i

/**
 * Converts `req` to a web `Request`. `putBodyBack` restores the body for the next reader of `req`.
 */
export function webRequestOf(req: ExpressRequest, res: ServerResponse, bodyLimit: number | false) {
  const { method } = req
  const headers = new Headers()
  for (const [name, values = []] of Object.entries(req.headers)) {
    for (const value of [values].flat()) headers.append(name, value)
  }
  const { body, putBack } = bodyOf(req, res, headers, bodyLimit)
  const url = urlOf(req)
  const init = { method, headers, body, signal: disconnectSignal(res), duplex: 'half' }
  const request = new Request(url, init)
  // `Request` normalises dot segments and backslashes, but Express routes by the raw path. The raw
  // URL is kept, so that the challenge is bound to the path that Express serves.
  if (request.url !== url) Object.defineProperty(request, 'url', { value: url })
  return { request, putBodyBack: () => putBack?.() }
}

function urlOf(req: ExpressRequest): string {
  const { protocol, originalUrl } = req
  // The origin is parsed on its own, so that a `Host` header cannot change the path that is bound.
  const claimed = `${protocol === 'https' ? 'https' : 'http'}://${hostOf(req) ?? ''}`
  const origin = URL.canParse(claimed) ? new URL(claimed).origin : 'http://localhost'
  const target = originalUrl.replace(ORIGIN, '')
  return target.startsWith('/') ? origin + target : `${origin}/${target}`
}

/** Computes Express 5's `req.host`. Express 4's drops the port and prints a deprecation warning. */
function hostOf(req: ExpressRequest): string | undefined {
  const forwarded = req.get('X-Forwarded-Host')
  const isTrusted = forwarded && req.app.get('trust proxy fn')(req.socket.remoteAddress, 0)
  return isTrusted ? forwarded.split(',')[0]?.trim() : req.get('Host')
}

function disconnectSignal(res: ServerResponse): AbortSignal {
  if (res.destroyed) return AbortSignal.abort()
  const disconnect = new AbortController()
  res.once('close', () => res.writableFinished || disconnect.abort())
  return disconnect.signal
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
