import { UnavailableError } from '../../errors.ts'
import type { ChargeCredential } from '../../protocol/credential.ts'
import { Refusal, verificationFailed } from '../../protocol/refusal.ts'
import type { Submission } from '../../stellar/transactions/submission.ts'
import type { Recorded, Recording } from '../../store/payments/payments.ts'
import type { NewPayment, PaymentRecord } from '../../store/payments/record.ts'
import { abortable, type WaitLimit, within } from '../../traffic/clock.ts'
import { Semaphore } from '../../traffic/semaphore.ts'
import { challengeClaim } from '../claims.ts'
import type { Context } from '../context.ts'
import { RetryLater, stillSettling } from '../errors.ts'
import type { Sponsor } from '../sponsor/sponsor.ts'
import { COLLECT_WITHIN_MS, RECOVER_AFTER_MS } from '../states.ts'
import { type Verified, verify } from '../verify/index.ts'
import type { VerifiedPush } from '../verify/push.ts'
import type { Presented } from '../verify/terms.ts'
import { claimsOf, draft } from './new-payment.ts'
import type { Settler } from './settler.ts'

/** Extra time after the deadline for RPC calls that are already under way. */
const RPC_GRACE_MS = 5000

/**
 * How many sponsored credentials are verified at a time, which is as many as the node is asked to
 * simulate at a time. The rest of a crowd waits with its XDR undecoded, which saves memory.
 */
const VERIFY_AT_ONCE = 32
const VERIFY_QUEUE = {
  max: 10_000,
  whenFull: () =>
    new UnavailableError(
      'sponsor-busy',
      'Too many payments are waiting. Nothing has been charged.',
    ),
}

const UNSIGNED_PUSH =
  "A bare `hash` could be anyone's. Send a `signedHash` credential within an hour of the transfer. After that, an unclaimed transfer is owed back to its sender."

/** Turns a credential into a payment: verify, record, and only then send. */
export class Admission {
  readonly #context: Context
  readonly #sponsor: Sponsor | undefined
  readonly #settler: Settler
  /** The attempts under way to admit each credential. */
  readonly #attempts = new Map<string, Set<Promise<PaymentRecord>>>()
  readonly #verifying = new Semaphore(VERIFY_AT_ONCE, VERIFY_QUEUE)

  constructor(context: Context, sponsor: Sponsor | undefined, settler: Settler) {
    this.#context = context
    this.#sponsor = sponsor
    this.#settler = settler
  }

  /**
   * Finds the payment that this credential made. Throws if another credential paid its challenge.
   */
  async find(credential: ChargeCredential): Promise<PaymentRecord | undefined> {
    const { store, ledger } = this.#context
    const holder = await store.claimHolder(challengeClaim(credential.challenge.id))
    // Our node cannot see a transfer on another network, and would wrongly report it as failed.
    if (holder && holder.network !== ledger.network.id) {
      throw new Refusal('invalid-challenge', `The challenge was issued for ${holder.network}.`)
    }
    if (!holder || holder.credentialHash === credential.fingerprint) return holder
    if (holder.state === 'failed') return undefined
    if (holder.state === 'settling') throw stillSettling(holder.hash)
    throw new Refusal('invalid-challenge', 'The challenge has already been paid. Pay the new one.')
  }

  isAdmitting({ fingerprint }: ChargeCredential): boolean {
    return this.#attempts.has(fingerprint)
  }

  async verify(presented: Presented, wait: WaitLimit): Promise<Verified> {
    const { type } = presented.credential.payload
    const check = (bound: WaitLimit) => verify(this.#context, this.#sponsor, presented, bound)
    if (type === 'transaction') {
      const inTime = () => this.#withinTime(wait, (bound) => abortable(check(bound), bound.signal))
      // The queue needs no time limit of its own, since those ahead in it reach theirs first. A pull
      // does not queue, since it may wait for a ledger and would hold up the others.
      return this.#sponsor ? this.#verifying.run(inTime) : inTime()
    }
    // A push is verified even after its buyer has left, since its money may have moved.
    const verified = await check(wait)
    if (type === 'signedHash' || this.#context.settings.allowUnsignedPush) return verified
    if (verified.mode === 'push') await this.#recordUnsignedPush(presented, verified)
    throw verificationFailed(UNSIGNED_PUSH)
  }

  /**
   * Records a push that came without a signature. It buys nothing, but its money has arrived, so it
   * is stored as a failed payment. A signed credential can still claim the transfer within an hour.
   * After that, recovery marks it owed.
   */
  async #recordUnsignedPush(presented: Presented, verified: VerifiedPush) {
    const { books, ledger, tokens } = this.#context
    const { transfer, hash, paidAt, submission } = verified
    const decimals = await tokens.get(transfer.token).decimals()
    await books.record({
      payment: {
        ...draft(this.#context, presented, verified, decimals),
        state: 'failed',
        reason: UNSIGNED_PUSH,
        hash,
        submission,
        dueAt: paidAt + COLLECT_WITHIN_MS,
        // All bare hashes count as one credential, so that a transfer is recorded only once.
        credentialHash: 'unsigned push',
      },
      claims: claimsOf(submission),
      ledger: ledger.rpc.latestLedger,
      label: presented.label,
    })
  }

  /**
   * Gives the credential's payment, which is on its way to the ledger if it is not there yet.
   * `screen` may throw to turn a verified payment away before it is recorded.
   */
  async admit(
    presented: Presented,
    wait: WaitLimit,
    verified?: Verified,
    screen?: (verified: Verified) => Promise<void> | undefined,
  ): Promise<PaymentRecord> {
    const { credential } = presented
    try {
      return await this.#attempt(credential, async () => {
        const checked = verified ?? (await this.verify(presented, wait))
        await screen?.(checked)
        return this.#record(presented, checked, wait)
      })
    } catch (error) {
      return this.paymentOrRethrow(error, credential, wait)
    }
  }

