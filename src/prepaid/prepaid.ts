// This folder holds the life of a prepaid balance, without HTTP: deposits open and top it up, spends
// draw on it, and closing returns the rest. This file wires those together, and `states.ts` lists
// every step that a balance can take.

import { balanceIdOf } from '../audit/spend.ts'
import type { Emitting } from '../emitter.ts'
import type { Context } from '../payments/context.ts'
import { markOwed } from '../payments/deliver/delivery.ts'
import type { Engine } from '../payments/engine.ts'
import type { Extension } from '../payments/extension.ts'
import { isSamePayee } from '../payments/payee.ts'
import { RECOVER_AFTER_MS } from '../payments/states.ts'
import type { BalanceRecord } from '../store/balances/record.ts'
import type { PaymentRecord } from '../store/payments/record.ts'
import { type WaitLimit, within } from '../traffic/clock.ts'
import type { PrepaidEvents } from './balance.ts'
import { BalanceBooks } from './books.ts'
import { Closer } from './closer.ts'
import { foldAll } from './fold.ts'
import type { Terms } from './options.ts'
import { SpendQueue } from './spend-queue.ts'

/** How many balances one recovery pass takes. The rest are first in line for the next. */
const BATCH = 1000

/** The balances of one engine. They are looked after even if the gate no longer offers any. */
export class Prepaid implements Extension {
  readonly spends: SpendQueue
  readonly closer: Closer
  readonly #context: Context
  readonly #books: BalanceBooks
  #isStopped = false

  constructor(context: Context, events: Emitting<PrepaidEvents>) {
    this.#context = context
    this.#books = new BalanceBooks(context, events)
    this.spends = new SpendQueue(context, events)
    this.closer = new Closer(context, this.#books)
  }

  /** A balance, unless it belongs to a gate with another network, recipient or currency. */
  async find(id: string): Promise<BalanceRecord | undefined> {
    const { store, payee, ledger } = this.#context
    const balance = await store.getBalance(id)
    return balance?.network === ledger.network.id && isSamePayee(balance, payee)
      ? balance
      : undefined
  }

  /**
   * Delivers a deposit, by adding it to the balance of `key` in the same commit. If the balance
   * cannot take it, or the gate has no `terms` any more, the payment is owed back.
   */
  async credit(
    deposit: PaymentRecord,
    key: string,
    terms: Terms | undefined,
  ): Promise<PaymentRecord> {
    const { books, clock, store } = this.#context
    const credit = terms && { key, max: `${terms.max}`, idleMs: terms.idleMs }
    const patch = { dueAt: null, reason: null }
    const { is, payment } = await books.update(
      deposit,
      () => credit && { step: 'delivered', patch, credit },
    )
    if (is === 'changed') {
      const balance = await store.getBalance(balanceIdOf(key))
      if (balance) this.#books.announce('deposited', balance)
    }
    if (payment.state !== 'paid') return payment
    const reason = "The deposit's balance is closed, full or another payer's."
    return (await books.update(payment, () => markOwed(reason, clock.now()))).payment
  }

  /**
   * Stops a balance from taking new spends, and returns what is unspent once those under way have
   * ended. Gives the balance as it stands when that is done, or when `wait` runs out.
   */
  async close(known: BalanceRecord, actor: string, wait: WaitLimit): Promise<BalanceRecord> {
    const { clock, store } = this.#context
    const dueAt = clock.now()
    if (known.state === 'open') {
      await this.#books.update({
        balance: known,
        step: 'closing',
        patch: { dueAt },
        despiteSpends: true,
        actor,
      })
    } else if (known.state === 'closing' && actor === 'operator') {
      // An operator need not wait for the next try of a return that has failed.
      await this.#books.update({ balance: known, patch: { dueAt } })
    }
    await this.spends.endLapsedHolds(known.id)
    await within(clock, wait.deadline - clock.now(), this.closer.finish(known.id), wait)
    return (await store.getBalance(known.id)) ?? known
  }

  async recover(wait: WaitLimit | undefined): Promise<void> {
    const { store, clock, ledger, payee, events } = this.#context
    const by = clock.now() + (wait ? RECOVER_AFTER_MS : 0)
    const due = await store.dueBalances({ network: ledger.network.id, ...payee, by, limit: BATCH })
    const recover = (balance: BalanceRecord) =>
      this.#recoverOne(balance, wait).catch((error) =>
        events.emit('error', { error, payment: balance.id }),
      )
    await Promise.all(due.map(recover))
  }

  maintain(): Promise<void> {
    return foldAll(this.#context)
  }

  stop(): void {
    this.#isStopped = true
    this.closer.stop()
  }

  idle(): Promise<void> {
    return this.closer.idle()
  }

  async #recoverOne(known: BalanceRecord, wait: WaitLimit | undefined): Promise<void> {
    const { clock } = this.#context
    const balance = known.holds.length > 0 ? await this.spends.endLapsedHolds(known.id) : known
    if (balance.state === 'open') {
      const now = clock.now()
      if (balance.holds.length > 0 || now < balance.activeAt + balance.idleMs) return
      const patch = { reason: 'It has been idle.', dueAt: now }
      if (!(await this.#books.update({ balance, step: 'closing', patch }))) return
    }
    if (this.#isStopped) return
    const finishing = this.closer.finish(balance.id)
    if (wait) await within(clock, wait.deadline - clock.now(), finishing)
  }
}

export function prepaidOf({ extension }: Engine): Prepaid {
  if (extension instanceof Prepaid) return extension
  throw new Error('The engine was made without prepaid balances.')
}
