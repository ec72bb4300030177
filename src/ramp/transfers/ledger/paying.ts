// Pays an anchor for a cash-out or a remittance, once. The signed payment is written to the journal
// before it is sent, and no other is signed until the ledger shows that it can never land.

import { decimalOf, unitsOf } from '../../../sep/common/amounts.ts'
import { codeOf } from '../../../sep/common/assets.ts'
import type { SepTransaction } from '../../../sep/common/transactions.ts'
import { isContract } from '../../../stellar/address.ts'
import { type Outcome, OutcomeChecker } from '../../../stellar/transactions/outcome.ts'
import type { Submission } from '../../../stellar/transactions/submission.ts'
import { assertGoodEnough } from '../pricing.ts'
import { payeeIn } from '../reading.ts'
import type { Run } from '../run.ts'
import { follow, inTurn } from './account.ts'
import { type Payment, signClassic, signForContract } from './signing.ts'

/** A payment is not begun with less time than this before its quote or its deadline is over. */
const MIN_TIME_LEFT_MS = 15_000

/** The last time at which a payment is still good for the anchor's terms. */
function lastTimeFor({ record: { quote } }: Run, { user_action_required_by: by }: SepTransaction) {
  return Math.min(quote?.expiresAt ?? Infinity, by ? Date.parse(by) : Infinity)
}

export const isTooLate = (run: Run, transaction: SepTransaction) =>
  lastTimeFor(run, transaction) - run.context.clock.now() < MIN_TIME_LEFT_MS

/** Checks what the anchor asks for against what the caller did. Gives nothing until it says where. */
export function paymentFor(run: Run, transaction: SepTransaction): Payment | undefined {
  const { anchor, asset, order, protocol } = run.record
  const { withdraw_anchor_account, withdraw_memo_type, withdraw_memo } = transaction
  const { stellar_account_id, stellar_memo_type, stellar_memo } = transaction
  const named =
    protocol === 31
      ? payeeIn(run, 'stellar_account_id', stellar_account_id, stellar_memo_type, stellar_memo)
      : payeeIn(
          run,
          'withdraw_anchor_account',
          withdraw_anchor_account,
          withdraw_memo_type,
          withdraw_memo,
        )
  // Some anchors repeat the account in their transaction, and give its memo only in the first answer.
  const { payee: first } = run.record
  const payee = named && (named.memo || named.to !== first?.to) ? named : first
  if (!payee) return undefined

  const refuse = (why: string) => run.cancel('over-limit', `${anchor} ${why}, so nothing was sent.`)
  const { amount_in_asset: wanted = asset, amount_in: asked = order.amount ?? '0' } = transaction
  if (wanted !== asset) throw refuse(`asks to be paid in another asset than ${asset}`)
  const [amount, most] = [unitsOf(asked), order.maxAmount ?? order.amount ?? '0']
  if (amount === 0n) throw refuse('asks for an amount of zero')
  if (amount > unitsOf(most))
    throw refuse(`asks for ${asked} ${codeOf(asset)}, and the most to pay is ${most}`)
  run.save({ amountIn: { amount: decimalOf(amount), asset } })
  assertGoodEnough(run, true)
  return { ...payee, amount, until: lastTimeFor(run, transaction) }
}

/** Gives why the payment failed, or `undefined` if it did not. */
export function pay(run: Run, payment: Payment): Promise<string | undefined> {
  return inTurn(run, async () => {
    run.report('paying')
    const signer = isContract(run.record.account) ? signForContract : signClassic
    run.save({ counterparty: { address: payment.to, memo: payment.memo } })
    const submission = await signer(run, payment)
    run.save({ payment: submission })
    return settle(run, submission, true)
  })
}

/** Learns what became of the payment in the journal. Gives why it failed, if it did. */
export async function settle(
  run: Run,
  payment: Submission,
  isNew = false,
): Promise<string | undefined> {
  let outcome = payment.envelope && (await follow(run, payment, isNew))
  if (payment.auth && outcome?.is !== 'landed') outcome = await outcomeOfAuth(run, payment)
  if (outcome?.is === 'landed') {
    run.save({ hash: outcome.landing.hash })
    run.report('paid')
  }
  if (!outcome || !('reason' in outcome)) return undefined
  run.save({ payment: undefined })
  return outcome.reason
}

/** A contract's signed entry can land in anyone's transaction, so it is watched until it expires. */
async function outcomeOfAuth(run: Run, { envelope, ...payment }: Submission) {
  const { ledger } = run.context
  const checker = new OutcomeChecker(ledger)
  for (let seen = payment.since; ; ) {
    const tip = await ledger.watcher.nextBy(seen, {
      deadline: run.deadline,
      signal: run.handlers.signal,
    })
    if (!tip) throw run.stillPending()
    const outcome: Outcome = await checker.outcome(payment, tip)
    if (outcome.is !== 'pending') return outcome
    seen = tip.ledger
  }
}
