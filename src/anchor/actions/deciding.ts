import * as z from 'zod/mini'
import { invalidRequest } from '../errors.ts'
import { sentMove } from '../money-out/sends.ts'
import { landedMove, unsigned } from '../money-out/stellar.ts'
import type { Parts } from '../parts.ts'
import { deadlineFor } from '../transactions/deadline.ts'
import { type Action, action, externalId } from './action.ts'

/** The actions with which an operator stops a transaction, or decides on one that has stopped. */
export interface DecidingActions {
  /** Pauses a transaction, as for a compliance check. A payout that has not left yet is dropped. */
  hold: Action
  /** Stops a transaction in the status `error`. A send that has not left yet is dropped. */
  fail: Action
  /** Goes on with a transaction that is on hold, or that has stopped after its money arrived. */
  recover: Action
  /** Closes a gap, or keeps an unmatched payment, such as your own funding of the account. */
  dismiss: Action
  /**
   * Says what became of a send that the anchor cannot find out about: one that lies outside the
   * node's history, or one for which `bank.pay` has given no answer for a minute. A wrong
   * `sent: false` pays twice.
   */
  resolve: Action<{ sent: boolean; externalId?: string | undefined }>
}

export const decidingActions = (parts: Parts): DecidingActions => ({
  hold: action(parts, {}, (record) => ({ record, step: 'held' })),

  fail: action(parts, {}, (record) => ({ record, step: 'failed' })),

  recover: action(parts, {}, (record) =>
    record.status === 'on_hold' && record.receivedAt === null
      ? { record, step: 'released', patch: deadlineFor(parts, record) }
      : { record, step: 'recovered' },
  ),

  dismiss: action(parts, {}, (record) => ({ record, step: 'dismissed' })),

  resolve: action(
    parts,
    { sent: z.boolean(), externalId: z.optional(externalId) },
    (record, given) => {
      const { send } = record
      if (send?.submission && send.unknowable) {
        const { submission } = send
        if (given.sent)
          return landedMove(record, { ...send, submission }, submission.hashes[0] ?? '')
        return { record, step: 'send-failed', patch: { send: unsigned(send) } }
      }
      if (!send?.problem || send.stellar)
        throw invalidRequest('The transaction has no send whose outcome is in doubt.')
      if (given.sent) return sentMove(record, send, given.externalId)
      const problem = `The bank did not make the ${send.purpose}.`
      return { record, step: 'send-refused', patch: { send: null, problem } }
    },
  ),
})
