// Asks the ledger whether a purchase is over, when the server's answer does not settle that.

import { discard } from '../../traffic/body.ts'
import { type Clock, within } from '../../traffic/clock.ts'
import { NotServedError } from '../errors.ts'
import type { OpenPurchase } from './purchase.ts'
import { isProblem } from './send-credential.ts'

/** How long a purchase waits for its transfer's status before it goes on without it. */
const CHECK_WAIT_MS = 3000

/** What the ledger says of the transfer, or `undefined` if the node does not answer in time. */
export async function stateOf(purchase: OpenPurchase, clock: Clock, signal?: AbortSignal) {
  const checking = purchase.check().catch(() => undefined)
  return (await within(clock, CHECK_WAIT_MS, checking, { signal }))?.state
}

/**
 * Whether an x402 seller has refused a transfer that may still land. Such a seller also refuses a
 * payment that it has settled, with 402 or any other 4xx, so this throws if the transfer has landed.
 */
export async function mayLandAfterRefusal(
  purchase: OpenPurchase,
  answer: Response | undefined,
  clock: Clock,
  signal?: AbortSignal,
): Promise<boolean> {
  if (!answer || !purchase.isX402 || !isRefusal(answer, purchase)) return false
  const state = await stateOf(purchase, clock, signal)
  if (state !== 'paid') return state !== 'unpaid'
  discard(answer)
  throw new NotServedError(
    `the server answered ${answer.status} although the transfer has landed`,
    purchase,
  )
}

/** A 4xx says what became of the money only with a receipt, or as a gate's own 409 or 410. */
function isRefusal(answer: Response, { receipt }: OpenPurchase): boolean {
  const { status } = answer
  const isExplained = receipt || ((status === 409 || status === 410) && isProblem(answer))
  return status === 402 || (status >= 400 && status < 500 && !isExplained)
}
