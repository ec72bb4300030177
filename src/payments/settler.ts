import { UnavailableError } from '../errors.ts'
import { type Fate, Inquiry } from '../stellar/inquiry.ts'
import { RESEND_AFTER_LEDGERS, type Sent, send } from '../stellar/submission.ts'
import type { Tip } from '../stellar/watcher.ts'
import type { PaymentRecord } from '../store/record.ts'
import { type Patience, sleep, within } from '../traffic/clock.ts'
import type { Move } from './books.ts'
import { nonceClaim } from './claims.ts'
import type { Context } from './context.ts'
import { closedEarlier } from './precedence.ts'
import type { Sponsor } from './sponsor.ts'
import { RECOVER_AFTER_MS } from './states.ts'
import { moveFor, type Verdict } from './verdicts.ts'

/** Quick repeats of a send that got no answer. After these it waits for the next ledger. */
const SEND_DELAYS_MS = [100, 400, 1000]
const BOOK_AGAIN_MS = 1000

/** What the last send came to, and the latest ledger at the time. */
type Attempt = {
  sent: Sent | undefined
  ledger: number
  /** Only the answer to the very first send shows that no node has had the envelope from us. */
  isFirst: boolean
}

export const isInFlight = ({ state, flagged }: PaymentRecord) =>
  (state === 'settling' || state === 'refunding') && !flagged

/**
 * Sees recorded transfers through to a verdict: payments and refunds, for a request and for
 * recovery alike. It needs no lease. Sending the same bytes twice is harmless, and every new
 * envelope and every verdict is a change that only one process can make.
 */
export class Settler {
  readonly #context: Context
  readonly #sponsor: Sponsor | undefined
  readonly #following = new Map<string, Promise<PaymentRecord>>()

  constructor(context: Context, sponsor: Sponsor | undefined) {
    this.#context = context
    this.#sponsor = sponsor
  }

  /** Follows a transfer in the background until its fate is known. Never rejects. */
  follow(payment: PaymentRecord, { neverSent = false } = {}): Promise<PaymentRecord> {
    const key = `${payment.id} ${payment.state === 'refunding' ? payment.submission?.hashes[0] : ''}`
    let following = this.#following.get(key)
    if (!following) {
      following = this.#run(payment, neverSent).finally(() => this.#following.delete(key))
      this.#following.set(key, following)
    }
    return following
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

  async #run(recorded: PaymentRecord, neverSent: boolean): Promise<PaymentRecord> {
    const { ledger, clock, events, isClosed } = this.#context
    const inquiry = new Inquiry(ledger)
    let payment = recorded
    let attempt = await this.#send(payment, neverSent)
    let seen = neverSent ? attempt.ledger : 0

    while (isInFlight(payment) && payment.submission && !isClosed()) {
      try {
        if (attempt.isFirst) {
          payment = await this.#bookFirstAnswer(payment, attempt.sent)
          attempt.isFirst = false
          continue
        }
        const tip = await ledger.watcher.next(seen)
        if (!tip) break
        seen = tip.ledger
        const fate = await inquiry.fate(payment.submission, tip)
        const again = fate.is === 'displaced' && (await this.#signAgain(payment))
        if (again) {
          payment = again
          attempt = await this.#send(payment)
        } else if (fate.is !== 'pending') {
          if (!neverSent) await this.#awaitFirstAnswer(payment, fate)
          payment = await this.conclude(payment, fate)
        } else if (isDue(attempt, tip)) {
          payment = await this.#refresh(payment, attempt, tip)
          attempt = await this.#send(payment)
        }
      } catch (error) {
        if (!isClosed()) events.emit('error', { error, payment: payment.id })
        // Every other step begins by waiting for a ledger.
        if (attempt.isFirst) await sleep(clock, BOOK_AGAIN_MS, { background: true })
      }
    }
    return payment
  }

  async #send(payment: PaymentRecord, isFirst = false): Promise<Attempt> {
    const { ledger, clock, events, isClosed } = this.#context
    const xdr = isInFlight(payment) && payment.submission?.envelope?.xdr
    const report = (error: unknown) => void events.emit('error', { error, payment: payment.id })
    let sent: Sent | undefined
    for (let tries = 0; xdr && !sent && !isClosed(); tries++) {
      sent = await send(ledger.rpc, xdr).catch(report)
      const delayMs = SEND_DELAYS_MS[tries]
      if (!sent && delayMs === undefined) break
      if (!sent) await sleep(clock, delayMs ?? 0, { background: true })
      isFirst &&= sent !== undefined
    }
    return { sent, ledger: ledger.rpc.latestLedger, isFirst }
  }

  async #bookFirstAnswer(known: PaymentRecord, sent: Sent | undefined): Promise<PaymentRecord> {
    const { books, events } = this.#context
    if (sent?.is === 'invalid') {
      const reason = `The network turned the transaction away with ${sent.code}.`
      if (isClientsEnvelope(known)) return this.conclude(known, { is: 'rejected', reason })
      // The envelope is our own, so the fault is ours, and the operator may yet mend it.
      const error = new UnavailableError('sponsor-unavailable', reason)
      events.emit('error', { error, payment: known.id })
    }
    const declinedAt = sent?.declinedAt
    if (declinedAt === undefined || !isClientsEnvelope(known)) return known
    const { payment } = await books.update(known, ({ state, submission }) =>
      state === 'settling' && submission
        ? { patch: { submission: { ...submission, declinedAt } } }
        : undefined,
    )
    return payment
  }

  /** Gives the process that sent it first the time to book whether the node had it already. */
  async #awaitFirstAnswer(payment: PaymentRecord, fate: Fate) {
    const { clock } = this.#context
    const { submission, createdAt } = payment
    if (fate.is !== 'landed' || !submission || !isClientsEnvelope(payment)) return
    const ms = Math.min(createdAt + RECOVER_AFTER_MS - clock.now(), RECOVER_AFTER_MS)
    if (ms > 0 && closedEarlier(submission, fate.landing))
      await sleep(clock, ms, { background: true })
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

const isClientsEnvelope = ({ state, mode }: PaymentRecord) =>
  state === 'settling' && mode === 'pull'

const sponsoredSubmission = ({ state, mode, submission }: PaymentRecord) =>
  state === 'settling' && mode === 'sponsored' && submission ? submission : undefined

/** A send that a node answered gets time to work. One that got no answer is repeated at once. */
const isDue = ({ sent, ledger }: Attempt, tip: Tip) =>
  !sent || sent.is === 'underbid' || tip.ledger >= ledger + RESEND_AFTER_LEDGERS
