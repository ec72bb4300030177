// This folder delivers what was paid for. A lease lets one run of the route's handler go at a time,
// and a payment whose runs all fail becomes owed.

import { AuditError } from '../../audit/errors.ts'
import type { PaymentAttestation } from '../../audit/payment-attestation.ts'
import { writeReceipt } from '../../protocol/receipt.ts'
import type { PaymentRecord } from '../../store/payments/record.ts'
import type { StoredResponse } from '../../store/payments/responses.ts'
import type { Move } from '../books.ts'
import type { Context } from '../context.ts'
import { type HandlerPayment, receiptOf, toPayment } from '../payment.ts'
import { signPaymentAttestation } from './attestations.ts'
import {
  type Begun,
  type Ending,
  KEEP_RESPONSE_MS,
  LEASE_MS,
  MAX_RUN_MS,
  RENEW_EVERY_MS,
  type Run,
  Usage,
  withRetries,
} from './run.ts'

export const MAX_RUNS = 3

export const isLeased = ({ leaseUntil }: PaymentRecord, now: number) => (leaseUntil ?? 0) > now

/** The move that marks a paid payment as owed back to its payer, and due for a refund now. */
export const markOwed = (reason: string, now: number): Move => ({
  step: 'owed',
  patch: { reason, leaseUntil: null, dueAt: now },
})

/** One run of the handler for a paid payment. While it lasts, no other can start. */
export class Delivery implements Run {
  payment: PaymentRecord
  readonly forHandler: HandlerPayment
  readonly isMetered = false
  readonly #usage: Usage
  #loggedUse: bigint | undefined
  readonly #context: Context
  /** This run's number. The lease is ours only while it equals the payment's `runs`. */
  readonly #run: number
  readonly #attestation: PaymentAttestation | undefined
  #stopRenewing = () => {}

  private constructor(context: Context, payment: PaymentRecord, attestation?: PaymentAttestation) {
    this.#context = context
    this.#attestation = attestation
    this.payment = payment
    this.#run = payment.runs
    this.#usage = new Usage(BigInt(payment.amount), payment.decimals)
    this.forHandler = this.#usage.attachTo(toPayment(payment))
    this.#renewUntil(context.clock.now() + MAX_RUN_MS)
  }

  /** Starts a run, or gives the payment as it stands if none may start. */
  static async begin(context: Context, paid: PaymentRecord): Promise<Delivery | PaymentRecord> {
    const signed = await signPaymentAttestation(context, paid)
    const { is, payment, attested } = await context.books.update(paid, (payment) => {
      const now = context.clock.now()
      if (isLeased(payment, now)) return undefined
      if (payment.runs >= MAX_RUNS)
        return markOwed(`The handler did not finish in ${MAX_RUNS} runs.`, now)
      const patch = { runs: payment.runs + 1, leaseUntil: now + LEASE_MS }
      return { step: 'delivery-started', patch, actor: payment.payer, attestation: signed?.booked }
    })
    if (is !== 'changed' || payment.state !== 'paid') return payment
    if (signed && !attested)
      context.events.emit('error', { error: new AuditError('attestor-revoked') })
    return new Delivery(context, payment, attested ? signed?.forReceipt : undefined)
  }

  get receipt() {
    const attestation = this.#attestation
    return { ...receiptOf(this.payment), ...(attestation && { attestation }) }
  }

  /**
   * Marks the payment delivered. Gives false if another run did so first, or it has become owed. A
   * copy of the response is stored for a retry with the same `key`. While one is still being made,
   * the lease is held, so that such a retry is told to wait.
   */
  async succeed(key: string | undefined, begun?: Begun): Promise<boolean> {
    const { clock } = this.#context
    const leaseUntil = begun === 'copying' ? clock.now() + LEASE_MS : null
    const detail = this.#newUse()
    const { payment } = await this.#finish(() => ({
      step: 'delivered',
      patch: {
        deliveryKey: key ?? null,
        deliveredRun: this.#run,
        dueAt: null,
        leaseUntil,
        reason: null,
      },
      detail,
      keep: typeof begun === 'object' ? this.#toKeep(begun) : undefined,
    }))
    // This checks the payment and not the update's result, because an earlier try may have
    // committed even though its reply was lost.
    const ours = payment.deliveredRun === this.#run
    if (ours && leaseUntil) this.#renewUntil(clock.now() + MAX_RUN_MS)
    return ours
  }

  mayContinue(): boolean {
    return true
  }

  /** Stores the copy of a streamed response, ends the lease, and logs the use reported meanwhile. */
  async end({ copy }: Ending): Promise<void> {
    if (this.payment.leaseUntil !== null) {
      await this.#finish(() => ({ patch: { leaseUntil: null }, keep: this.#toKeep(copy) }))
    }
    const detail = this.#newUse()
    if (detail) await this.#finish(() => ({ step: 'use-reported', patch: {}, detail }))
  }

  /** The audit detail for what the handler has reported, unless that is already being logged. */
  #newUse() {
    const { reported } = this.#usage
    if (reported === this.#loggedUse) return undefined
    this.#loggedUse = reported
    return { used: `${reported}` }
  }

  async fail(reason: string, { mayRetry }: { mayRetry: boolean }): Promise<void> {
    await this.#finish(({ runs }) => {
      if (runs !== this.#run) return undefined
      if (!mayRetry || runs >= MAX_RUNS) return markOwed(reason, this.#context.clock.now())
      return { step: 'delivery-failed', patch: { reason, leaseUntil: null } }
    })
  }

  async #finish(decide: (payment: PaymentRecord) => Move | undefined) {
    const { books, clock } = this.#context
    this.#stopRenewing()
    const moved = await withRetries(clock, () => books.update(this.payment, decide))
    this.payment = moved.payment
    return moved
  }

  #renewUntil(limit: number) {
    const { books, clock, events, isClosed } = this.#context
    const renew = () => {
      if (clock.now() > limit || isClosed()) return
      this.#renewUntil(limit)
      books
        .update(this.payment, ({ runs, leaseUntil }) =>
          runs === this.#run && leaseUntil !== null
            ? { patch: { leaseUntil: clock.now() + LEASE_MS } }
            : undefined,
        )
        .catch((error) => events.emit('error', { error, payment: this.payment.id }))
    }
    this.#stopRenewing = clock.after(RENEW_EVERY_MS, renew, { background: true })
  }

  #toKeep(copy: StoredResponse | undefined) {
    if (!copy) return undefined
    const receipt: [string, string] = ['payment-receipt', writeReceipt(this.receipt)]
    const response = copy.status < 400 ? { ...copy, headers: [...copy.headers, receipt] } : copy
    return { response, expiresAt: this.#context.clock.now() + KEEP_RESPONSE_MS }
  }
}
