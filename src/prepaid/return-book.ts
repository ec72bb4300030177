import type { Context } from '../payments/context.ts'
import type { FinalOutcome } from '../payments/settle/next-step.ts'
import { RECOVER_AFTER_MS, REFUND_AGAIN_MS } from '../payments/states.ts'
import {
  isBlameless,
  type Payout,
  type PayoutBook,
  releaseAfter,
  type SignedPayout,
  whyFailed,
} from '../payouts/payout.ts'
import type { Submission } from '../stellar/transactions/submission.ts'
import { type BalanceRecord, unspentOf } from '../store/balances/record.ts'
import type { ChannelLease } from '../store/sponsor/channels.ts'
import type { BalanceBooks, BalanceMove } from './books.ts'

export type Return = Payout & { balance: BalanceRecord }

/** Whether a balance has stopped changing, and it is time to send back what is unspent. */
export const isReturnDue = ({ state, holds, dueAt }: BalanceRecord, now: number) =>
  state === 'closing' && holds.length === 0 && (dueAt ?? 0) <= now

/** How the return of an unspent balance, and its outcome, are written into the books. */
export class ReturnBook implements PayoutBook<{ id: string }, Return> {
  readonly #context: Context
  readonly #books: BalanceBooks

  constructor(context: Context, books: BalanceBooks) {
    this.#context = context
    this.#books = books
  }

  /** Reads the balance afresh, since another process may have returned it meanwhile. */
  async prepare({ id }: { id: string }): Promise<Return | undefined> {
    const { store, clock, token } = this.#context
    const balance = await store.getBalance(id)
    if (!balance || !isReturnDue(balance, clock.now())) return undefined
    return { balance, to: balance.payer, token, amount: unspentOf(balance) }
  }

  record(batch: SignedPayout<Return>[], lease: ChannelLease): Promise<boolean> {
    const dueAt = this.#context.clock.now() + RECOVER_AFTER_MS
    const moves = batch.map(
      ({ payout: { balance, amount }, submission }, i): BalanceMove => ({
        balance,
        step: 'return-started',
        patch: { submission, dueAt },
        detail: { returnAmount: `${amount}`, returnSent: submission.hashes[0] },
        holdChannel: i === 0 ? lease : undefined,
      }),
    )
    return this.#books.update(...moves)
  }

  /** Records why a return cannot be sent, and when to try again. The same reason is logged once. */
  recordRefusal(balance: BalanceRecord, reason: string): Promise<boolean> {
    const dueAt = this.#context.clock.now() + REFUND_AGAIN_MS
    if (reason === balance.reason) return this.#books.update({ balance, patch: { dueAt } })
    return this.#books.update({ balance, step: 'return-refused', patch: { reason, dueAt } })
  }

  /** Records what the ledger says of a return, unless the balance has changed since it was read. */
  async recordOutcome(
    balance: BalanceRecord,
    outcome: FinalOutcome,
    actor?: string,
  ): Promise<void> {
    const { submission } = balance
    if (!submission) return
    const move = moveFor(balance, submission, outcome, this.#context.clock.now())
    const releaseChannel = releaseAfter(submission, outcome, balance.id)
    await this.#books.update({ ...move, balance, actor, releaseChannel })
  }
}

function moveFor(
  balance: BalanceRecord,
  submission: Submission,
  outcome: FinalOutcome,
  now: number,
): Omit<BalanceMove, 'balance'> {
  const later = now + REFUND_AGAIN_MS
  if (outcome.is === 'unknowable') {
    if (balance.flagged) return { patch: { dueAt: later } }
    const reason = "The RPC node's history does not reach back to the return."
    return { step: 'flagged', patch: { flagged: true, reason, dueAt: later } }
  }
  const ended = { submission: null, flagged: false }
  if (outcome.is === 'landed') {
    const { hash: returnHash, ledger: returnLedger } = outcome.landing
    const returned = submission.transfer.amount
    const patch = { ...ended, returned, returnHash, reason: null, dueAt: null }
    return { step: 'returned', patch, detail: { returnLedger } }
  }
  const blameless = isBlameless(submission, outcome)
  const reason = whyFailed('return', submission, outcome)
  return { step: 'return-failed', patch: { ...ended, reason, dueAt: blameless ? now : later } }
}
