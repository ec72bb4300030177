export const isPreflight = ({ method, headers }: Request) =>
  method === 'OPTIONS' && headers.has('access-control-request-method')

/** Lets a page on another origin read our headers, if the app lets it read the response at all. */
export function exposeHeaders(request: Request, response: Response): Response {
  if (request.headers.has('origin')) {
    const ours = 'WWW-Authenticate, Payment-Receipt, Retry-After'
    response.headers.append('Access-Control-Expose-Headers', ours)
  }
  return response
}
