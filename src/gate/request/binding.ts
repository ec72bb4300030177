import { type Binding, digestOf, scopeOf } from '../../protocol/challenge.ts'
import { type Problem, withoutChallenge } from '../../protocol/problem.ts'
import { readUpTo } from '../../traffic/body.ts'

/** The parts of a request that go into its challenge. */
export type Target = Binding & { host: string; route: string }

const MAX_ROUTE_LENGTH = 500
/** The longest name in DNS. A caller can send a longer `Host`, which would swell the challenge. */
const MAX_HOST_LENGTH = 253

// Splits a URL into host, path and query. `new URL` would be a tenth of an unpaid request's cost.
const URL_PARTS = /^[^/]*\/\/([^/]*)([^?#]*)([^#]*)/

export const routeOf = ({ method, url }: Request, path = URL_PARTS.exec(url)?.[2] ?? '') =>
  `${method} ${path}`.slice(0, MAX_ROUTE_LENGTH)

/**
 * Reads what a challenge is bound to: the method, path, query and a digest of the body. The host is
 * not bound, since proxies rewrite it. The handler can still read the body afterwards.
 */
export function targetOf(request: Request, bodyLimit: number | false) {
  const { method, url } = request
  const [, host = '', path = '', query = ''] = URL_PARTS.exec(url) ?? []
  const target: Target = {
    // The host is the default realm. The port is dropped, as mppx compares it with the host name.
    host: host.replace(/:\d+$/, '').slice(0, MAX_HOST_LENGTH),
    route: routeOf(request, path),
    scope: scopeOf(method, path + query),
    digest: undefined,
  }
  return bindsBody(request, bodyLimit) ? withDigest(target, request, bodyLimit) : target
}

export function bindsBody(
  request: Pick<Request, 'method' | 'headers'>,
  bodyLimit: number | false,
): bodyLimit is number {
  if (request.method === 'GET' || request.method === 'HEAD' || bodyLimit === false) return false
  // A multipart body is not bound, because clients encode it with a new boundary on each try.
  return !/^multipart\//i.test(request.headers.get('content-type') ?? '')
}

async function withDigest(target: Target, request: Request, limit: number) {
  if (Number(request.headers.get('content-length')) > limit) return tooLarge(limit)
  const { body } = request.clone()
  try {
    const bytes = await readUpTo(body, limit)
    if (!bytes) return tooLarge(limit)
    return bytes.length === 0 ? target : { ...target, digest: digestOf(bytes) }
  } catch {
    return withoutChallenge(400, { code: 'body-unreadable', detail: 'The body broke off.' })
  }
}

const tooLarge = (limit: number): Problem =>
  withoutChallenge(413, {
    code: 'body-too-large',
    detail: `This route takes a body of at most ${limit} bytes.`,
  })
