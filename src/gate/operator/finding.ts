import * as z from 'zod/mini'
import { integer, invalidOption, parseOptions } from '../../options.ts'
import { PaymentError } from '../../payments/errors.ts'
import type { FinalOutcome } from '../../payments/settle/next-step.ts'
import type { PaymentRecord } from '../../store/payments/record.ts'
import { hash } from './queries.ts'

/** What an operator has found out elsewhere about a flagged payment's transfer (its `doubt`). */
export type Finding = { landed: false } | { landed: true; ledger: number; transaction?: string }

const finding = z.discriminatedUnion('landed', [
  z.strictObject({ landed: z.literal(false) }),
  z.strictObject({
    landed: z.literal(true),
    ledger: integer(1),
    transaction: z.optional(hash),
  }),
])

/** What a finding says of the transfer that a flagged payment or balance is waiting for. */
export function outcomeOf(
  { id, flagged, submission }: Pick<PaymentRecord, 'id' | 'flagged' | 'submission'>,
  given: Finding,
  now: number,
): FinalOutcome {
  const found = parseOptions(finding, given)
  if (!flagged || !submission?.envelope) {
    const kind = id.startsWith('bal_') ? 'Balance' : 'Payment'
    throw new PaymentError('payment-not-flagged', `${kind} ${id} is not flagged.`)
  }
  if (!found.landed) return { is: 'dead', reason: 'The operator found that it never landed.' }
  const { envelope, hashes, since } = submission
  if (found.ledger < since) {
    throw invalidOption(
      'ledger',
      `must be ${since} or later: the transfer was not signed before then`,
    )
  }
  const { innerHash } = envelope
  const { ledger, transaction: hash = hashes.at(-1) ?? innerHash } = found
  // An operator gives no close time, so the transfer is taken to have landed in time.
  const at = Math.min(now, submission.window?.closes ?? now)
  return { is: 'landed', landing: { hash, innerHash, ledger, at, positions: [0] } }
}
