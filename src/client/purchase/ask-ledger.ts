// Asks the ledger whether a purchase is over, when the server's answer does not settle that.

import { discard } from '../../traffic/body.ts'
import { type Clock, within } from '../../traffic/clock.ts'
import { NotServedError } from '../errors.ts'
import type { OpenPurchase } from './purchase.ts'

/** How long a purchase waits for its transfer's status before it goes on without it. */
const CHECK_WAIT_MS = 3000

/** What the ledger says of the transfer, or `undefined` if the node does not answer in time. */
export async function stateOf(purchase: OpenPurchase, clock: Clock, signal?: AbortSignal) {
  const checking = purchase.check().catch(() => undefined)
  return (await within(clock, CHECK_WAIT_MS, checking, { signal }))?.state
}

/**
 * Whether an x402 seller has answered 402 to a transfer that may still land. Such a seller also
 * answers 402 to a payment that it has settled, so this throws if the transfer has landed.
 */
export async function mayLandAfter402(
  purchase: OpenPurchase,
  answer: Response | undefined,
  clock: Clock,
  signal?: AbortSignal,
): Promise<boolean> {
  if (answer?.status !== 402 || !purchase.isX402) return false
  const state = await stateOf(purchase, clock, signal)
  if (state !== 'paid') return state !== 'unpaid'
  discard(answer)
  throw new NotServedError('the server answered 402 although the transfer has landed', purchase)
}
