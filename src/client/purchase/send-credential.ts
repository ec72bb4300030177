import { isReleased } from '../../protocol/prepaid.ts'
import { type Receipt, receiptOf } from '../../protocol/receipt.ts'
import { settledTransactionIn } from '../../protocol/x402.ts'
import { isTransient } from '../../traffic/backoff.ts'
import { discard, isEventStream, readUpTo } from '../../traffic/body.ts'
import { type Clock, within } from '../../traffic/clock.ts'
import { NotServedError } from '../errors.ts'
import { type RepeatableRequest, ResponseTimeout } from '../request/repeatable-request.ts'
import { withResumableBody } from '../request/resumable-body.ts'
import type { OpenPurchase } from './purchase.ts'

const MAX_PROBLEM_BYTES = 16 * 1024
const PROBLEM_WAIT_MS = 2000

type Waits = { clock: Clock; resendMs: number }

/**
 * Sends a purchase's credential, again and unchanged if need be, until the server's answer is
 * final. `onBodyLost` is called if a paid body later fails for good while the caller reads it.
 */
export async function sendCredential(
  request: RepeatableRequest,
  purchase: OpenPurchase,
  waits: Waits,
  onBodyLost: () => void,
): Promise<{ response: Response; receipt?: Receipt }> {
  const response = await sendUntilFinal(request, purchase, waits)
  const receipt = receiptIn(response, purchase, waits.clock)
  if (!receipt) return { response }
  purchase.receipt = receipt
  if (!purchase.data.spend) purchase.transaction = receipt.reference
  if (!response.ok || !response.body) return { response, receipt }

  const { reference } = receipt
  async function replayedBody() {
    const replay = await sendUntilFinal(request, purchase, waits).catch(() => undefined)
    const again = replay && receiptIn(replay, purchase, waits.clock)
    if (replay?.body && again?.reference === reference) return replay.body
    if (replay) discard(replay)
    return undefined
  }
  // A broken event stream is not reported as lost: callers end one by aborting it, and a server
  // keeps no copy to replay.
  const onLost = isEventStream(response) ? undefined : onBodyLost
  return { response: withResumableBody(response, replayedBody, onLost), receipt }
}

/** The response's receipt. x402 has a settlement in its place, which does not say when it was made. */
function receiptIn(response: Response, purchase: OpenPurchase, clock: Clock): Receipt | undefined {
  const receipt = receiptOf(response)
  const reference = !receipt && purchase.isX402 && settledTransactionIn(response.headers)
  if (!reference) return receipt
  const timestamp = new Date(clock.now()).toISOString()
  return { method: 'x402', reference, status: 'success', timestamp }
}

async function sendUntilFinal(
  request: RepeatableRequest,
  purchase: OpenPurchase,
  { clock, resendMs }: Waits,
) {
  async function sendOnce() {
    const response = await request.present(purchase.data.credential, purchase.id)
    const { transaction } = response.status > 402 ? await problemIn(response, clock) : {}
    purchase.transaction = transaction ?? purchase.transaction
    return response
  }
  const isFinal = (reply: { headers?: Headers }) =>
    purchase.data.spend !== undefined && isReleased(reply)
  const tries = { attempts: Number.POSITIVE_INFINITY, deadline: clock.now() + resendMs, isFinal }
  const response = await request.retrying(sendOnce, tries).catch((cause) => {
    request.signal?.throwIfAborted()
    const fault =
      cause instanceof ResponseTimeout ? cause.message : 'the server could not be reached'
    throw new NotServedError(fault, purchase, { cause })
  })
  if (!isTransient(response.status) || isFinal(response)) return response
  // The 5xx is thrown and not returned, so that the caller learns that money may have moved.
  const { detail } = await problemIn(response, clock)
  discard(response)
  const fault = `the server kept answering ${response.status}${detail ? ` (${detail})` : ''}`
  throw new NotServedError(fault, purchase)
}

export const isProblem = ({ headers }: Response) =>
  headers.get('content-type')?.includes('problem+json') === true

async function problemIn(
  response: Response,
  clock: Clock,
): Promise<{ detail?: string; transaction?: string }> {
  if (!isProblem(response)) return {}
  try {
    const reading = readUpTo(response.clone().body, MAX_PROBLEM_BYTES)
    const bytes = await within(clock, PROBLEM_WAIT_MS, reading)
    const { detail, transaction } = JSON.parse(new TextDecoder().decode(bytes))
    return {
      ...(typeof detail === 'string' && { detail: detail.slice(0, 300) }),
      ...(/^[0-9a-f]{64}$/.test(transaction) && { transaction }),
    }
  } catch {
    return {}
  }
}
