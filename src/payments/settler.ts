import { Inquiry } from '../stellar/inquiry.ts'
import { RESEND_AFTER_LEDGERS } from '../stellar/submission.ts'
import type { Tip } from '../stellar/watcher.ts'
import type { Recorded } from '../store/payments.ts'
import type { PaymentRecord } from '../store/record.ts'
import { type Patience, sleep, within } from '../traffic/clock.ts'
import type { Move } from './books.ts'
import { nonceClaim } from './claims.ts'
import type { Context } from './context.ts'
import { isSamePayee } from './payee.ts'
import { type Attempt, awaitFirstAnswer, isInFlight, sendRecorded } from './sending.ts'
import type { Sponsor } from './sponsor.ts'
import { moveFor, type Verdict } from './verdicts.ts'

/** How soon a ledger is looked at again, after the node or the store has failed. */
const AFTER_ERROR_MS = 2000

/**
 * Sees recorded transfers through to a verdict: payments and refunds, for a request and for
 * recovery alike. It needs no lease. Sending the same bytes twice is harmless, and every new
 * envelope and every verdict is a change that only one process can make.
 */
export class Settler {
  readonly #context: Context
  readonly #sponsor: Sponsor | undefined
  readonly #following = new Map<string, Promise<PaymentRecord>>()
  /** Payments whose record others may be able to read before its writer is told. */
  readonly #recording = new Map<string, Promise<unknown>>()

  constructor(context: Context, sponsor: Sponsor | undefined) {
    this.#context = context
    this.#sponsor = sponsor
  }

