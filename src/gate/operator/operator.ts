// What an operator can do with a gate: list payments, refund them, resolve flagged ones and run
// recovery. `auditing.ts` adds the audit log and attestations.

import * as z from 'zod/mini'
import { parseOptions } from '../../options.ts'
import type { Engine } from '../../payments/engine.ts'
import { PaymentError } from '../../payments/errors.ts'
import { firstIdAt, type Payment, toPayment } from '../../payments/payment.ts'
import type { Reconciled } from '../../payments/recover/recovery.ts'
import type { SponsorStatus } from '../../payments/sponsor/sponsor.ts'
import { PAYMENT_STATES, type PaymentState } from '../../store/payments/record.ts'
import { type Cashable, readCashable } from './cashable.ts'
import { type Finding, outcomeOf } from './finding.ts'
import { hash, limit, searchText, time, word } from './queries.ts'

export type PaymentQuery = {
  state?: PaymentState
  payer?: string
  /** The method and path, such as `GET /weather`. */
  route?: string
  externalId?: string
  /** The hash of the payment's transaction, or of its latest refund. */
  transaction?: string
  flagged?: boolean
  /** Made at or after `from` and before `to`, in milliseconds since the epoch. */
  from?: number
  to?: number
  /** The id of the last payment on the page before. */
  before?: string
  /** Up to 1000. @default 100 */
  limit?: number
}

/** What a gate lets its operator read and do. */
export interface Operator {
  payments: {
    get(id: string): Promise<Payment | undefined>
    /** Newest first. */
    list(query?: PaymentQuery): Promise<Payment[]>
  }
  /**
   * What the recipient can cash out of the gate's currency, or of another: its balance, less prepaid
   * balances and all payments that are not delivered or are being refunded.
   */
  cashable(query?: { currency?: string }): Promise<Cashable>
  /** The sponsor's balance, fees and channels, if there is one. */
  sponsor(): Promise<SponsorStatus | undefined>
  /**
   * Sends all that is left of a delivered or owed payment, or `amount` of it, back to the payer.
   * Needs `refunds.signer`. If the ledger takes longer than `waitMs`, the payment is `refunding`.
   * With a `key`, the call is safe to repeat: a payment gets one refund for each key.
   */
  refund(id: string, options?: { amount?: string; key?: string }): Promise<Payment>
  /** Settles a flagged payment by what the operator found in a history archive or an explorer. */
  resolve(id: string, finding: Finding): Promise<Payment>
  /** Finishes unfinished payments now, as a long-lived process does by itself. For cron jobs. */
  reconcile(): Promise<Reconciled>
}

const paymentQuery = z.strictObject({
  state: z.optional(z.enum(PAYMENT_STATES)),
  payer: z.optional(word),
  route: z.optional(searchText),
  externalId: z.optional(searchText),
  transaction: z.optional(hash),
  flagged: z.optional(z.boolean()),
  from: z.optional(time),
  to: z.optional(time),
  before: z.optional(word),
  limit,
})
const refundOptions = z.strictObject({
  amount: z.optional(z.custom<string>()),
  key: z.optional(
    z.string().check(z.regex(/^[!-~]{1,100}$/, 'must be up to 100 ASCII characters')),
  ),
})

export function operatorOf(root: Engine): Operator {
  const { store, clock } = root.context
  const find = async (id: string) => (word.safeParse(id).success ? store.getPayment(id) : undefined)
  const existing = async (id: string) => {
    const payment = await find(id)
    if (!payment) throw new PaymentError('payment-not-found', `There is no payment ${id}.`)
    return payment
  }

  return {
    payments: {
      get: (id) => find(id).then((payment) => payment && toPayment(payment)),
      async list(query = {}) {
        const { from, to, before, ...filters } = parseOptions(paymentQuery, query)
        const [since, until] = [from, to].map((at) => (at === undefined ? at : firstIdAt(at)))
        const [earliest] = [before ?? [], until ?? []].flat().sort()
        return (await store.listPayments({ ...filters, since, before: earliest })).map(toPayment)
      },
    },
    cashable: (query = {}) => readCashable(root.context, query),
    sponsor: () => root.track(async ({ sponsor }) => sponsor?.status()),
    refund: (id, options = {}) =>
      root.track(async (engine) => {
        const request = { ...parseOptions(refundOptions, options), id, actor: 'operator' } as const
        return toPayment(await engine.refunds.refund(await existing(id), request, engine.wait()))
      }),
    resolve: (id, found) =>
      root.track(async (engine) => {
        const payment = await existing(id)
        const outcome = outcomeOf(payment, found, clock.now())
        return toPayment(await engine.settler.conclude(payment, outcome, 'operator'))
      }),
    reconcile: () => root.track((engine) => engine.recovery.reconcile(engine.wait())),
  }
}
