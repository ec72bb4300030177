// This folder refunds payments. It decides what to send back and records it, and `payouts` does the
// sending.

import { isBlameless } from '../../payouts/payout.ts'
import { Payouts } from '../../payouts/payouts.ts'
import { PayoutTracker } from '../../payouts/tracker.ts'
import type { Outcome } from '../../stellar/transactions/outcome.ts'
import type { Submission } from '../../stellar/transactions/submission.ts'
import type { PaymentRecord } from '../../store/payments/record.ts'
import { type WaitLimit, within } from '../../traffic/clock.ts'
import type { Context } from '../context.ts'
import { PaymentError } from '../errors.ts'
import type { Settler } from '../settle/settler.ts'
import { freesAccount } from '../states.ts'
import { type Refund, RefundBook, type RefundRequest } from './refund-book.ts'

const ROLES = { sender: 'refund account', receiver: 'payer' }

/** A refund's outcome on the ledger, and its payment after that outcome was recorded. */
type Followed = { outcome: Outcome; payment: PaymentRecord }

/**
 * Sends payments back to their payers, through `payouts`. A refund that failed because another in
 * its batch did is retried here at once. Recovery retries any other automatic one after 10 minutes.
 */
export class Refunds {
  readonly #context: Context
  readonly #settler: Settler
  readonly #book: RefundBook
  readonly #tracker: PayoutTracker
  /** Absent without a refund signer. Such a gate still finishes refunds that others recorded. */
  readonly #payouts: Payouts<RefundRequest, Refund> | undefined
  readonly #following = new Map<string, Promise<Followed>>()

  constructor(context: Context, settler: Settler) {
    const { ledger, events, settings } = context
    const key = settings.refunds?.key
    this.#context = context
    this.#settler = settler
    this.#book = new RefundBook(context)
    this.#tracker = new PayoutTracker(ledger, (error) => events.emit('error', { error }))
    this.#payouts = key && new Payouts(context, { key, roles: ROLES }, this.#book)
    events.on('payment', ({ step }) => freesAccount(step) && this.#payouts?.wake())
  }

  /** Gives the payment once the refund has landed, or still `refunding` if time runs out. */
  async refund(
    known: PaymentRecord,
    request: RefundRequest,
    wait: WaitLimit,
  ): Promise<PaymentRecord> {
    if (!this.#payouts) {
      throw new PaymentError('refunds-not-configured', 'Set `refunds.signer` to send refunds.')
    }
    // An invalid request throws here, before it waits in the queue.
    if (known.state !== 'refunding' && !request.key) this.#book.amountFor(known, request)
    const start = await this.#payouts.start(request, wait.deadline)
    if (start.is === 'busy') {
      const message = 'The refund account is busy with other refunds. Nothing was sent: try again.'
      throw new PaymentError('refunds-busy', message)
    }
    if (start.is === 'refused') {
      const reason = `The refund cannot be sent. ${start.reason}`
      await this.#book.recordRefusal(start.payout, reason)
      throw new PaymentError('refund-failed', reason)
    }
    if (start.is === 'unneeded') return (await this.#context.store.getPayment(known.id)) ?? known

    const { outcome, payment } = await this.#follow(start.payout.payment, start.submission, wait)
    if (!('reason' in outcome)) return payment
    if (isBlameless(start.submission, outcome)) return this.refund(payment, request, wait)
    throw new PaymentError('refund-failed', `The refund failed. ${outcome.reason}`)
  }

  /** Resumes a refund that any process recorded. Waits for its outcome only if given `wait`. */
  async resume(payment: PaymentRecord, wait?: WaitLimit): Promise<PaymentRecord> {
    if (payment.state !== 'refunding' || !payment.submission) return payment
    return (await this.#follow(payment, payment.submission, wait)).payment
  }

  /** Drops the automatic refunds that are still queued. Their payments stay owed. */
  cancelAutomatic(): void {
    this.#payouts?.cancel(({ actor }) => actor === 'gate')
  }

  async idle(): Promise<void> {
    while (this.#following.size > 0) await Promise.all(this.#following.values())
  }

  async #follow(payment: PaymentRecord, submission: Submission, wait: WaitLimit | undefined) {
    const { clock } = this.#context
    const name = `${payment.id} ${submission.hashes[0]}`
    const following =
      this.#following.get(name) ??
      this.#sendAndBook(payment, submission).finally(() => this.#following.delete(name))
    this.#following.set(name, following)
    const followed = wait && (await within(clock, wait.deadline - clock.now(), following, wait))
    return followed ?? ({ outcome: { is: 'pending' }, payment } satisfies Followed)
  }

  /** Never rejects. If the outcome cannot be booked, recovery comes back to the payment. */
  async #sendAndBook(payment: PaymentRecord, submission: Submission): Promise<Followed> {
    const outcome = await this.#tracker.follow(submission)
    try {
      if (outcome.is !== 'pending')
        return { outcome, payment: await this.#settler.conclude(payment, outcome) }
    } catch (error) {
      this.#context.events.emit('error', { error, payment: payment.id })
    }
    return { outcome: { is: 'pending' }, payment }
  }
}
