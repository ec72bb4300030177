import * as z from 'zod/mini'
import { unitsOf } from '../../sep/common/amounts.ts'
import { baseOf } from '../../stellar/address.ts'
import type { TransactionRecord } from '../../store/anchor/record.ts'
import { invalidRequest } from '../errors.ts'
import { payoutMove } from '../money-out/sends.ts'
import type { Parts } from '../parts.ts'
import { assertCanTake, type Step } from '../transactions/states.ts'
import { type Action, action, externalId, hash } from './action.ts'
import { transfersIn } from './on-ledger.ts'

type AtBank = { externalId?: string | undefined }

/** The actions that pay a user, or report that the business has. */
export interface PayingActions {
  /** Has the anchor send `amountOut`: a deposit on Stellar, and anything else through `bank.pay`. */
  payOut: Action
  /** The business has paid a deposit's `amountOut` by itself, in the Stellar transaction `hash`. */
  stellarFundsSent: Action<{ hash: string }>
  /** A deposit that the business pays by itself waits for the user's trustline. */
  requestTrust: Action
  /** Ends the wait for a trustline. With `success: false`, a payout that was queued is dropped. */
  trustSet: Action<{ success?: boolean | undefined }>
  /** The bank transfer to the user has begun. */
  bankFundsPending: Action<AtBank>
  /** The user can pick the money up. */
  bankFundsAvailable: Action<AtBank>
  /** The user has the money. */
  bankFundsSent: Action<AtBank>
}

/** Throws unless this anchor has the signer or the hook with which to send. */
export function assertCanSend(parts: Parts, record: TransactionRecord, isOnStellar: boolean): void {
  if (isOnStellar ? parts.stellarSends.canSend(record) : parts.settings.bank?.pay) return
  const missing = isOnStellar ? 'signer for its distribution account' : '`bank.pay` hook'
  throw invalidRequest(`The anchor has no ${missing}. Send the money yourself, and report it.`)
}

/** Throws unless a Stellar transaction pays a deposit's amount out, with a payment of its own. */
async function assertPaidIn(parts: Parts, record: TransactionRecord, hash: string): Promise<void> {
  if (!record.amountOut) throw invalidRequest('The transaction has no `amountOut`. Set it first.')
  const { amount, asset } = record.amountOut
  const payee = baseOf(record.to ?? '')
  // The event of a claimable balance names the balance (B…), and not who can claim it.
  const isToUser = (to = '') =>
    to === payee || (record.claimableBalanceSupported && to.startsWith('B'))
  const { transfers } = await transfersIn(
    parts,
    { hash, asset },
    (each) => isToUser(each.to) && each.amount === unitsOf(amount),
  )
  // One Stellar transaction can pay many deposits, so the payments are counted.
  const isDirect = transfers.every(({ to }) => to === payee)
  const booked = await parts.store.listTransactions({ hash, asset, kinds: ['deposit'], limit: 100 })
  const alike = booked.filter(
    (each) => each.amountOut?.amount === amount && (!isDirect || baseOf(each.to ?? '') === payee),
  )
  if (alike.length < transfers.length) return
  throw invalidRequest(`The payment in ${hash} has been booked for another deposit.`)
}

export function payingActions(parts: Parts): PayingActions {
  const atBank = (step: Step) =>
    action(parts, { externalId: z.optional(externalId) }, (record, given) => ({
      record,
      step,
      patch: { externalId: given.externalId ?? record.externalId },
    }))

  return {
    payOut: action(parts, {}, (record) => {
      const move = payoutMove(record)
      assertCanSend(parts, record, record.kind === 'deposit')
      return move
    }),

    stellarFundsSent: action(parts, { hash }, async (record, { hash }) => {
      assertCanTake(record, 'payout-reported')
      await assertPaidIn(parts, record, hash)
      return { record, step: 'payout-reported', patch: { hash } }
    }),

    requestTrust: action(parts, {}, (record) => {
      if (record.send)
        throw invalidRequest('The anchor looks for the trustline of a payout by itself.')
      return { record, step: 'trust-requested' }
    }),

    trustSet: action(parts, { success: z._default(z.boolean(), true) }, (record, { success }) => ({
      record,
      step: success && record.send ? 'trust-set' : 'trust-wait-ended',
    })),

    bankFundsPending: atBank('payout-pending'),
    bankFundsAvailable: atBank('payout-available'),
    bankFundsSent: atBank('payout-sent'),
  }
}
