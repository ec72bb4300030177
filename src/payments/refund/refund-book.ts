import { DEPOSIT_ROUTE } from '../../audit/spend.ts'
import type { Payout, PayoutBook, SignedPayout } from '../../payouts/payout.ts'
import { fromBaseUnits, toBaseUnits } from '../../stellar/amount.ts'
import type { Token } from '../../stellar/tokens/token.ts'
import type { Submission } from '../../stellar/transactions/submission.ts'
import type { PaymentRecord } from '../../store/payments/record.ts'
import type { ChannelLease } from '../../store/sponsor/channels.ts'
import type { Move } from '../books.ts'
import type { Context } from '../context.ts'
import { PaymentError } from '../errors.ts'
import { RECOVER_AFTER_MS, REFUND_AGAIN_MS, stateAfter } from '../states.ts'

const ENTRIES_PER_PAGE = 1000

export type RefundRequest = {
  /** The payment's id. */
  id: string
  /** A decimal string. @default all that is left */
  amount?: string | undefined
  /** A payment gets one refund for each key. */
  key?: string | undefined
  /** Who asked. `gate` means an automatic refund, which is made only for an owed payment. */
  actor: 'gate' | 'operator'
}

/** A refund to send. `payment` is the version that `prepare` read, until `record` updates it. */
export type Refund = Payout & { payment: PaymentRecord; request: RefundRequest }

/** Decides how much of a payment may be refunded, and records refunds in the store. */
export class RefundBook implements PayoutBook<RefundRequest, Refund> {
  readonly #context: Context

  constructor(context: Context) {
    this.#context = context
  }

  /** Gives the refund to send. It rereads the payment, since another refund may have come first. */
  async prepare(request: RefundRequest): Promise<Refund | undefined> {
    const { id, key, actor } = request
    const payment = await this.#context.store.getPayment(id)
    if (!payment) throw new PaymentError('payment-not-found', `There is no payment ${id}.`)
    // A payment is not due if another gate has refunded it, or has failed to and scheduled a retry.
    const isDue = payment.state === 'owed' && (payment.dueAt ?? 0) <= this.#context.clock.now()
    if (actor === 'gate' && !isDue) return undefined
    if (key && (await this.#isKeyUsed(id, key))) return undefined
    const amount = this.amountFor(payment, request)
    return { payment, request, to: payment.payer, token: this.#tokenOf(payment), amount }
  }

  async record(batch: SignedPayout<Refund>[], lease: ChannelLease): Promise<boolean> {
    const { books, clock } = this.#context
    const moves = batch.map(({ payout: { payment, request, amount }, submission }, i) => {
      const move: Move = {
        step: 'refund-started',
        patch: { submission, resumeState: payment.state, dueAt: clock.now() + RECOVER_AFTER_MS },
        detail: {
          refundAmount: `${amount}`,
          refundSent: submission.hashes[0],
          refundKey: request.key,
        },
        actor: request.actor,
        ...(i === 0 && { holdChannel: lease }),
      }
      return { payment, move }
    })
    const recorded = await books.updateTogether(moves)
    for (const [i, { payout }] of batch.entries()) payout.payment = recorded?.[i] ?? payout.payment
    return recorded !== undefined
  }

  /**
   * Records why a refund cannot be sent, and schedules a retry if the payment is owed. An automatic
   * refund that is refused for the same reason again adds no audit entry.
   */
  async recordRefusal({ payment, request: { actor } }: Refund, reason: string): Promise<void> {
    const { books, clock } = this.#context
    await books.update(payment, ({ state, reason: known }) => {
      const dueAt = state === 'owed' ? clock.now() + REFUND_AGAIN_MS : null
      const isNews = reason !== known || actor === 'operator'
      if (isNews) return { step: 'refund-refused', patch: { reason, dueAt }, actor }
      return state === 'owed' ? { patch: { dueAt } } : undefined
    })
  }

  /** The base units that a request asks for. Throws if the payment does not allow that. */
  amountFor(payment: PaymentRecord, { amount }: RefundRequest): bigint {
    const { id, state, decimals, network } = payment
    if (network !== this.#context.ledger.network.id) {
      throw new PaymentError('not-refundable', `Payment ${id} was made on ${network}.`)
    }
    if (state === 'delivered' && payment.route === DEPOSIT_ROUTE) {
      const message = `Payment ${id} is a deposit in a prepaid balance. Close that balance instead.`
      throw new PaymentError('not-refundable', message)
    }
    if (!stateAfter('refund-started', payment)) {
      const message = `Payment ${id} is ${state}. Only a delivered or owed payment can be refunded.`
      throw new PaymentError('not-refundable', message)
    }
    const left = BigInt(payment.amount) - BigInt(payment.refunded)
    const units = amount === undefined ? left : toBaseUnits(amount, decimals)
    if (units <= left) return units
    const message = `Only ${fromBaseUnits(left, decimals)} of payment ${id} is left to refund.`
    throw new PaymentError('refund-too-large', message)
  }

  /**
   * The request that sends a failed refund again, for the same amount and under the same key. A
   * refund without a key gets its failed transaction's hash as one. So of all the gates that see the
   * failure, only one sends it again.
   */
  async repeatOf(payment: PaymentRecord, { transfer, hashes }: Submission): Promise<RefundRequest> {
    const { id, decimals } = payment
    for await (const { type, actor, result } of this.#entriesOf(id)) {
      if (type !== 'payment.refund-started') continue
      const { refundSent, refundKey = refundSent } = JSON.parse(result)
      if (refundSent !== hashes[0]) continue
      const amount = fromBaseUnits(BigInt(transfer.amount), decimals)
      return { id, amount, key: refundKey, actor: actor === 'gate' ? 'gate' : 'operator' }
    }
    throw new Error(`The audit log has no entry for the refund of payment ${id}.`)
  }

  /** Whether the audit log has a refund with this key that has landed, or still may. */
  async #isKeyUsed(payment: string, key: string): Promise<boolean> {
    let [uses, latestKey] = [0, undefined as unknown]
    for await (const { type, result } of this.#entriesOf(payment)) {
      if (type === 'payment.refund-started') latestKey = JSON.parse(result).refundKey
      if (latestKey !== key) continue
      if (type === 'payment.refund-started') uses++
      if (type === 'payment.refund-failed') uses--
    }
    return uses > 0
  }

  async *#entriesOf(payment: string) {
    const { store } = this.#context
    for (let after: number | undefined = 0; after !== undefined; ) {
      const page = await store.listEntries({ payment, after, limit: ENTRIES_PER_PAGE })
      yield* page
      after = page[ENTRIES_PER_PAGE - 1]?.id
    }
  }

  #tokenOf({ currency, decimals }: PaymentRecord): Token {
    const token = this.#context.tokens.get(currency)
    // The payment has recorded the decimals, which some contracts do not tell.
    if (token.knownDecimals === undefined) token.knownDecimals = decimals
    return token
  }
}
