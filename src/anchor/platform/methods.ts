// The Anchor Platform's JSON-RPC methods. Each reads its parameters and calls one action, which
// decides whether the transaction can take the step.

import * as z from 'zod/mini'
import { line } from '../../options.ts'
import { amountOrZero, positiveAmount } from '../../sep/common/amounts.ts'
import type { Kind } from '../../store/anchor/record.ts'
import type { ActionOptions } from '../actions/action.ts'
import { hash, memo } from '../actions/action.ts'
import { accountAndMemo } from '../customers/service.ts'
import { AnchorError, invalidRequest } from '../errors.ts'
import { parseRequest } from '../routes/http.ts'
import type { Services } from '../services.ts'
import { instructions, type Transaction } from '../transactions/transaction.ts'
import { decimal, feeDetails, instant } from './json.ts'
import { findTransaction, getQuote, getTransaction, getTransactions } from './queries.ts'
import { type SepTransaction, toPlatformTransaction } from './shapes.ts'

export type Method = (services: Services, params: unknown) => Promise<unknown>

const ANY: Kind[] = ['deposit', 'withdrawal', 'receive']
const DEPOSIT: Kind[] = ['deposit']
const TO_BANK: Kind[] = ['withdrawal', 'receive']

const asset = z.optional(line(100))
const amount = z.object({ amount: decimal(positiveAmount), asset })
const orZero = z.object({ amount: decimal(amountOrZero), asset })
/** Before the money arrives, the Platform takes an amount of 0 for one that is not known yet. */
const ifKnown = z.optional(
  z.pipe(
    orZero,
    z.transform((given) => (given.amount === '0' ? undefined : given)),
  ),
)

const fee_details = z.optional(feeDetails)
const terms = { amount_in: ifKnown, amount_out: ifKnown, amount_expected: ifKnown, fee_details }
const arrived = { amount_in: z.optional(amount), amount_out: z.optional(amount), fee_details }
const atBank = { external_transaction_id: z.optional(line(200)) }
const withMemo = { memo: z.optional(z.string()), memo_type: z._default(z.string(), 'id') }
const withReason = { message: z.string() }
const refundAmounts = { amount, amount_fee: z.optional(orZero), fee_details }
const reportedRefund = z.object({ ...refundAmounts, id: line(200) })

type Given<Shape extends z.core.$ZodShape> = z.output<z.ZodMiniObject<Shape>>

const amountsIn = (given: Given<typeof arrived>) => ({
  amountIn: given.amount_in,
  amountOut: given.amount_out,
  fee: given.fee_details,
})

const termsIn = (given: Given<typeof terms>) => ({
  ...amountsIn(given),
  amountExpected: given.amount_expected?.amount,
})

const memoIn = ({ memo: value, memo_type: type }: Given<typeof withMemo>) =>
  value ? parseRequest(z.object({ memo }), { memo: { type, value } }).memo : undefined

/** The Platform's source calls a refund's fee `amount_fee`, and its guide `fee_details`. */
function refundIn({ amountIn }: Transaction, given: Given<typeof refundAmounts>) {
  const { amount, amount_fee, fee_details } = given
  const fee = amount_fee ?? (fee_details && { amount: fee_details.total, asset: fee_details.asset })
  for (const part of [amount, fee]) {
    if (amountIn && part?.asset && part.amount !== '0' && part.asset !== amountIn.asset) {
      throw invalidRequest(`A refund and its fee must be in ${amountIn.asset}, which arrived.`)
    }
  }
  return { amount: amount.amount, fee: fee?.amount }
}

const named = z.object({ transaction_id: z.string() })
const common = z.object({
  message: z.optional(z.string()),
  user_action_required_by: z.optional(instant),
})

type Call = Services & { id: string; transaction: SepTransaction; options: ActionOptions }

/** Builds a method that changes a transaction of one of these kinds. */
function change<Shape extends z.core.$ZodShape>(
  kinds: Kind[],
  shape: Shape,
  act: (call: Call, given: Given<Shape>) => Promise<Transaction>,
): Method {
  const schema = z.object(shape)
  return async (services, params) => {
    const transaction = await findTransaction(services, parseRequest(named, params).transaction_id)
    const { id, kind, sep, user } = transaction
    if (!kinds.includes(kind)) {
      throw new AnchorError('wrong-status', `This method is not for the kind ${kind}.`)
    }
    const { message, user_action_required_by: actionRequiredBy } = parseRequest(common, params)
    if (actionRequiredBy !== undefined && actionRequiredBy < services.clock.now()) {
      throw invalidRequest('`user_action_required_by` must not be in the past.')
    }
    const options = { actor: 'platform', message, actionRequiredBy }
    const changed = await act(
      { ...services, id, transaction, options },
      parseRequest(schema, params),
    )
    return toPlatformTransaction(services, { ...changed, sep, user })
  }
}

