import type { BookedBalance } from '../lines.ts'
import { DEPOSIT_ROUTE } from '../spend.ts'
import type { Fault } from './faults.ts'
import type { PaymentStep } from './payment-replay.ts'

/** What a `balance.deposited` entry added to a balance, and the payment that it names. */
export type Credit = { entry: number; balance: BookedBalance; deposit: unknown; amount: string }

const SAME_AS_DEPOSIT = ['network', 'payer', 'recipient', 'currency', 'decimals'] as const

/**
 * Pairs credits with deposit payments. A gate writes a credit and its payment's delivery in one
 * commit, so the two are always neighbours in the log, and nothing else has to be remembered.
 */
export class DepositCheck {
  readonly #onFault: (fault: Fault) => void
  #credit: Credit | undefined

  constructor(onFault: (fault: Fault) => void) {
    this.#onFault = onFault
  }

  /** Call it after `pass` for the same entry. */
  noteCredit(credit: Credit): void {
    this.#credit = credit
  }

  /** Call it for every entry, with the step that it made a payment take, and once more at the end. */
  pass(step: PaymentStep | undefined): void {
    const credit = this.#credit
    this.#credit = undefined
    if (credit) this.#compare(credit, step)
    else if (step?.payment.route === DEPOSIT_ROUTE) this.#checkUncredited(step)
  }

  #compare({ entry, balance, deposit, amount }: Credit, step: PaymentStep | undefined) {
    const isRight =
      step &&
      step.payment.id === deposit &&
      step.from === 'paid' &&
      step.payment.state === 'delivered' &&
      step.payment.route === DEPOSIT_ROUTE &&
      step.payment.externalId === balance.key &&
      step.payment.amount === amount &&
      SAME_AS_DEPOSIT.every((field) => step.payment[field] === balance[field])
    if (isRight) return
    const message = `Balance ${balance.id} is credited in entry ${entry}, and no deposit of that amount, key and payer is delivered with it.`
    this.#onFault({ kind: 'deposit', entry, payment: balance.id, message })
  }

  #checkUncredited({ from, payment: { id, state } }: PaymentStep) {
    if ((from === 'delivered') === (state === 'delivered')) return
    const message =
      state === 'delivered'
        ? `Deposit ${id} is delivered, and no balance is credited with it.`
        : `Deposit ${id} has been credited to a balance, and is then ${JSON.stringify(state)}.`
    this.#onFault({ kind: 'deposit', payment: id, message })
  }
}
