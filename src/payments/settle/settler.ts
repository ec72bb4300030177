// This folder gets a payment onto the ledger. `Admission` verifies and records a credential, and
// `Settler` sends its transfer and records the outcome.

import { UnavailableError } from '../../errors.ts'
import { OutcomeChecker } from '../../stellar/transactions/outcome.ts'
import type { Submission } from '../../stellar/transactions/submission.ts'
import { type Tip, tipOf } from '../../stellar/watcher/watcher.ts'
import type { PaymentRecord } from '../../store/payments/record.ts'
import { sleep, type WaitLimit, within } from '../../traffic/clock.ts'
import { Semaphore } from '../../traffic/semaphore.ts'
import type { Move } from '../books.ts'
import { nonceClaim } from '../claims.ts'
import type { Context } from '../context.ts'
import { stillSettling } from '../errors.ts'
import { isSamePayee } from '../payee.ts'
import type { Sponsor } from '../sponsor/sponsor.ts'
import { type FinalOutcome, moveFor } from './next-step.ts'
import { type Attempt, hasHadTime, isResendDue, sendRecorded, turnedAway } from './sending.ts'

/** How long to wait before trying again after the node or the store has failed. */
const AFTER_ERROR_MS = 2000

/**
 * How many outcomes are recorded at a time. Hundreds of payments can land in one ledger. In small
 * groups the first are answered while the rest wait, so that few responses are in memory at once.
 */
const CONCLUDE_AT_ONCE = 16
const CONCLUDE_QUEUE = {
  max: 10_000,
  whenFull: () =>
    new UnavailableError('store-unavailable', 'Too many outcomes are waiting to be recorded.'),
}

const COUNTED_ELSEWHERE: FinalOutcome = {
  is: 'dead',
  reason: 'The transfer has been counted for another payment.',
}

const isSettling = ({ state, flagged }: PaymentRecord) => state === 'settling' && !flagged

/**
 * Sends a recorded payment, and sends it again, until the ledger shows whether it has landed.
 * Requests and recovery both use it, in any number of processes and without a lock: sending the
 * same bytes twice is harmless, and only one process can book each new envelope or outcome.
 */
export class Settler {
  readonly #context: Context
  readonly #sponsor: Sponsor | undefined
  readonly #following = new Map<string, Promise<PaymentRecord>>()
  readonly #concluding = new Semaphore(CONCLUDE_AT_ONCE, CONCLUDE_QUEUE)

  constructor(context: Context, sponsor: Sponsor | undefined) {
    this.#context = context
    this.#sponsor = sponsor
  }