export const METHODS: Record<string, Method> = {
  get_transaction: (services, params) =>
    getTransaction(services, parseRequest(named, params).transaction_id),
  get_transactions: getTransactions,
  get_quote: (services, params) =>
    getQuote(services, parseRequest(z.object({ quote_id: z.string() }), params).quote_id),

  notify_interactive_flow_completed: change(ANY, terms, ({ actions, id, options }, given) =>
    actions.formCompleted(id, { ...options, ...termsIn(given) }),
  ),

  notify_customer_info_updated: change(
    ANY,
    { customer_id: z.optional(line(200)), customer_type: z.optional(line(100)) },
    async ({ actions, customers, id, transaction, options }, given) => {
      const { customer_id, customer_type: type } = given
      if (!customer_id) return actions.customerReviewed(id, { ...options, status: 'ACCEPTED' })
      // A remittance's receiver may belong to any user of the sender's account.
      const user =
        transaction.sep === 31
          ? accountAndMemo({ user: transaction.user }).account
          : transaction.user
      const query = { user, id: customer_id, type, transaction }
      const { status } = await customers.get(query)
      const reviewed = await actions.customerReviewed(id, { ...options, status })
      await customers.changed(query)
      return reviewed
    },
  ),

  request_offchain_funds: change(
    DEPOSIT,
    { ...terms, instructions: z.optional(instructions) },
    ({ actions, id, options }, given) =>
      actions.requestFunds(id, { ...options, ...termsIn(given), instructions: given.instructions }),
  ),

  request_onchain_funds: change(
    TO_BANK,
    { ...terms, ...withMemo, destination_account: z.optional(z.string()) },
    ({ actions, id, options }, given) =>
      actions.requestFunds(id, {
        ...options,
        ...termsIn(given),
        account: given.destination_account,
        memo: memoIn(given),
      }),
  ),

  notify_offchain_funds_received: change(
    DEPOSIT,
    { ...arrived, ...atBank, funds_received_at: z.optional(instant) },
    async ({ actions, id, transaction, options }, given) => {
      // The Platform refuses a repeat, and a server may count on that not to pay twice. The action
      // is still called, since it books a second transfer as an unmatched payment.
      const isRepeat = transaction.receivedAt !== null && transaction.status !== 'on_hold'
      const booked = await actions.bankFundsReceived(id, {
        ...options,
        ...(isRepeat ? { amountIn: given.amount_in } : amountsIn(given)),
        version: transaction.version,
        externalId: given.external_transaction_id,
        at: given.funds_received_at,
      })
      if (booked.version !== transaction.version) return booked
      throw new AnchorError('wrong-status', `The funds of transaction ${id} have arrived already.`)
    },
  ),

  notify_onchain_funds_received: change(
    TO_BANK,
    { ...arrived, stellar_transaction_id: hash },
    ({ actions, id, options }, given) =>
      actions.stellarFundsReceived(id, {
        ...options,
        ...amountsIn(given),
        hash: given.stellar_transaction_id,
      }),
  ),

  notify_amounts_updated: change(
    ANY,
    { amount_out: amount, fee_details },
    ({ actions, id, options }, given) =>
      actions.setAmounts(id, { ...options, ...amountsIn(given) }),
  ),

  do_stellar_payment: change(DEPOSIT, {}, ({ actions, id, options }) =>
    actions.payOut(id, options),
  ),

  notify_onchain_funds_sent: change(
    DEPOSIT,
    { stellar_transaction_id: hash },
    ({ actions, id, options }, given) =>
      actions.stellarFundsSent(id, { ...options, hash: given.stellar_transaction_id }),
  ),

  request_trust: change(DEPOSIT, {}, ({ actions, id, options }) =>
    actions.requestTrust(id, options),
  ),

  notify_trust_set: change(
    DEPOSIT,
    { success: z.optional(z.union([z.boolean(), z.stringbool()], 'must be true or false')) },
    ({ actions, id, options }, { success }) => actions.trustSet(id, { ...options, success }),
  ),

  notify_offchain_funds_pending: change(TO_BANK, atBank, ({ actions, id, options }, given) =>
    actions.bankFundsPending(id, { ...options, externalId: given.external_transaction_id }),
  ),

  notify_offchain_funds_available: change(TO_BANK, atBank, ({ actions, id, options }, given) =>
    actions.bankFundsAvailable(id, { ...options, externalId: given.external_transaction_id }),
  ),

  // For a deposit, it is the user who has sent the money.
  notify_offchain_funds_sent: change(
    ANY,
    atBank,
    ({ actions, id, transaction, options }, given) => {
      const act = transaction.kind === 'deposit' ? actions.fundsInTransit : actions.bankFundsSent
      return act(id, { ...options, externalId: given.external_transaction_id })
    },
  ),

  do_stellar_refund: change(
    TO_BANK,
    { refund: z.object(refundAmounts), ...withMemo },
    ({ actions, id, transaction, options }, given) =>
      actions.refund(id, {
        ...options,
        ...refundIn(transaction, given.refund),
        memo: memoIn(given),
      }),
  ),

  // A refund on Stellar has no hash until it is sent, so only a deposit's is booked as pending.
  notify_refund_pending: change(
    ANY,
    { refund: z.optional(reportedRefund) },
    ({ actions, id, transaction, options }, { refund }) =>
      actions.refundPending(id, {
        ...options,
        ...(transaction.kind === 'deposit' &&
          refund && { id: refund.id, ...refundIn(transaction, refund) }),
      }),
  ),

  notify_refund_sent: change(
    ANY,
    { refund: z.optional(reportedRefund) },
    ({ actions, id, transaction, options }, { refund }) =>
      actions.refundSent(id, {
        ...options,
        ...(refund && { id: refund.id, ...refundIn(transaction, refund) }),
      }),
  ),

  notify_transaction_on_hold: change(ANY, {}, ({ actions, id, options }) =>
    actions.hold(id, options),
  ),
  notify_transaction_error: change(ANY, withReason, ({ actions, id, options }) =>
    actions.fail(id, options),
  ),
  notify_transaction_expired: change(ANY, withReason, ({ actions, id, options }) =>
    actions.expire(id, options),
  ),
  notify_transaction_recovery: change(ANY, {}, ({ actions, id, options }) =>
    actions.recover(id, options),
  ),
}
