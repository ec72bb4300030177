import { Inquiry } from '../stellar/inquiry.ts'
import { tipOf } from '../stellar/watcher.ts'
import type { PaymentRecord, PaymentState } from '../store/record.ts'
import type { Patience } from '../traffic/clock.ts'
import type { Context } from './context.ts'
import { isLeased, owing } from './delivery.ts'
import type { Refunds } from './refunds.ts'
import { isInFlight, type Settler } from './settler.ts'
import { RECOVER_AFTER_MS } from './states.ts'

const EVERY_MS = 5000
const TIDY_EVERY_MS = 60_000
/** For each state, in one pass. The rest are first in line for the next. */
const BATCH = 1000

/** How the payments that a pass looked at stand after it. */
export type Reconciled = Record<PaymentState, number> & {
  /** Of those, how many need an operator. */
  flagged: number
  /** How many could not be dealt with. Each was emitted as an `error` event. */
  errors: number
}

/** Finishes what requests left unfinished, with the code that requests use. */
export class Recovery {
  readonly #context: Context
  readonly #settler: Settler
  readonly #refunds: Refunds | undefined
  #passing: Promise<unknown> | undefined
  #refunding: Promise<void> | undefined
  #tidyAt = 0
  #cancelTimer = () => {}
  #stopped = false

  constructor(context: Context, settler: Settler, refunds: Refunds | undefined) {
    this.#context = context
    this.#settler = settler
    this.#refunds = context.settings.refunds?.automatic ? refunds : undefined
  }

  /** Runs a pass every few seconds, without keeping the process alive. */
  start(): void {
    const { clock, events } = this.#context
    const tick = () => {
      this.#passing = this.#pass(undefined)
        .catch((error) => events.emit('error', { error }))
        .finally(() => this.#stopped || this.start())
    }
    this.#cancelTimer = clock.after(EVERY_MS, tick, { background: true })
  }

  stop(): void {
    this.#stopped = true
    this.#cancelTimer()
  }

  async idle(): Promise<void> {
    await this.#passing
    await this.#refunding
  }

  /** One pass that takes every unfinished transfer, however young, and waits for the outcomes. */
  reconcile(patience: Patience): Promise<Reconciled> {
    this.#tidyAt = 0
    return this.#pass(patience)
  }

  async #pass(patience: Patience | undefined): Promise<Reconciled> {
    const { clock, store, events } = this.#context
    const now = clock.now()
    const outcomes = new Map<string, PaymentRecord>()
    let errors = 0
    const attend = async (payment: PaymentRecord, work: Promise<PaymentRecord> | PaymentRecord) => {
      try {
        outcomes.set(payment.id, await work)
      } catch (error) {
        errors++
        outcomes.set(payment.id, payment)
        events.emit('error', { error, payment: payment.id })
      }
    }

    const soon = patience ? now + RECOVER_AFTER_MS : now
    const [settling, refunding, failed, paid] = await Promise.all([
      this.#due('settling', soon),
      this.#due('refunding', soon),
      this.#due('failed', soon),
      this.#due('paid', now),
    ])
    await Promise.all([
      ...[...settling, ...refunding].map((payment) =>
        attend(payment, this.#follow(payment, patience)),
      ),
      ...failed.map((payment) => attend(payment, this.#watch(payment))),
      ...paid.map((payment) => attend(payment, this.#giveUpOn(payment))),
    ])

    if (patience) await this.#refunding
    this.#refunding ??= this.#refundOwed(patience, attend).finally(() => {
      this.#refunding = undefined
    })
    if (patience) await this.#refunding

    if (now >= this.#tidyAt) {
      this.#tidyAt = now + TIDY_EVERY_MS
      await store.forgetExpired(now)
    }
    return tally([...outcomes.values()], errors)
  }

  #due(state: PaymentState, by: number, recipient?: string) {
    const { store, ledger } = this.#context
    return store.duePayments({ state, network: ledger.network.id, recipient, by, limit: BATCH })
  }

  #follow(payment: PaymentRecord, patience: Patience | undefined) {
    if (isInFlight(payment)) void this.#settler.follow(payment)
    return patience ? this.#settler.settled(payment, patience) : payment
  }

  /** Looks whether a refused transfer has landed after all, or has finally become unable to. */
  async #watch(known: PaymentRecord): Promise<PaymentRecord> {
    const { ledger, books, clock } = this.#context
    const { payment } = await books.update(known, ({ state, dueAt }) =>
      state === 'failed' && dueAt
        ? { patch: { dueAt: clock.now() + RECOVER_AFTER_MS } }
        : undefined,
    )
    if (payment.state !== 'failed' || !payment.submission) return payment
    const fate = await new Inquiry(ledger).fate(payment.submission, tipOf(await ledger.rpc.tip()))
    return fate.is === 'pending' ? payment : this.#settler.conclude(payment, fate)
  }

  async #giveUpOn(paid: PaymentRecord): Promise<PaymentRecord> {
    const { books, clock } = this.#context
    const { payment } = await books.update(paid, (payment) =>
      isLeased(payment, clock.now())
        ? undefined
        : owing('Not collected within an hour.', clock.now()),
    )
    return payment
  }

  /** One after another, since the refund account can send one transaction a ledger. */
  async #refundOwed(
    patience: Patience | undefined,
    attend: (payment: PaymentRecord, work: Promise<PaymentRecord>) => Promise<void>,
  ) {
    const { clock, settings, events } = this.#context
    const refunds = this.#refunds
    if (!refunds) return
    const owed = await this.#due('owed', clock.now(), settings.recipient).catch((error) => {
      events.emit('error', { error })
      return []
    })
    for (const payment of owed) {
      const turn = patience ?? { deadline: clock.now() + settings.waitMs, background: true }
      if (this.#stopped || clock.now() >= turn.deadline) return
      await attend(payment, refunds.refund(payment, { actor: 'gate' }, turn))
    }
  }
}

function tally(payments: PaymentRecord[], errors: number): Reconciled {
  const counts = {
    settling: 0,
    paid: 0,
    delivered: 0,
    failed: 0,
    owed: 0,
    refunding: 0,
    refunded: 0,
  }
  for (const { state } of payments) counts[state]++
  return { ...counts, flagged: payments.filter(({ flagged }) => flagged).length, errors }
}
