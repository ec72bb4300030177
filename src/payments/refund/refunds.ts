// This folder refunds payments. It decides what to send back and records it, and `payouts` does the
// sending.

import { isBlameless } from '../../payouts/payout.ts'
import { Payouts } from '../../payouts/payouts.ts'
import { PayoutTracker } from '../../payouts/tracker.ts'
import type { Submission } from '../../stellar/transactions/submission.ts'
import type { PaymentRecord } from '../../store/payments/record.ts'
import { type WaitLimit, within } from '../../traffic/clock.ts'
import type { Context } from '../context.ts'
import { PaymentError } from '../errors.ts'
import type { Settler } from '../settle/settler.ts'
import { freesAccount } from '../states.ts'
import { type Refund, RefundBook, type RefundRequest } from './refund-book.ts'

const ROLES = { sender: 'refund account', receiver: 'payer' }
/** How long a refund that is sent again waits for its turn. */
const RESEND_WAIT_MS = 5 * 60_000

/** A payment as its refund has left it, and the error for the caller if that refund failed. */
type Followed = { payment: PaymentRecord; error?: unknown }

/**
 * Sends payments back to their payers, through `payouts`. A refund that was not to blame for its
 * transaction's failure is sent again here at once, whether or not a caller is waiting. Recovery
 * retries any other automatic one after 10 minutes.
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
    // An invalid request throws here, before it waits in the queue.
    if (this.#payouts && known.state !== 'refunding' && !request.key)
      this.#book.amountFor(known, request)
    const start = await this.#start(request, wait.deadline)
    if (!start) return this.#reread(known)
    const { payment, error } = await this.#followUntil(start.payout.payment, start.submission, wait)
    if (error) throw error
    return payment
  }

  /** Resumes a refund that any process recorded. Waits for its outcome only if given `wait`. */
  async resume(payment: PaymentRecord, wait?: WaitLimit): Promise<PaymentRecord> {
    if (payment.state !== 'refunding' || !payment.submission) return payment
    return (await this.#followUntil(payment, payment.submission, wait)).payment
  }

  /** Drops the automatic refunds that are still queued. Their payments stay owed. */
  cancelAutomatic(): void {
    this.#payouts?.cancel(({ actor }) => actor === 'gate')
  }

  async idle(): Promise<void> {
    while (this.#following.size > 0) await Promise.all(this.#following.values())
  }

  /** Signs and records a refund. Gives nothing if it is not needed, and throws if it cannot go. */
  async #start(request: RefundRequest, deadline: number) {
    if (!this.#payouts) {
      throw new PaymentError('refunds-not-configured', 'Set `refunds.signer` to send refunds.')
    }
    const start = await this.#payouts.start(request, deadline)
    if (start.is === 'busy') {
      const message = 'The refund account is busy with other refunds. Nothing was sent: try again.'
      throw new PaymentError('refunds-busy', message)
    }
    if (start.is === 'refused') {
      const reason = `The refund cannot be sent. ${start.reason}`
      await this.#book.recordRefusal(start.payout, reason)
      throw new PaymentError('refund-failed', reason)
    }
    return start.is === 'recorded' ? start : undefined
  }

  async #followUntil(
    payment: PaymentRecord,
    submission: Submission,
    wait: WaitLimit | undefined,
  ): Promise<Followed> {
    const { clock } = this.#context
    const following = this.#follow(payment, submission)
    const followed = wait && (await within(clock, wait.deadline - clock.now(), following, wait))
    return followed ?? { payment }
  }

  #follow(payment: PaymentRecord, submission: Submission): Promise<Followed> {
    const name = `${payment.id} ${submission.hashes[0]}`
    const following =
      this.#following.get(name) ??
      this.#sendAndBook(payment, submission).finally(() => this.#following.delete(name))
    this.#following.set(name, following)
    return following
  }

  /** Never rejects. If the outcome cannot be booked, recovery comes back to the payment. */
  async #sendAndBook(known: PaymentRecord, submission: Submission): Promise<Followed> {
    const { events, settings } = this.#context
    const outcome = await this.#tracker.follow(submission)
    if (outcome.is === 'pending') return { payment: known }
    const payment = await this.#settler
      .conclude(known, outcome)
      .catch((error) => void events.emit('error', { error, payment: known.id }))
    if (!payment || !('reason' in outcome)) return { payment: payment ?? known }
    // A gate with another refund account must not pay this refund from its own.
    const isOurs = submission.transfer.from === settings.refunds?.key.address
    if (isOurs && isBlameless(submission, outcome)) return this.#sendAgain(payment, submission)
    const error = new PaymentError('refund-failed', `The refund failed. ${outcome.reason}`)
    return { payment, error }
  }

  /** Never rejects. */
  async #sendAgain(payment: PaymentRecord, failed: Submission): Promise<Followed> {
    const { clock, events } = this.#context
    let request: RefundRequest | undefined
    try {
      request = await this.#book.repeatOf(payment, failed)
      const start = await this.#start(request, clock.now() + RESEND_WAIT_MS)
      if (!start) return { payment: await this.#reread(payment) }
      return await this.#follow(start.payout.payment, start.submission)
    } catch (error) {
      // Recovery comes back to an automatic refund. An operator's caller may have stopped waiting.
      if (request?.actor !== 'gate') events.emit('error', { error, payment: payment.id })
      return { payment, error }
    }
  }

  async #reread(known: PaymentRecord): Promise<PaymentRecord> {
    return (await this.#context.store.getPayment(known.id)) ?? known
  }
}
