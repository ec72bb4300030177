import { UnavailableError } from '../../errors.ts'
import { RESEND_AFTER_LEDGERS, type Sent, send } from '../../stellar/transactions/submission.ts'
import type { PaymentRecord } from '../../store/payments/record.ts'
import { sleep } from '../../traffic/clock.ts'
import type { Context } from '../context.ts'

// Sends a payment's recorded envelope to the network, and decides when to send it again. A node's
// answer never settles a payment: the settler reads the outcome from the ledger.

/**
 * The delays before repeating a send that got no answer. Further tries wait for the next ledger.
 */
const SEND_DELAYS_MS = [100, 400, 1000]

/** The node's answer to a send, if there was one, and the latest ledger at the time. */
export type Attempt = { sent: Sent | undefined; ledger: number }

/** Sends the envelope of a payment that is settling. Never rejects. */
export async function sendRecorded(context: Context, payment: PaymentRecord): Promise<Attempt> {
  const { ledger, clock, events, isClosed } = context
  const xdr = payment.state === 'settling' && payment.submission?.envelope?.xdr
  const report = (error: unknown) => void events.emit('error', { error, payment: payment.id })
  let sent: Sent | undefined
  for (let tries = 0; xdr && !isClosed(); tries++) {
    sent = await send(ledger.rpc, xdr).catch(report)
    const delayMs = SEND_DELAYS_MS[tries]
    if (sent || delayMs === undefined) break
    await sleep(clock, delayMs, { background: true })
  }
  // A rejected sponsor's envelope is only reported, since the operator may still fix the cause.
  if (sent?.is === 'invalid' && payment.mode === 'sponsored') {
    report(new UnavailableError('sponsor-unavailable', turnedAway(sent)))
  }
  return { sent, ledger: ledger.rpc.latestLedger }
}

export const turnedAway = ({ code }: { code: string }) =>
  `The network turned the transaction away with ${code}.`

/** Whether enough ledgers have closed since a send for its transaction to have landed. */
export const hasHadTime = ({ ledger }: Attempt, latestLedger: number) =>
  latestLedger >= ledger + RESEND_AFTER_LEDGERS

/**
 * Whether to send again: at once after no answer or too low a bid, otherwise after `hasHadTime`.
 */
export const isResendDue = (attempt: Attempt, latestLedger: number) =>
  !attempt.sent || attempt.sent.is === 'underbid' || hasHadTime(attempt, latestLedger)