  /**
   * Follows a payment in the background until it has settled. Never rejects. `unsentAt` is a ledger
   * at which its envelope had not been applied, so the first check waits for a later ledger.
   */
  follow(payment: PaymentRecord, unsentAt = 0): Promise<PaymentRecord> {
    const { ledger, payee } = this.#context
    const known = this.#following.get(payment.id)
    if (known) return known
    const stopExpecting = isSamePayee(payment, payee)
      ? undefined
      : ledger.watcher.expect(payment.currency, payment.recipient)
    const following = this.#run(payment, unsentAt).finally(() => {
      this.#following.delete(payment.id)
      stopExpecting?.()
    })
    this.#following.set(payment.id, following)
    return following
  }

  /**
   * The payment once it has settled, or as it was if the caller's time runs out. A failed payment
   * that is still watched may have landed since, so it is checked on the ledger. If that check
   * cannot be made this throws, since a 402 could make the buyer pay twice.
   */
  async settled(payment: PaymentRecord, wait: WaitLimit): Promise<PaymentRecord> {
    const { clock } = this.#context
    const ms = wait.deadline - clock.now()
    if (payment.state === 'failed' && payment.submission) {
      const checked = await within(clock, ms, this.#checkOnce(payment, payment.submission), wait)
      if (!checked) throw stillSettling(payment.hash)
      return checked
    }
    if (!isSettling(payment)) return payment
    return (await within(clock, ms, this.follow(payment), wait)) ?? payment
  }

  async idle(): Promise<void> {
    while (this.#following.size > 0) await Promise.all(this.#following.values())
  }

  /**
   * Records the outcome of a payment's transfer or refund, unless its envelope has been replaced.
   */
  async conclude(
    known: PaymentRecord,
    outcome: FinalOutcome,
    actor?: string,
  ): Promise<PaymentRecord> {
    const { books, clock, ledger } = this.#context
    // The next check goes to another node, whose history may be longer.
    if (outcome.is === 'unknowable') ledger.rpc.failOver()
    if (outcome.is === 'landed' && known.submission) {
      this.#sponsor?.landed(known.submission, outcome.landing.ledger)
    }
    const isSuperseded = outcome.is === 'landed' && (await this.#isSuperseded(known))
    const decide = (payment: PaymentRecord) => {
      const same = payment.submission?.envelope?.innerHash === known.submission?.envelope?.innerHash
      const move = same && moveFor(payment, isSuperseded ? COUNTED_ELSEWHERE : outcome, clock.now())
      return move ? { ...move, actor } : undefined
    }
    const moved = await this.#concluding.run(() => books.update(known, decide))
    if (moved.is === 'claimed') return this.conclude(moved.payment, COUNTED_ELSEWHERE, actor)
    return moved.payment
  }

  async #checkOnce(payment: PaymentRecord, submission: Submission): Promise<PaymentRecord> {
    const { ledger } = this.#context
    const tip = tipOf(await ledger.rpc.tip())
    const outcome = await new OutcomeChecker(ledger).outcome(submission, tip)
    return outcome.is === 'pending' ? payment : this.conclude(payment, outcome)
  }

  async #run(recorded: PaymentRecord, unsentAt: number): Promise<PaymentRecord> {
    const { ledger, clock, events, isClosed } = this.#context
    const checker = new OutcomeChecker(ledger)
    let payment = recorded
    let attempt = await sendRecorded(this.#context, payment)

    for (let seen = unsentAt; isSettling(payment) && payment.submission && !isClosed(); ) {
      try {
        const tip = await ledger.watcher.next(seen)
        if (!tip) break
        const found = await checker.outcome(payment.submission, tip)
        const outcome = found.is === 'pending' ? rejectionOf(payment, attempt, tip) : found
        let toSend: PaymentRecord | undefined
        // A displaced envelope can never land, so it is not sent again. The auth entry in it still
        // can: the sponsor signs a new envelope, and any other payment waits for the entry to
        // expire.
        if (outcome?.is === 'displaced') toSend = await this.#signAgain(payment)
        else if (outcome) payment = await this.conclude(payment, outcome)
        else if (isResendDue(attempt, tip.ledger))
          toSend = await this.#newest(payment, attempt, tip)
        if (toSend) {
          payment = toSend
          attempt = await sendRecorded(this.#context, payment)
        }
        seen = tip.ledger
      } catch (error) {
        if (!isClosed()) events.emit('error', { error, payment: payment.id })
        await sleep(clock, AFTER_ERROR_MS, { background: true })
      }
    }
    return payment
  }

  /**
   * Rereads the payment, which another process may have changed. Raises a sponsor's bid if the
   * transaction was not included.
   */
  async #newest(known: PaymentRecord, attempt: Attempt, tip: Tip) {
    const payment = (await this.#context.store.getPayment(known.id)) ?? known
    const answer = attempt.sent?.is
    const wasPassedOver = answer && answer !== 'invalid' && hasHadTime(attempt, tip.ledger)
    const submission = payment.version === known.version && sponsoredSubmission(payment)
    if (!submission || !(wasPassedOver || answer === 'underbid')) return payment
    return this.#replace(payment, await this.#sponsor?.bidAgain(submission, answer === 'deferred'))
  }

  async #signAgain(payment: PaymentRecord): Promise<PaymentRecord | undefined> {
    const submission = sponsoredSubmission(payment)
    const move = submission && (await this.#sponsor?.signAgain(submission))
    return move && this.#replace(payment, move)
  }

  /** Records a new envelope before it is sent, unless another process changed the payment first. */
  async #replace(known: PaymentRecord, move: Move | undefined): Promise<PaymentRecord> {
    const decide = ({ version }: PaymentRecord) => (version === known.version ? move : undefined)
    return (await this.#context.books.update(known, decide)).payment
  }

  /**
   * Whether a failed payment's buyer signed the same transfer again with the same nonce. That later
   * payment is the one which the buyer is waiting on, so a landing counts for it.
   */
  async #isSuperseded(payment: PaymentRecord): Promise<boolean> {
    const nonce = payment.state === 'failed' && payment.submission?.auth?.nonce
    const later = nonce && (await this.#context.store.claimHolder(nonceClaim(payment.payer, nonce)))
    if (!later || later.id === payment.id || later.state === 'failed') return false
    return isSamePayee(later, payment) && later.amount === payment.amount
  }
}

const sponsoredSubmission = ({ state, mode, submission }: PaymentRecord) =>
  state === 'settling' && mode === 'sponsored' && submission ? submission : undefined

/**
 * A node's rejection of a client's envelope fails the payment only after the transaction has had
 * time to land, since another node may have taken it.
 */
function rejectionOf(
  { mode }: PaymentRecord,
  attempt: Attempt,
  tip: Tip,
): FinalOutcome | undefined {
  const { sent } = attempt
  if (mode !== 'pull' || sent?.is !== 'invalid' || !hasHadTime(attempt, tip.ledger))
    return undefined
  return { is: 'rejected', reason: turnedAway(sent) }
}
