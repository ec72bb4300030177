import type { ContentfulStatusCode } from 'hono/utils/http-status'
import { ConfigError, TollgateError, UnavailableError } from '../../errors.ts'

/** Why a page cannot be shown, in words for the operator. */
export class Problem extends Error {
  readonly status: ContentfulStatusCode
  readonly title: string

  constructor(status: ContentfulStatusCode, title: string, message: string) {
    super(message)
    this.status = status
    this.title = title
  }
}

/**
 * Converts an error to a `Problem`. An unexpected error gives `undefined`, because its text must
 * not be shown on a page.
 */
export function problemOf(error: unknown): Problem | undefined {
  if (error instanceof Problem) return error
  if (!(error instanceof TollgateError)) return undefined
  const message = error.message.replace(/^`(\w+)`/, 'The $1')
  if (error instanceof UnavailableError) {
    const what = error.code.startsWith('store') ? 'store' : 'gate'
    const title = `The ${error.code.startsWith('rpc') ? 'RPC node' : what} is not available`
    return new Problem(503, title, message)
  }
  if (error instanceof ConfigError) return new Problem(400, 'That cannot be used', message)
  if (error.code.endsWith('not-found')) return new Problem(404, 'Not found', message)
  return new Problem(409, 'That cannot be done', message)
}
