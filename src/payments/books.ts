import { toEntry } from '../audit/entry.ts'
import type { Emitter } from '../emitter.ts'
import type { Logged } from '../store/audit/log.ts'
import type { Change, Changed, Effects, Recorded, Recording } from '../store/payments/payments.ts'
import type { Patch, PaymentRecord } from '../store/payments/record.ts'
import type { StoreMethods } from '../store/store.ts'
import type { Clock } from '../traffic/clock.ts'
import type { EngineEvents } from './events.ts'
import { toPayment } from './payment.ts'
import { STEPS, type Step, stateAfter } from './states.ts'

/**
 * A change to a payment. Without a `step` it is not logged, so it may only set fields that the
 * audit log leaves out, such as leases and due times.
 */
export type Move = Effects & {
  step?: Step
  patch: Patch
  /** @default 'gate' */
  actor?: string | undefined
  /** Extra data for the audit entry, beside the changed fields. */
  detail?: Record<string, unknown>
}

/**
 * The result of an update. `left` means that the payment was left as it was, since no move applied.
 */
export type Moved = {
  is: Exclude<Changed['is'], 'stale'> | 'left'
  payment: PaymentRecord
  attested?: boolean | undefined
}

/** The only writer of payments. It checks each change against `STEPS`, and emits its events. */
export class Books {
  readonly #store: StoreMethods
  readonly #clock: Clock
  readonly #events: Emitter<EngineEvents>

  constructor(store: StoreMethods, clock: Clock, events: Emitter<EngineEvents>) {
    this.#store = store
    this.#clock = clock
    this.#events = events
  }

  async record(recording: Omit<Recording, 'entry'>): Promise<Recorded> {
    const { state, payer } = recording.payment
    const step = state === 'paid' || state === 'failed' ? state : 'recorded'
    const recorded = await this.#store.recordPayment({
      ...recording,
      entry: this.#entry(step, payer),
    })
    if (recorded.is !== 'recorded') return recorded
    this.announceLogged(recorded.logged)
    this.#announce(step, recorded.payment)
    return recorded
  }

  /**
   * Applies the move that `decide` gives. If another writer changed the payment first, `decide` is
   * called again with the new version.
   */
  async update(
    known: PaymentRecord,
    decide: (payment: PaymentRecord) => Move | undefined,
  ): Promise<Moved> {
    for (let payment = known; ; ) {
      const move = decide(payment)
      const change = move && this.#changeFor(payment, move)
      if (!change) return { is: 'left', payment }
      const changed = await this.#store.changePayment(change)
      payment = changed.payment
      if (changed.is === 'stale') continue
      this.#announceChange(move, changed)
      return { is: changed.is, payment, attested: changed.attested }
    }
  }

  /** Makes every move in one transaction, or none if any of the payments has changed meanwhile. */
  async updateTogether(moves: { payment: PaymentRecord; move: Move }[]) {
    const changes = moves.flatMap(({ payment, move }) => this.#changeFor(payment, move) ?? [])
    const changed =
      changes.length === moves.length ? await this.#store.changePayments(changes) : undefined
    for (const [i, each] of changed?.entries() ?? []) this.#announceChange(moves[i]?.move, each)
    return changed?.map(({ payment }) => payment)
  }

  /** Gives nothing if the payment cannot take the move's step from its state. */
  #changeFor(payment: PaymentRecord, move: Move): Change | undefined {
    const { step, actor = 'gate', detail, patch, ...effects } = move
    const state = step && stateAfter(step, payment)
    if (step && !state) return undefined
    return {
      ...effects,
      id: payment.id,
      version: payment.version,
      patch: state ? { ...patch, state } : patch,
      entry: step && { ...this.#entry(step, actor), detail },
      now: this.#clock.now(),
    }
  }

  #announceChange(move: Move | undefined, { is, logged, payment }: Changed) {
    if (logged) this.announceLogged(logged)
    if (is === 'changed' && move?.step) this.#announce(move.step, payment)
  }

  announceLogged({ opened, entries }: Logged): void {
    if (opened) this.#events.emit('session', opened)
    for (const entry of entries) this.#events.emit('entry', toEntry(entry))
  }

  #entry(step: Step, actor: string) {
    return { type: `payment.${step}`, status: STEPS[step].status, actor, time: this.#clock.now() }
  }

  #announce(step: Step, payment: PaymentRecord) {
    this.#events.emit('payment', { step, payment: toPayment(payment) })
  }
}
