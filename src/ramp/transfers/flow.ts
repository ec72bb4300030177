// A whole transfer: open it, then do what each of the anchor's statuses asks for, until it ends. It
// starts from the journal's record, so the same code resumes a transfer after a crash.

import { UnavailableError } from '../../errors.ts'
import { decimalOf, unitsOf } from '../../sep/common/amounts.ts'
import { codeOf } from '../../sep/common/assets.ts'
import type { SepTransaction } from '../../sep/common/transactions.ts'
import { isOutage } from '../anchors/connection.ts'
import { completeKyc, transactionAnswers } from './kyc.ts'
import { isTooLate, pay, paymentFor, settle } from './ledger/paying.ts'
import { addTrustline, findCredit, findRefund } from './ledger/receiving.ts'
import { openTransfer } from './open.ts'
import type { Popup } from './popup.ts'
import { assertGoodEnough } from './pricing.ts'
import { factsIn } from './reading.ts'
import { updateParties } from './remittance.ts'
import type { Run } from './run.ts'

const MAX_PAYMENT_TRIES = 3
/** How long our node may take to show a top-up or a refund that its anchor calls complete. */
const LEDGER_LAG_MS = 2 * 60_000
/** How long an anchor may go on asking for what it has been sent, before it is sent again. */
const ANSWER_AGAIN_MS = 10_000

const STOPPED = ['error', 'expired', 'no_market', 'too_small', 'too_large']

export class Flow {
  readonly #run: Run
  readonly #popup: Popup | undefined
  #statusSince = 0
  #answeredAt = Number.NEGATIVE_INFINITY
  #isInstructed = false
  #approved = ''
  /** The money that this call's top-up was priced at. */
  #pricedAt = '0'
  #paymentTries = 0
  #hasReopened = false
  #isJustResumed = false
  #isPaymentUnknown = false

  constructor(run: Run, popup: Popup | undefined) {
    this.#run = run
    this.#popup = popup
  }

  /** Resolves when the transfer is completed, and otherwise throws. */
  async finish(): Promise<void> {
    const run = this.#run
    if (run.record.anchorId) this.#isJustResumed = true
    else {
      await openTransfer(run, this.#popup)
      this.#pricedAt = run.record.amountIn?.amount ?? '0'
    }

    while (run.record.state === 'open') {
      try {
        await this.#step()
      } catch (error) {
        const isNodeDown = error instanceof UnavailableError && error.code === 'rpc-unavailable'
        if (!isOutage(error) && !isNodeDown) throw error
      }
      if (run.record.state === 'open') await run.pause()
    }
    run.report('completed')
  }

  async #step(): Promise<void> {
    const run = this.#run
    const { payment, hash, protocol } = run.record
    if (payment && !hash && !this.#isPaymentUnknown) {
      await settle(run, payment)
      this.#isPaymentUnknown = Boolean(run.record.payment && !run.record.hash)
    }
    const transaction = await this.#look()
    if (!this.#isJustResumed) return this.#react(transaction)

    // A page's address is good for minutes only, so a transfer that never got past it gets a new one.
    const needsPage = protocol === 24 && !payment && transaction.status === 'incomplete'
    if (needsPage) await openTransfer(run, this.#popup)
    this.#isJustResumed = false
    if (needsPage) return
    // A transfer that has lapsed is replaced by a new one, which needs the popup.
    const mayHaveLapsed =
      STOPPED.includes(transaction.status) || (!payment && isTooLate(run, transaction))
    if (!mayHaveLapsed) this.#popup?.release()
    return this.#react(transaction)
  }

  async #look(): Promise<SepTransaction> {
    const run = this.#run
    const { protocol, anchorId, status } = run.record
    const server = run.anchor[`sep${protocol ?? 6}`]
    const transaction = await server.transaction({ id: anchorId ?? '' })
    run.save(factsIn(run, transaction))
    if (run.record.status !== status || this.#statusSince === 0) {
      this.#statusSince = run.context.clock.now()
      this.#answeredAt = Number.NEGATIVE_INFINITY
      run.report('status')
    }
    return transaction
  }

  async #react(transaction: SepTransaction): Promise<void> {
    const run = this.#run
    const isTopUp = run.record.kind === 'top-up'
    // Anchors from before the status `refunded` set a flag beside another status.
    switch (
      transaction.refunded && transaction.status !== 'completed' ? 'refunded' : transaction.status
    ) {
      case 'pending_customer_info_update':
      case 'pending_transaction_info_update':
        return this.#answer(transaction)
      case 'pending_user_transfer_start':
      case 'pending_sender':
        return isTopUp ? this.#instruct() : this.#pay(transaction)
      case 'pending_trust':
        return isTopUp ? addTrustline(run) : undefined
      case 'completed':
        return isTopUp ? this.#confirmTopUp(transaction) : this.#confirmPaidOut()
      case 'refunded':
        return this.#confirmRefund(transaction)
    }
    if (STOPPED.includes(transaction.status)) throw this.#stopped(transaction.status)
    // Any other status, known or not, means that the anchor or its page is at work.
  }

