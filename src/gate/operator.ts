import * as z from 'zod/mini'
import type { AuditEntry, AuditSession } from '../audit/entry.ts'
import { integer, parseOptions } from '../options.ts'
import type { Engine } from '../payments/engine.ts'
import { PaymentError } from '../payments/errors.ts'
import { type Payment, toPayment } from '../payments/payment.ts'
import type { Reconciled } from '../payments/recovery.ts'
import type { Verdict } from '../payments/verdicts.ts'
import { PAYMENT_STATES, type PaymentRecord, type PaymentState } from '../store/record.ts'

export type PaymentQuery = {
  state?: PaymentState
  payer?: string
  flagged?: boolean
  /** The id of the last payment on the page before. */
  before?: string
  /** Up to 1000. @default 100 */
  limit?: number
}

export type EntryQuery = {
  session?: number
  /** A payment's id. */
  payment?: string
  /** The id of the last entry on the page before. */
  after?: number
  /** Up to 1000. @default 100 */
  limit?: number
}

/** What an operator has found out elsewhere about the transfer in a flagged payment's `doubt`. */
export type Finding = { landed: false } | { landed: true; ledger: number; transaction?: string }

/** What a gate lets its operator read and do. */
export interface Operator {
  payments: {
    get(id: string): Promise<Payment | undefined>
    /** Newest first. */
    list(query?: PaymentQuery): Promise<Payment[]>
  }
  audit: {
    session(id: number): Promise<AuditSession | undefined>
    /** Oldest first. */
    entries(query?: EntryQuery): Promise<AuditEntry[]>
  }
  /**
   * Sends all that is left of a delivered or owed payment, or `amount` of it, back to the payer.
   * Needs `refunds.signer`. If the ledger takes longer than `waitMs`, the payment is `refunding`.
   * With a `key`, the call is safe to repeat: a payment gets one refund for each key.
   */
  refund(id: string, options?: { amount?: string; key?: string }): Promise<Payment>
  /** Settles a flagged payment by what the operator has found in a history archive or an explorer. */
  resolve(id: string, finding: Finding): Promise<Payment>
  /** Finishes unfinished payments now, as a long-lived process does by itself. For cron jobs. */
  reconcile(): Promise<Reconciled>
}

const limit = z._default(integer(1, 1000), 100)
const serial = integer(0, Number.MAX_SAFE_INTEGER)
const word = z.string().check(z.regex(/^\w{1,100}$/, 'must be an id or an address'))

const paymentQuery = z.strictObject({
  state: z.optional(z.enum(PAYMENT_STATES)),
  payer: z.optional(word),
  flagged: z.optional(z.boolean()),
  before: z.optional(word),
  limit,
})
const entryQuery = z.strictObject({
  session: z.optional(serial),
  payment: z.optional(word),
  after: z.optional(serial),
  limit,
})
const refundOptions = z.strictObject({
  amount: z.optional(z.custom<string>()),
  key: z.optional(
    z.string().check(z.regex(/^[!-~]{1,100}$/, 'must be up to 100 ASCII characters')),
  ),
})
const finding = z.discriminatedUnion('landed', [
  z.strictObject({ landed: z.literal(false) }),
  z.strictObject({
    landed: z.literal(true),
    ledger: integer(1),
    transaction: z.optional(z.string().check(z.regex(/^[0-9a-f]{64}$/, 'must be a hash in hex'))),
  }),
])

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
      list: async (query = {}) =>
        (await store.listPayments(parseOptions(paymentQuery, query))).map(toPayment),
    },
    audit: {
      session: async (id) => (serial.safeParse(id).success ? store.getSession(id) : undefined),
      async entries(query = {}) {
        const entries = await store.listEntries(parseOptions(entryQuery, query))
        return entries.map((entry) => ({ ...entry, result: JSON.parse(entry.result) }))
      },
    },
    refund: (id, options = {}) =>
      root.track(async (engine) => {
        const request = { ...parseOptions(refundOptions, options), actor: 'operator' } as const
        if (!engine.refunds) {
          throw new PaymentError('refunds-not-configured', 'Set `refunds.signer` to send refunds.')
        }
        return toPayment(
          await engine.refunds.refund(await existing(id), request, engine.patience()),
        )
      }),
    resolve: (id, found) =>
      root.track(async (engine) => {
        const payment = await existing(id)
        const verdict = verdictOf(payment, parseOptions(finding, found), clock.now())
        return toPayment(await engine.settler.conclude(payment, verdict, 'operator'))
      }),
    reconcile: () => root.track((engine) => engine.recovery.reconcile(engine.patience())),
  }
}

function verdictOf(payment: PaymentRecord, found: z.output<typeof finding>, now: number): Verdict {
  const { envelope, hashes } = payment.submission ?? {}
  if (!payment.flagged || !envelope) {
    throw new PaymentError('payment-not-flagged', `Payment ${payment.id} is not flagged.`)
  }
  if (!found.landed) return { is: 'dead', reason: 'The operator found that it never landed.' }
  const { innerHash } = envelope
  const { ledger, transaction: hash = hashes?.at(-1) ?? innerHash } = found
  return { is: 'landed', landing: { hash, innerHash, ledger, at: now, positions: [0] } }
}
