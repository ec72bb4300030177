import type { Context } from '../payments/context.ts'
import { isSamePayee } from '../payments/payee.ts'
import { Payouts } from '../payouts/payouts.ts'
import { PayoutTracker } from '../payouts/tracker.ts'
import { type BalanceRecord, unspentOf } from '../store/balances/record.ts'
import type { BalanceBooks } from './books.ts'
import { fold } from './fold.ts'
import { isReturnDue, type Return, ReturnBook } from './return-book.ts'

const ROLES = { sender: 'refund account', receiver: 'payer' }
/** How long a return waits for the refund account. After that, recovery queues it again. */
const QUEUE_WAIT_MS = 5 * 60_000

/** Takes a closing balance to `closed`, by returning what is unspent through `payouts`. */
export class Closer {
  readonly book: ReturnBook
  readonly #context: Context
  readonly #books: BalanceBooks
  readonly #tracker: PayoutTracker
  /** Absent without a refund signer. Such a gate still finishes returns that others recorded. */
  readonly #payouts: Payouts<{ id: string }, Return> | undefined
  readonly #finishing = new Map<string, Promise<void>>()
  /** The last failure that was reported. An outage fails the whole queue with one error. */
  #reported: unknown

  constructor(context: Context, books: BalanceBooks) {
    const { ledger, events, settings } = context
    const key = settings.refunds?.key
    this.book = new ReturnBook(context, books)
    this.#context = context
    this.#books = books
    this.#tracker = new PayoutTracker(ledger, (error) => events.emit('error', { error }))
    this.#payouts = key && new Payouts(context, { key, roles: ROLES }, this.book)
  }

  /** Goes on until the balance is closed or has to wait for a later try. Never rejects. */
  finish(id: string): Promise<void> {
    const finishing =
      this.#finishing.get(id) ?? this.#run(id).finally(() => this.#finishing.delete(id))
    this.#finishing.set(id, finishing)
    return finishing
  }

  /** Ends the wait of the returns that have had no turn yet. Their balances stay `closing`. */
  stop(): void {
    this.#payouts?.cancel(() => true)
  }

  async idle(): Promise<void> {
    while (this.#finishing.size > 0) await Promise.all(this.#finishing.values())
  }

  async #run(id: string): Promise<void> {
    const { store, events, isClosed } = this.#context
    try {
      while (!isClosed()) {
        const balance = await store.getBalance(id)
        if (!balance || !(await this.#takeStep(balance))) return
      }
    } catch (error) {
      if (error !== this.#reported) events.emit('error', { error, payment: id })
      this.#reported = error
    }
  }

  /** Gives false if there is nothing more to do for the balance now. */
  async #takeStep(balance: BalanceRecord): Promise<boolean> {
    const { clock, payee } = this.#context
    if (balance.submission) {
      const outcome = await this.#tracker.follow(balance.submission)
      if (outcome.is === 'pending') return false
      await this.book.recordOutcome(balance, outcome)
      this.#payouts?.wake()
      return outcome.is !== 'unknowable'
    }
    // Another gate's return can be followed, but a new one would be sent in this gate's currency.
    if (!isSamePayee(balance, payee) || !isReturnDue(balance, clock.now())) return false

    // No spend can follow, so this fold is the last, and the log has the sum that the return rests on.
    await fold(this.#context, balance)
    if (unspentOf(balance) === 0n) {
      await this.#books.update({
        balance,
        step: 'closed-empty',
        patch: { reason: null, dueAt: null },
      })
      return true
    }
    const start = await this.#payouts?.start({ id: balance.id }, clock.now() + QUEUE_WAIT_MS)
    if (start?.is === 'refused') {
      await this.book.recordRefusal(
        start.payout.balance,
        `The return cannot be sent. ${start.reason}`,
      )
    }
    return start?.is === 'recorded' || start?.is === 'unneeded'
  }
}
