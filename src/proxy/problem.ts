import { STATUS_CODES } from 'node:http'
import { TollgateError } from '../errors.ts'

const STATUSES = {
  'bad-request': 400,
  'ambiguous-path': 400,
  'method-override': 400,
  'no-route': 404,
  'method-not-allowed': 405,
  'proxy-failed': 500,
  'upgrade-not-supported': 501,
  'upstream-failed': 502,
  'upstream-timeout': 504,
}

/** An error that the proxy answers itself. The caller reads the message, and the operator the cause. */
export class ProxyProblem extends TollgateError<keyof typeof STATUSES> {
  override name = 'ProxyProblem'
  readonly headers: Record<string, string> = {
    'Content-Type': 'application/problem+json',
    'Cache-Control': 'no-store',
  }

  get status(): number {
    return STATUSES[this.code]
  }

  /** In the form of RFC 9457, as the gate's own errors are. */
  get body(): string {
    const { status, code, message: detail } = this
    return JSON.stringify({
      type: 'about:blank',
      title: STATUS_CODES[status],
      status,
      code,
      detail,
    })
  }
}

export const problemOf = (error: unknown) =>
  error instanceof ProxyProblem
    ? error
    : new ProxyProblem('proxy-failed', 'The proxy could not answer.', { cause: error })