  async #answer({
    status,
    required_info_updates,
    required_info_message,
  }: SepTransaction): Promise<void> {
    const run = this.#run
    const { protocol, anchorId, asset } = run.record
    if (!anchorId || run.context.clock.now() - this.#answeredAt < ANSWER_AGAIN_MS) return
    if (status === 'pending_transaction_info_update') {
      const fields = await transactionAnswers(run, required_info_updates, required_info_message)
      await run.anchor[protocol === 31 ? 'sep31' : 'sep6'].updateTransaction(anchorId, fields)
    } else if (protocol === 31) {
      await updateParties(run, asset === 'stellar:native' ? 'native' : codeOf(asset))
    } else {
      await completeKyc(run, 'user', { type: 'sep6', transaction_id: anchorId })
    }
    this.#answeredAt = run.context.clock.now()
  }

  async #instruct(): Promise<void> {
    const run = this.#run
    if (this.#isInstructed) return
    // After a restart the user may have paid already, and the transfer must then not be cancelled.
    const { anchor, instructed, quote, protocol, amountIn } = run.record
    if (!instructed) {
      assertGoodEnough(run, true)
      // A SEP-24 page has shown its user the amount already.
      const costsMore = amountIn && unitsOf(amountIn.amount) > unitsOf(this.#pricedAt)
      if (costsMore && protocol === 6) await run.assertApproved()
      if (quote && quote.expiresAt <= run.context.clock.now())
        throw run.cancel('quote-expired', `The quote of ${anchor} has expired, so do not pay it.`)
    }
    run.save({ instructed: true })
    this.#isInstructed = true
    run.report('instructions')
  }

  async #pay(transaction: SepTransaction): Promise<void> {
    const run = this.#run
    const { payment: earlier, hash, anchor, protocol } = run.record
    if (hash) return
    if (earlier) {
      if (!this.#isPaymentUnknown) return
      const message = `The RPC node's history does not reach back to the payment ${earlier.hashes.at(-1)}, and ${anchor} is still waiting for it. Look it up in an archive.`
      throw run.error('payment-unknown', message)
    }
    if (isTooLate(run, transaction)) {
      // By API, a new quote costs the user nothing, and is approved before it is paid.
      if (protocol === 24 || this.#hasReopened)
        throw run.cancel('quote-expired', `The time to pay ${anchor} is over, so nothing was sent.`)
      await openTransfer(run, undefined)
      this.#hasReopened = true
      return
    }
    const payment = paymentFor(run, transaction)
    if (!payment) return

    // The user may take long to answer, so the anchor is asked again before the payment is signed.
    const { amountIn, amountOut } = run.record
    const terms = JSON.stringify([amountIn, amountOut, payment.to, payment.memo])
    if (run.handlers.approve && terms !== this.#approved) {
      await run.assertApproved()
      this.#approved = terms
      return run.wake()
    }
    const failure = await pay(run, payment)
    if (failure && ++this.#paymentTries === MAX_PAYMENT_TRIES)
      throw run.error('cannot-pay', failure)
  }

  async #confirmTopUp(transaction: SepTransaction): Promise<void> {
    const run = this.#run
    const { anchor, asset } = run.record
    const credit = await findCredit(run, transaction)
    if (!credit) {
      if (this.#mayLag) return
      throw run.error(
        'not-on-ledger',
        `${anchor} calls the top-up complete, and the ledger shows no payment for it.`,
      )
    }
    const amount = decimalOf(credit.amount)
    const counterparty = credit.from ? { address: credit.from } : undefined
    run.save({ hash: credit.hash, amountOut: { amount, asset }, counterparty })
    run.finish('completed')
    const isShortOf = (least: string | undefined) => least && credit.amount < unitsOf(least)
    const short = (why: string) =>
      run.error('less-than-promised', `${why} ${codeOf(asset)}, and ${amount} arrived.`)
    const promised = run.record.quote?.amountOut ?? transaction.amount_out
    const { minReceived } = run.record.order
    if (isShortOf(promised)) throw short(`${anchor} promised ${promised}`)
    if (isShortOf(minReceived)) throw short(`The least to accept from ${anchor} was ${minReceived}`)
  }

  /** Only tokens that are back may be sent again, so a leg stays open until the ledger shows them. */
  async #confirmRefund(transaction: SepTransaction): Promise<void> {
    const run = this.#run
    const { kind, payment, partOf, anchorId } = run.record
    if (partOf && payment) {
      const refund = await findRefund(run, transaction)
      if (!refund && this.#mayLag) return
      if (!refund) {
        const said = this.#said(
          'says that it has refunded the transfer, and the ledger shows no refund',
        )
        const advice = `Ask it about its transaction ${anchorId}, or abandon the transfer if you have the refund.`
        throw run.error('not-on-ledger', `${said} ${advice}`)
      }
      run.save({ refunded: decimalOf(refund) })
    }
    run.finish(kind === 'top-up' || payment ? 'refunded' : 'cancelled')
    throw run.error('anchor-stopped', this.#said('says that it has refunded the transfer'))
  }

  /** Whether our node may not yet show what the anchor's status says has happened. */
  get #mayLag(): boolean {
    return this.#run.context.clock.now() - this.#statusSince < LEDGER_LAG_MS
  }

  #confirmPaidOut(): void {
    const run = this.#run
    if (!run.record.payment)
      throw run.cancel(
        'anchor-stopped',
        this.#said('calls the transfer complete, though nothing was sent'),
      )
    run.finish('completed')
  }

  #stopped(status: string) {
    const run = this.#run
    const { kind, hash, anchorId } = run.record
    const message = this.#said(`has stopped the transfer with the status ${status}`)
    // `expired` is the anchor's word that no money came. Most top-ups that nobody pays end this way.
    if (kind === 'top-up' && status === 'expired') {
      run.finish('cancelled')
      const advice = `If you have sent money, ask it about its transaction ${anchorId}.`
      return run.error('anchor-stopped', `${message} ${advice}`)
    }
    return run.cancel('anchor-stopped', hash ? `${message} It was paid in ${hash}.` : message)
  }

  #said(what: string): string {
    const { anchor, message } = this.#run.record
    return `${anchor} ${what}.${message ? ` It says: "${message}"` : ''}`
  }
}
