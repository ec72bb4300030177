import type { Emitting } from '../emitter.ts'
import type { Context } from '../payments/context.ts'
import type { BalanceChange } from '../store/balances/balances.ts'
import type { BalanceRecord } from '../store/balances/record.ts'
import { type PrepaidEvents, toBalance } from './balance.ts'
import { BALANCE_STEPS, type BalanceStep } from './states.ts'

/** A change to a balance. Without a `step` it is not logged, and may only set when it is next due. */
export type BalanceMove = Pick<BalanceChange, 'patch' | 'holdChannel' | 'releaseChannel'> & {
  balance: BalanceRecord
  step?: BalanceStep | undefined
  /** Lets the move apply even if spends have changed the balance since it was read. */
  despiteSpends?: boolean
  /** @default 'gate' */
  actor?: string | undefined
  /** Extra data for the audit entry, beside the changed fields. */
  detail?: Record<string, unknown>
}

/** Writes the steps of balances. It checks each against `BALANCE_STEPS`, and emits its events. */
export class BalanceBooks {
  readonly #context: Context
  readonly #events: Emitting<PrepaidEvents>

  constructor(context: Context, events: Emitting<PrepaidEvents>) {
    this.#context = context
    this.#events = events
  }

  /** Makes every move in one transaction. Gives false, and makes none, if a balance has changed. */
  async update(...moves: BalanceMove[]): Promise<boolean> {
    const { store, books } = this.#context
    const changed = await store.changeBalances(moves.map((move) => this.#changeFor(move)))
    for (const [i, { balance, entries }] of changed?.entries() ?? []) {
      books.announceLogged({ entries })
      const step = moves[i]?.step
      if (step) this.announce(step, balance)
    }
    return changed !== undefined
  }

  announce(step: BalanceStep, balance: BalanceRecord): void {
    this.#events.emit('balance', { step, balance: toBalance(balance) })
  }

  #changeFor(move: BalanceMove): BalanceChange {
    const { balance, step, despiteSpends, actor = 'gate', detail, ...effects } = move
    const target = {
      ...effects,
      id: balance.id,
      version: despiteSpends ? undefined : balance.version,
    }
    if (!step) return { ...target, from: balance.state }
    const { from, to, status } = BALANCE_STEPS[step]
    const entry = {
      type: `balance.${step}`,
      status,
      actor,
      time: this.#context.clock.now(),
      detail,
    }
    return { ...target, from, patch: { ...move.patch, state: to }, entry }
  }
}
