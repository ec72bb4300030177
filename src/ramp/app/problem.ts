import type { ContentfulStatusCode } from 'hono/utils/http-status'
import { ConfigError, TollgateError, UnavailableError } from '../../errors.ts'
import { HorizonError } from '../horizon.ts'
import { ProofError } from '../proofs/make.ts'

/** A failure that a visitor may read. */
export class Problem extends TollgateError {
  readonly status: ContentfulStatusCode

  constructor(status: ContentfulStatusCode, code: string, message: string) {
    super(code, message)
    this.status = status
  }
}

/** Only a mistake in the request is explained. Any other message could name a file or a node. */
export function problemOf(error: unknown, report: (error: unknown) => void): Problem {
  if (error instanceof Problem) return error
  if (error instanceof ConfigError || error instanceof ProofError) {
    return new Problem(400, error.code, error.message)
  }
  report(error)
  return error instanceof UnavailableError || error instanceof HorizonError
    ? new Problem(503, 'unavailable', 'The service is not available. Try again in a moment.')
    : new Problem(500, 'internal', 'Something went wrong on the server.')
}
