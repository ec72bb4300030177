import { STATUS_HEADER } from '../../protocol/prepaid.ts'
import { REQUIRED_HEADER, RESPONSE_HEADER } from '../../protocol/x402.ts'

export const isPreflight = ({ method, headers }: Request) =>
  method === 'OPTIONS' && headers.has('access-control-request-method')

const EXPOSE = 'Access-Control-Expose-Headers'
const OURS = 'WWW-Authenticate, Payment-Receipt, Retry-After'
const OURS_WHEN_LIMITED = `${OURS}, RateLimit-Limit, RateLimit-Remaining, RateLimit-Reset, X-RateLimit-Limit, X-RateLimit-Remaining, X-RateLimit-Reset`
/** These are exposed only on a response that has them. */
const OCCASIONAL = [STATUS_HEADER, REQUIRED_HEADER, RESPONSE_HEADER]

/** Lets a page on another origin read our headers, if the app lets it read the response at all. */
export function exposeHeaders<Head extends Pick<Response, 'status' | 'headers'>>(
  request: Request,
  response: Head,
): Head {
  if (request.headers.has('origin')) {
    const usual = response.status === 429 ? OURS_WHEN_LIMITED : OURS
    const ours = [usual, ...OCCASIONAL.filter((name) => response.headers.has(name))].join(', ')
    // With several `charge` middlewares on a route, this runs more than once for a response.
    if (!response.headers.get(EXPOSE)?.includes(ours)) response.headers.append(EXPOSE, ours)
  }
  return response
}
