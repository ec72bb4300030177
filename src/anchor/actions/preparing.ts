import * as z from 'zod/mini'
import { line } from '../../options.ts'
import { positiveAmount } from '../../sep/common/amounts.ts'
import { baseOf, isAddress, isContract, muxedIdOf } from '../../stellar/address.ts'
import type { Memo } from '../../stellar/memo.ts'
import { CUSTOMER_STATUSES, type Decision } from '../customers/decision.ts'
import { invalidRequest } from '../errors.ts'
import { destinationFor } from '../money-in/request.ts'
import type { Parts } from '../parts.ts'
import { decisionMove } from '../transactions/automatic.ts'
import { deadlineFor } from '../transactions/deadline.ts'
import { type Instructions, instructions } from '../transactions/transaction.ts'
import { type Action, action, externalId, memo } from './action.ts'
import { type AmountOptions, amountOptions, termsPatch } from './amounts.ts'

/** The actions before a user's money has arrived. */
export interface PreparingActions {
  /** The user has been through the business's own SEP-24 pages, and gave these `fields`. */
  formCompleted: Action<
    AmountOptions & {
      amountExpected?: string | undefined
      fields?: Record<string, string> | undefined
    }
  >
  /** Moves a transaction by a decision on its customer. */
  customerReviewed: Action<{ status: Decision['status'] }>
  /**
   * Asks the user to pay: a deposit by its `instructions`, and anything else to the distribution
   * account with a new memo. A payment to another `account` is not noticed until it is reported.
   */
  requestFunds: Action<
    AmountOptions & {
      amountExpected?: string | undefined
      instructions?: Instructions | undefined
      account?: string | undefined
      memo?: Memo | undefined
    }
  >
  /** The user's bank transfer is on its way. */
  fundsInTransit: Action<{ externalId?: string | undefined }>
  /** Gives up on a transaction whose money has not arrived. */
  expire: Action
}

const terms = { ...amountOptions, amountExpected: z.optional(positiveAmount) }
const fields = z
  .record(line(100), z.string().check(z.maxLength(1000)))
  .check(z.refine((given) => Object.keys(given).length <= 50, 'must have at most 50 fields'))
const account = z
  .string()
  .check(z.refine((text) => isAddress(text) && !isContract(text), 'must be an account (G… or M…)'))

export const preparingActions = (parts: Parts): PreparingActions => ({
  formCompleted: action(parts, { ...terms, fields: z.optional(fields) }, (record, given) => {
    const { amountExpected, fields } = given
    const patch = { ...termsPatch(parts, record, given), ...(amountExpected && { amountExpected }) }
    return { record, step: 'form-completed', patch, personal: fields && { fields } }
  }),

  customerReviewed: action(parts, { status: z.enum(CUSTOMER_STATUSES) }, (record, decision) =>
    decisionMove(parts, record, decision),
  ),

  requestFunds: action(
    parts,
    {
      ...terms,
      instructions: z.optional(instructions),
      account: z.optional(account),
      memo: z.optional(memo),
    },
    async (record, given) => {
      const { amountExpected, instructions } = given
      const amounts = termsPatch(parts, record, given)
      const patch = {
        // An estimate that the business leaves standing becomes a promise, but only for its amount.
        pricedFor: record.amountOut && (record.amountIn?.amount ?? null),
        ...amounts,
        ...(amountExpected && { amountExpected }),
        ...deadlineFor(parts, record),
      }
      if (record.kind === 'deposit') {
        return {
          record,
          step: 'funds-requested',
          patch,
          personal: instructions && { instructions },
        }
      }
      const destination = await destinationFor(parts, record, unmuxed(given))
      return { record, step: 'funds-requested', patch: { ...patch, ...destination } }
    },
  ),

  fundsInTransit: action(parts, { externalId: z.optional(externalId) }, (record, given) => ({
    record,
    step: 'funds-in-transit',
    patch: { externalId: given.externalId ?? record.externalId },
  })),

  expire: action(parts, {}, (record) => ({ record, step: 'expired' })),
})

/** The ledger's events show a payment to a muxed address as one to its account with an id memo. */
function unmuxed(given: { account?: string | undefined; memo?: Memo | undefined }) {
  const { account, memo } = given
  const id = account === undefined ? undefined : muxedIdOf(account)
  if (account === undefined || id === undefined) return { account, memo }
  if (memo) throw invalidRequest('A muxed account cannot have a memo as well.')
  return { account: baseOf(account), memo: { type: 'id', value: `${id}` } satisfies Memo }
}
