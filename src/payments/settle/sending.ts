import { UnavailableError } from '../../errors.ts'
import { RESEND_AFTER_LEDGERS, type Sent, send } from '../../stellar/transactions/submission.ts'
import type { PaymentRecord } from '../../store/payments/record.ts'
import { sleep } from '../../traffic/clock.ts'
import type { Context } from '../context.ts'

// Sends a payment's recorded envelope to the network, and says when it is to be sent again. No
// answer of a node settles a payment: the settler learns that from the ledger.

/** Quick repeats of a send that got no answer. After these it waits for the next ledger. */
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
  // A fault in the sponsor's own envelope is one that the operator may yet mend.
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

/** A send that a node answered is given time. One that got no answer, or bid too low, is not. */
export const isResendDue = (attempt: Attempt, latestLedger: number) =>
  !attempt.sent || attempt.sent.is === 'underbid' || hasHadTime(attempt, latestLedger)
