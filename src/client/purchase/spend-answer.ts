import { isReleased } from '../../protocol/prepaid.ts'
import type { RepeatableRequest } from '../request/repeatable-request.ts'
import type { OpenPurchase } from './purchase.ts'
import { isProblem } from './send-credential.ts'

/**
 * Whether a gate's answer to a prepaid spend calls for a new spend. It does if the gate did not take
 * this one, or has released it without an answer from the handler: either way it costs nothing.
 * On the last try a release is given as the answer, so that a handler that keeps failing is not
 * then paid for on the ledger.
 */
export function needsNewSpend(
  request: RepeatableRequest,
  purchase: OpenPurchase,
  response: Response,
  isLastTry: boolean,
): boolean {
  // A browser follows redirects itself, so there a 402 may come from behind a paid redirect.
  const isRefused = response.status === 402 && !(response.redirected && request.isInBrowser)
  const wasReleased = response.status === 410 && isProblem(response) && isReleased(response)
  // A stream that was cut short has been paid for as far as it went, and its repeat is a new call.
  const wasCutShort =
    purchase.data.spend?.hasStreamed && response.status === 409 && isProblem(response)
  return isRefused || Boolean(wasCutShort) || (wasReleased && !isLastTry)
}
