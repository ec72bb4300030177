// This folder delivers what was paid for. A lease lets one run of the route's handler go at a time,
// and a payment whose runs all fail becomes owed.

import { AuditError } from '../../audit/errors.ts'
import type { PaymentAttestation } from '../../audit/payment-attestation.ts'
import type { PaymentRecord } from '../../store/payments/record.ts'
import type { StoredResponse } from '../../store/payments/responses.ts'
import { sleep } from '../../traffic/clock.ts'
import type { Move } from '../books.ts'
import type { Context } from '../context.ts'
import { receiptOf } from '../payment.ts'
import { signPaymentAttestation } from './attestations.ts'

export const MAX_RUNS = 3
/** How long a lease lasts unless renewed, and so how long a crashed run holds up the next. */
const LEASE_MS = 10_000
const RENEW_EVERY_MS = 3000
/**
 * A lease is not renewed past this time, so that a hung handler cannot hold its payment for ever.
 */
const MAX_RUN_MS = 15 * 60_000
const KEEP_RESPONSE_MS = 15 * 60_000
/**
 * The delays between tries to record a run's result, so that a brief store outage does not lose it.
 */
const COMMIT_DELAYS_MS = [100, 500, 2000]

export const isLeased = ({ leaseUntil }: PaymentRecord, now: number) => (leaseUntil ?? 0) > now

/** The move that marks a paid payment as owed back to its payer, and due for a refund now. */
export const markOwed = (reason: string, now: number): Move => ({
  step: 'owed',
  patch: { reason, leaseUntil: null, dueAt: now },
})

/** One run of the handler for a paid payment. While it lasts, no other can start. */
export class Delivery {
  payment: PaymentRecord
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
   * Marks the payment delivered. Gives false if another run did so first, or it has become owed.
   * `response` is stored for a retry with the same `key`. If it is `'later'`, the lease is held
   * until `keep` is called.
   */
  async succeed(key: string | undefined, response?: StoredResponse | 'later'): Promise<boolean> {
    const { clock } = this.#context
    const leaseUntil = response === 'later' ? clock.now() + LEASE_MS : null
    const { payment } = await this.#finish(() => ({
      step: 'delivered',
      patch: {
        deliveryKey: key ?? null,
        deliveredRun: this.#run,
        dueAt: null,
        leaseUntil,
        reason: null,
      },
      keep: response === 'later' ? undefined : this.#toKeep(response),
    }))
    // This checks the payment and not the update's result, because an earlier try may have
    // committed even though its reply was lost.
    const ours = payment.deliveredRun === this.#run
    if (ours && response === 'later') this.#renewUntil(clock.now() + MAX_RUN_MS)
    return ours
  }

  /** Stores the response that `succeed` was told would come later, and ends the lease. */
  async keep(response: StoredResponse | undefined): Promise<void> {
    await this.#finish(() => ({ patch: { leaseUntil: null }, keep: this.#toKeep(response) }))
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
    for (let tries = 0; ; tries++) {
      try {
        const moved = await books.update(this.payment, decide)
        this.payment = moved.payment
        return moved
      } catch (error) {
        const delayMs = COMMIT_DELAYS_MS[tries]
        if (delayMs === undefined) throw error
        await sleep(clock, delayMs)
      }
    }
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

  #toKeep(response: StoredResponse | undefined) {
    return response && { response, expiresAt: this.#context.clock.now() + KEEP_RESPONSE_MS }
  }
}
