// This folder does a gate's background work. It finishes payments that a crash or a timeout left
// unfinished, refunds what is owed, and maintains the store.

import { OutcomeChecker } from '../../stellar/transactions/outcome.ts'
import { tipOf } from '../../stellar/watcher/watcher.ts'
import {
  PAYMENT_STATES,
  type PaymentRecord,
  type PaymentState,
} from '../../store/payments/record.ts'
import { type WaitLimit, within } from '../../traffic/clock.ts'
import type { Context } from '../context.ts'
import { isLeased, markOwed } from '../deliver/delivery.ts'
import { PaymentError } from '../errors.ts'
import type { Extension } from '../extension.ts'
import type { Payee } from '../payee.ts'
import type { Refunds } from '../refund/refunds.ts'
import type { Settler } from '../settle/settler.ts'
import { RECOVER_AFTER_MS } from '../states.ts'
import { runMaintenance } from './maintenance.ts'

const EVERY_MS = 5000
const MAINTENANCE_EVERY_MS = 60_000
/** How often flagged payments are checked again, since another node may have a longer history. */
const ASK_AGAIN_EVERY_MS = 10 * 60_000
/** The most payments of each state that one pass takes. The rest wait for the next pass. */
const BATCH = 1000
/** How long an automatic refund waits for its turn. After that, a later pass queues it again. */
const REFUND_WAIT_MS = 5 * 60_000

/** How many of the payments that a pass looked at are in each state after it. */
export type Reconciled = Record<PaymentState, number> & {
  /** How many need an operator, whenever they were flagged. */
  flagged: number
  /** How many `error` events the gate emitted during the pass. */
  errors: number
}

/** The latest known state of each payment that a pass has looked at, by id. */
type Outcomes = Map<string, Pick<PaymentRecord, 'state' | 'flagged'>>

/** Finds unfinished payments in the store, and finishes them with the code that requests use. */
export class Recovery {
  readonly #context: Context
  readonly #settler: Settler
  readonly #refunds: Refunds
  readonly #extension: Extension | undefined
  #passing: Promise<unknown> | undefined
  #refunding: Promise<void> | undefined
  #maintenanceAt = 0
  #askAgainAt = 0
  #cancelTimer = () => {}
  #stopped = false

  constructor(context: Context, settler: Settler, refunds: Refunds, extension?: Extension) {
    this.#context = context
    this.#settler = settler
    this.#refunds = refunds
    this.#extension = extension
  }