  /**
   * Finds a payment made by a concurrent copy of the credential, which may be what caused `error`.
   * Throws `error` if there is none. Until a copy is recorded, only the engine that admits it can
   * see it. Another process, another Workers request or another mppx validation cannot.
   */
  async paymentOrRethrow(error: unknown, credential: ChargeCredential, wait: WaitLimit) {
    if (!(error instanceof Refusal || error instanceof RetryLater)) throw error
    const duplicates = this.#attempts.get(credential.fingerprint)
    // A refusal tells the buyer that nothing was charged, so first wait for any copy still being
    // admitted.
    if (duplicates && error instanceof Refusal) {
      const { clock } = this.#context
      const ms = wait.deadline - clock.now()
      if (!(await within(clock, ms, Promise.allSettled(duplicates), wait)))
        throw stillSettling(null)
    }
    const payment = await this.find(credential)
    if (!payment) throw error
    return payment
  }

  #attempt({ fingerprint }: ChargeCredential, work: () => Promise<PaymentRecord>) {
    const attempts = this.#attempts.get(fingerprint) ?? new Set()
    const attempt = work().finally(() => {
      attempts.delete(attempt)
      if (attempts.size === 0) this.#attempts.delete(fingerprint)
    })
    this.#attempts.set(fingerprint, attempts.add(attempt))
    return attempt
  }

  async #record(presented: Presented, verified: Verified, wait: WaitLimit) {
    const { books, ledger, tokens, clock } = this.#context
    const decimals = await tokens.get(verified.transfer.token).decimals()
    let fee = 0
    const drafted = () => draft(this.#context, presented, verified, decimals)
    const record = (payment: NewPayment, claims: string[], sponsored?: Recording['sponsored']) =>
      books.record({
        payment,
        claims: [challengeClaim(presented.credential.challenge.id), ...claims],
        ledger: ledger.rpc.latestLedger,
        label: presented.label,
        sponsored,
      })
    const recordAndSend = async (submission: Submission, sponsored?: Recording['sponsored']) => {
      fee = sponsored?.fee.stroops ?? 0
      const dueAt = clock.now() + RECOVER_AFTER_MS
      const payment = { ...drafted(), submission, hash: submission.hashes[0] ?? null, dueAt }
      // Only a sponsor's envelope is known to be unsent. Anyone may have sent a client's since it
      // was verified.
      const unsentAt = sponsored ? ledger.rpc.latestLedger : submission.since
      const recorded = await record(payment, claimsOf(submission), sponsored)
      if (recorded.is === 'recorded') void this.#settler.follow(recorded.payment, unsentAt)
      return recorded
    }

    let recorded: Recorded | undefined
    if (verified.mode === 'push') {
      const { hash, paidAt } = verified
      const dueAt = clock.now() + COLLECT_WITHIN_MS
      recorded = await record(
        { ...drafted(), state: 'paid', hash, ledger: verified.ledger, paidAt, dueAt },
        verified.claims,
      )
    } else if (verified.mode === 'pull') {
      wait.signal?.throwIfAborted()
      recorded = await recordAndSend(verified.submission)
    } else {
      recorded = await this.#withinTime(wait, async (bound) =>
        this.#sponsor?.admit(verified, bound, recordAndSend),
      )
    }

    if (recorded?.is !== 'recorded') throw this.#explain(recorded, fee)
    return recorded.payment
  }

  /** Runs `work` with a signal that aborts if the caller leaves, or soon after the deadline. */
  async #withinTime<Result>(
    { deadline, signal }: WaitLimit,
    work: (bound: WaitLimit) => Promise<Result>,
  ) {
    const { clock } = this.#context
    signal?.throwIfAborted()
    const end = new AbortController()
    const leave = () => end.abort(signal?.reason)
    const cancel = clock.after(deadline + RPC_GRACE_MS - clock.now(), () =>
      end.abort(new UnavailableError('rpc-unavailable', 'The RPC node is too slow to answer.')),
    )
    signal?.addEventListener('abort', leave)
    return work({ deadline, signal: end.signal }).finally(() => {
      cancel()
      signal?.removeEventListener('abort', leave)
    })
  }

  #explain(outcome: Exclude<Recorded, { is: 'recorded' }> | undefined, fee: number): Error {
    switch (outcome?.is) {
      case 'claimed':
        if (outcome.by.state === 'settling') return stillSettling(outcome.by.hash)
        return outcome.by.state === 'failed'
          ? verificationFailed('This credential has already failed. Pay the new challenge.')
          : verificationFailed('The transfer has already been used for another payment.')
      case 'barred':
        return new RetryLater(
          'payer-barred',
          "Too many of this payer's payments have failed on the ledger.",
          {
            retryAfterMs: outcome.until - this.#context.clock.now(),
          },
        )
      case 'uncovered':
        return new RetryLater(
          'balance-committed',
          "The payer's balance is too low for this payment on top of those still settling.",
        )
      case 'too-many':
        return new RetryLater('payer-busy', "Too many of this payer's payments are still settling.")
      case 'sponsor-short':
        return new UnavailableError(
          'sponsor-unavailable',
          'The sponsor cannot cover this fee on top of those still settling. It needs more XLM.',
        )
      default:
        return (
          (outcome?.is === 'over-budget' && this.#sponsor?.overBudget(fee)) ||
          new UnavailableError('sponsor-busy', 'The lease on the sending account lapsed.')
        )
    }
  }
}