  /**
   * Follows payment `id` once it is recorded. Whoever finds it sooner waits to join this run, which
   * alone can tell that a send is the very first.
   */
  followOnceRecorded(id: string, recording: Promise<Recorded>, unsentAt: number) {
    const started = recording.then((recorded) => {
      if (recorded.is === 'recorded') void this.#join(recorded.payment, unsentAt)
      return recorded
    })
    this.#recording.set(id, Promise.allSettled([started]))
    return started.finally(() => this.#recording.delete(id))
  }

  /**
   * Follows a transfer in the background until its fate is known. Never rejects. Whoever recorded
   * it gives `unsentAt`, a ledger at which its envelope had not been applied.
   */
  follow(payment: PaymentRecord, { unsentAt }: { unsentAt?: number } = {}): Promise<PaymentRecord> {
    const recording = this.#recording.get(payment.id)
    return recording?.then(() => this.#join(payment)) ?? this.#join(payment, unsentAt)
  }

  /** The payment once its transfer's fate is known, or as it was if the caller's time runs out. */
  async settled(payment: PaymentRecord, patience: Patience): Promise<PaymentRecord> {
    if (!isInFlight(payment)) return payment
    const { clock } = this.#context
    const ms = patience.deadline - clock.now()
    return (await within(clock, ms, this.follow(payment), patience)) ?? payment
  }

  async idle(): Promise<void> {
    while (this.#following.size > 0) await Promise.all(this.#following.values())
  }

  /** Books a verdict, unless the payment has since moved on to another transfer or envelope. */
  async conclude(known: PaymentRecord, verdict: Verdict, actor?: string): Promise<PaymentRecord> {
    const { books, clock, ledger } = this.#context
    // The next look goes to another node, which may remember more.
    if (verdict.is === 'unknowable') ledger.rpc.failOver()
    if (verdict.is === 'landed' && known.submission) {
      this.#sponsor?.landed(known.submission, verdict.landing.ledger)
    }
    const taken = {
      is: 'dead',
      reason: 'The transfer has been counted for another payment.',
    } as const
    const standing = verdict.is === 'landed' && (await this.#isSuperseded(known)) ? taken : verdict
    const moved = await books.update(known, (payment) => {
      const same = payment.submission?.envelope?.innerHash === known.submission?.envelope?.innerHash
      const move = same ? moveFor(payment, standing, clock.now()) : undefined
      return move && { ...move, actor }
    })
    return moved.is === 'claimed' ? this.conclude(moved.payment, taken, actor) : moved.payment
  }

  #join(payment: PaymentRecord, unsentAt?: number): Promise<PaymentRecord> {
    const key = `${payment.id} ${payment.state === 'refunding' ? payment.submission?.hashes[0] : ''}`
    let following = this.#following.get(key)
    if (!following) {
      const { ledger, payee } = this.#context
      const isElsewhere = payment.state === 'settling' && !isSamePayee(payment, payee)
      const forget = isElsewhere
        ? ledger.watcher.expect(payment.currency, payment.recipient)
        : undefined
      following = this.#run(payment, unsentAt).finally(() => {
        this.#following.delete(key)
        forget?.()
      })
      this.#following.set(key, following)
    }
    return following
  }

  async #run(recorded: PaymentRecord, unsentAt: number | undefined): Promise<PaymentRecord> {
    const { ledger, clock, events, isClosed } = this.#context
    const inquiry = new Inquiry(ledger)
    const isFirstSender = unsentAt !== undefined
    let attempt = await sendRecorded(this.#context, recorded, isFirstSender)
    let { payment } = attempt
    let seen = unsentAt ?? 0

    while (isInFlight(payment) && payment.submission && !isClosed()) {
      try {
        if (attempt.refusal) {
          payment = await this.conclude(payment, attempt.refusal)
          attempt.refusal = undefined
          continue
        }
        const tip = await ledger.watcher.next(seen)
        if (!tip) break
        const fate = await inquiry.fate(payment.submission, tip)
        const again = fate.is === 'displaced' && (await this.#signAgain(payment))
        if (!again && fate.is !== 'pending') {
          if (!isFirstSender && fate.is === 'landed')
            await awaitFirstAnswer(this.#context, payment, fate.landing)
          payment = await this.conclude(payment, fate)
        } else if (again || isDue(attempt, tip)) {
          const newest = again || (await this.#refresh(payment, attempt, tip))
          attempt = await sendRecorded(this.#context, newest)
          payment = attempt.payment
        }
        seen = tip.ledger
      } catch (error) {
        if (!isClosed()) events.emit('error', { error, payment: payment.id })
        attempt.refusal = undefined
        await sleep(clock, AFTER_ERROR_MS, { background: true })
      }
    }
    return payment
  }

  /** Picks up what other processes have done, and outbids ourselves if the bid was not enough. */
  async #refresh(known: PaymentRecord, { sent, ledger }: Attempt, tip: Tip) {
    const payment = (await this.#context.store.getPayment(known.id)) ?? known
    const passedOver = sent && sent.is !== 'invalid' && tip.ledger >= ledger + RESEND_AFTER_LEDGERS
    if (payment.version !== known.version || !(passedOver || sent?.is === 'underbid'))
      return payment
    const submission = sponsoredSubmission(payment)
    return this.#replace(
      payment,
      submission && (await this.#sponsor?.bidAgain(submission, sent?.is === 'deferred')),
    )
  }

  async #signAgain(payment: PaymentRecord): Promise<PaymentRecord | undefined> {
    const submission = sponsoredSubmission(payment)
    const move = submission && (await this.#sponsor?.signAgain(submission))
    return move && this.#replace(payment, move)
  }

  /** Records a new envelope before it is sent. If another process did so first, its envelope stands. */
  async #replace(known: PaymentRecord, move: Move | undefined): Promise<PaymentRecord> {
    const decide = ({ version }: PaymentRecord) => (version === known.version ? move : undefined)
    return (await this.#context.books.update(known, decide)).payment
  }

  /** A failed payment leaves its transfer to a later one that signed the same on the same nonce. */
  async #isSuperseded(payment: PaymentRecord): Promise<boolean> {
    const nonce = payment.state === 'failed' && payment.submission?.auth?.nonce
    const heir = nonce && (await this.#context.store.claimHolder(nonceClaim(payment.payer, nonce)))
    if (!heir || heir.id === payment.id || heir.state === 'failed') return false
    return (['currency', 'recipient', 'amount'] as const).every((key) => heir[key] === payment[key])
  }
}

const sponsoredSubmission = ({ state, mode, submission }: PaymentRecord) =>
  state === 'settling' && mode === 'sponsored' && submission ? submission : undefined

/** A send that a node answered gets time to work. One that got no answer is repeated at once. */
const isDue = ({ sent, ledger }: Attempt, tip: Tip) =>
  !sent || sent.is === 'underbid' || tip.ledger >= ledger + RESEND_AFTER_LEDGERS