  /** Runs a pass every few seconds, without keeping the process alive. */
  start(): void {
    const { clock, events } = this.#context
    const tick = () => {
      this.#passing = this.#pass(new Map())
        .catch((error) => events.emit('error', { error }))
        .finally(() => this.#stopped || this.start())
    }
    this.#cancelTimer = clock.after(EVERY_MS, tick, { background: true })
  }

  stop(): void {
    this.#stopped = true
    this.#cancelTimer()
    this.#refunds.cancelAutomatic()
    this.#extension?.stop()
  }

  async idle(): Promise<void> {
    await this.#passing
    await this.#refunding
  }

  /** Runs one pass over every unfinished transfer, however recent, and waits for the outcomes. */
  async reconcile(wait: WaitLimit): Promise<Reconciled> {
    this.#maintenanceAt = this.#askAgainAt = 0
    const outcomes: Outcomes = new Map()
    let errors = 0
    const { events } = this.#context
    const listeners = [
      events.on('error', () => errors++),
      // Steps are counted as they happen, so that work cut short by the deadline is still reported.
      events.on(
        'payment',
        ({ payment }) => outcomes.has(payment.id) && outcomes.set(payment.id, payment),
      ),
    ]
    await this.#pass(outcomes, wait).finally(() => listeners.map((stop) => stop()))
    return { ...tally(outcomes), errors }
  }

  async #pass(outcomes: Outcomes, wait?: WaitLimit): Promise<void> {
    const now = this.#context.clock.now()
    const soon = wait ? now + RECOVER_AFTER_MS : now
    const [settling, refunding, failed, paid, flagged] = await Promise.all([
      this.#due('settling', soon),
      this.#due('refunding', soon),
      this.#due('failed', soon),
      this.#due('paid', now),
      this.#flagged(now),
    ])
    const each = (payments: PaymentRecord[], step: (p: PaymentRecord) => Promise<PaymentRecord>) =>
      Promise.all(payments.map((payment) => this.#collectOutcome(outcomes, payment, step(payment))))

    // A transfer that is slow to settle must not use up the time for refunds.
    const following = Promise.all([
      each(settling, (payment) => this.#follow(payment, wait)),
      each(refunding, (payment) => this.#refunds.resume(payment, wait)),
    ])
    await Promise.all([
      each(failed, (payment) => this.#recheckFailed(payment)),
      each(flagged, (payment) => this.#checkLedger(payment)),
      each(paid, (payment) => this.#markUncollectedOwed(payment)),
    ])
    await Promise.all([
      following,
      this.#refundInTurn(outcomes, wait),
      this.#extension?.recover(wait),
    ])

    if (now >= this.#maintenanceAt) {
      this.#maintenanceAt = now + MAINTENANCE_EVERY_MS
      await this.#extension?.maintain()
      await runMaintenance(this.#context, () => this.#stopped)
    }
  }

  async #collectOutcome(outcomes: Outcomes, payment: PaymentRecord, work: Promise<PaymentRecord>) {
    outcomes.set(payment.id, payment)
    try {
      outcomes.set(payment.id, await work)
    } catch (error) {
      this.#context.events.emit('error', { error, payment: payment.id })
    }
  }

  #due(state: PaymentState, by: number, gate?: Payee) {
    const { store, ledger } = this.#context
    return store.duePayments({ state, network: ledger.network.id, ...gate, by, limit: BATCH })
  }

  async #flagged(now: number): Promise<PaymentRecord[]> {
    if (now < this.#askAgainAt) return []
    this.#askAgainAt = now + ASK_AGAIN_EVERY_MS
    const { store, ledger } = this.#context
    const flagged = await store.listPayments({ flagged: true, limit: BATCH })
    return flagged.filter(({ network }) => network === ledger.network.id)
  }

  async #follow(payment: PaymentRecord, wait: WaitLimit | undefined) {
    void this.#settler.follow(payment)
    return wait ? this.#settler.settled(payment, wait) : payment
  }

  /** Checks whether a failed payment's transfer has landed after all, or can no longer land. */
  async #recheckFailed(known: PaymentRecord): Promise<PaymentRecord> {
    const { books, clock } = this.#context
    const { payment } = await books.update(known, ({ state, dueAt }) =>
      state === 'failed' && dueAt
        ? { patch: { dueAt: clock.now() + RECOVER_AFTER_MS } }
        : undefined,
    )
    return payment.state === 'failed' ? this.#checkLedger(payment) : payment
  }

  async #checkLedger(payment: PaymentRecord): Promise<PaymentRecord> {
    const { ledger } = this.#context
    if (!payment.submission) return payment
    const checker = new OutcomeChecker(ledger)
    const outcome = await checker.outcome(payment.submission, tipOf(await ledger.rpc.tip()))
    return outcome.is === 'pending' ? payment : this.#settler.conclude(payment, outcome)
  }

  async #markUncollectedOwed(paid: PaymentRecord): Promise<PaymentRecord> {
    const { books, clock } = this.#context
    const { payment } = await books.update(paid, (payment) =>
      isLeased(payment, clock.now())
        ? undefined
        : markOwed('Not collected within an hour.', clock.now()),
    )
    return payment
  }

  /**
   * Starts refunding owed payments, unless that is under way. Waits for it only if given `wait`.
   */
  async #refundInTurn(outcomes: Outcomes, wait: WaitLimit | undefined) {
    const { clock, events } = this.#context
    const waitForTurn = async () => {
      if (!wait || !this.#refunding) return
      await within(clock, wait.deadline - clock.now(), this.#refunding)
    }
    await waitForTurn()
    this.#refunding ??= this.#refundOwed(outcomes, wait)
      .catch((error) => events.emit('error', { error }))
      .finally(() => {
        this.#refunding = undefined
      })
    await waitForTurn()
  }

  /** Queues every owed payment at once, so that `payouts` can send them in batches. */
  async #refundOwed(outcomes: Outcomes, callersWait: WaitLimit | undefined) {
    const { clock, settings, payee, events } = this.#context
    if (!settings.refunds?.automatic) return
    const owed = await this.#due('owed', clock.now(), payee)
    if (this.#stopped) return
    const wait = callersWait ?? { deadline: clock.now() + REFUND_WAIT_MS, background: true }
    // An outage fails the whole queue with one error, which is reported once.
    const reported = new Set<unknown>()
    const refund = async (payment: PaymentRecord) => {
      const { id } = payment
      outcomes.set(id, payment)
      try {
        outcomes.set(id, await this.#refunds.refund(payment, { id, actor: 'gate' }, wait))
      } catch (error) {
        const hadNoTurn = error instanceof PaymentError && error.code === 'refunds-busy'
        if (!hadNoTurn && !reported.has(error)) events.emit('error', { error, payment: id })
        reported.add(error)
      }
    }
    await Promise.all(owed.map(refund))
  }
}

function tally(outcomes: Outcomes) {
  const payments = [...outcomes.values()]
  const count = (state: PaymentState) => payments.filter((p) => p.state === state).length
  const counts = Object.fromEntries(PAYMENT_STATES.map((state) => [state, count(state)]))
  const flagged = payments.filter((payment) => payment.flagged).length
  return { ...(counts as Record<PaymentState, number>), flagged }
}
