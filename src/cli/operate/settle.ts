import { type Gate, partsOf } from '../../gate/gate.ts'
import type { Finding } from '../../gate/operator/finding.ts'
import { assertDecimal } from '../../stellar/amount.ts'
import type { BalanceState } from '../../store/balances/record.ts'
import { within } from '../../traffic/clock.ts'
import { connectionIn } from '../connection.ts'
import { EXIT, UsageError } from '../failure.ts'
import { noteErrors, resumePayouts, resumeReturns, withGate } from '../gate.ts'
import { counted, note, print, printJson } from '../output.ts'
import { type SettingFlags, Settings } from '../settings.ts'
import { priceOf } from './payments.ts'

// The commands that change payments.

type Flags = SettingFlags & { json?: boolean }

export async function refund(id: string, flags: Flags & { amount?: string; key?: string }) {
  const { amount, key, json } = flags
  const settings = new Settings(flags)
  settings.require('refundSecret')
  if (amount !== undefined) assertDecimal(amount, '--amount')
  const payment = await withGate(settings, {}, async (gate) => {
    await resumePayouts(gate)
    gate.on(
      'payment',
      ({ step }) => step === 'refund-started' && note('Sent; waiting for the ledger.'),
    )
    return gate.refund(id, { amount, key })
  })

  if (json) printJson(payment)
  if (payment.state === 'refunding') {
    note(
      'The refund is recorded and has not landed yet. A running gate, or `tollgate reconcile`, finishes it.',
    )
    process.exitCode = EXIT.failed
  } else if (!json) {
    print(
      `${payment.refunded} of ${priceOf(payment)} is refunded: transaction ${payment.refundTransaction}`,
    )
  }
}

export async function reconcile(flags: Flags & { refundOwed?: boolean }) {
  const settings = new Settings(flags)
  if (flags.refundOwed)
    for (const name of ['refundSecret', 'recipient'] as const) settings.require(name)
  const running = { ...flags, recovers: true }
  const { counts, balances } = await withGate(settings, running, async (gate) => {
    await assertSameNetwork(gate, settings)
    noteErrors(gate)
    return reconcileAll(gate)
  })

  const { flagged, errors, ...states } = counts
  const { flagged: flaggedBalances, ...balanceStates } = balances
  const found = [
    ...nonZero(states).map(([state, count]) => `${count} ${state}`),
    ...nonZero(balanceStates).map(([state, count]) => `${counted(count, 'balance')} ${state}`),
  ]
  if (flags.json) printJson({ ...counts, balances })
  else print(found.join(', ') || 'Nothing was unfinished.')
  if (flagged > 0) note(`${flagged} need an operator: tollgate payments list --flagged`)
  if (flaggedBalances > 0) {
    note(`${flaggedBalances} need an operator: tollgate balances list --flagged`)
  }
  if (balances.closing > 0 && !(settings.get('refundSecret') && settings.get('recipient'))) {
    note('To return what is unspent, set REFUND_SECRET, RECIPIENT and CURRENCY as on the gate.')
  }
  const unfinished = states.settling + states.refunding + balances.returning
  if (flagged + errors + unfinished > 0) process.exitCode = EXIT.failed
}

const nonZero = (counts: Record<string, number>) =>
  Object.entries(counts).filter(([, count]) => count > 0)

/** Counts the balances that the pass closed, and up to 1,000 in each state that it left unfinished. */
async function reconcileAll(gate: Gate) {
  const { engine } = partsOf(gate)
  const { clock, ledger } = engine.context
  let closed = 0
  gate.on('balance', ({ balance }) => balance.state === 'closed' && closed++)
  // Recovery looks only at the balances of RECIPIENT, which need not be set.
  const returns = Promise.all(await resumeReturns(gate))
  const waitMs = engine.wait().deadline - clock.now()
  const [counts] = await Promise.all([gate.reconcile(), within(clock, waitMs, returns)])

  const left = async (state: BalanceState) =>
    (await gate.balances.list({ state, limit: 1000 })).filter(
      ({ network }) => network === ledger.network.id,
    )
  const [closing, returning] = [await left('closing'), await left('returning')]
  const flagged = returning.filter((balance) => balance.flagged).length
  return {
    counts,
    balances: { closed, closing: closing.length, returning: returning.length, flagged },
  }
}

export type FindingFlags = { landedIn?: number; transaction?: string; neverLanded?: boolean }

export function findingIn({ landedIn: ledger, transaction, neverLanded }: FindingFlags): Finding {
  if (!ledger && !neverLanded) throw new UsageError('Give --landed-in or --never-landed.')
  return ledger ? { landed: true, ledger, transaction } : { landed: false }
}

export async function resolve(id: string, flags: Flags & FindingFlags) {
  const finding = findingIn(flags)
  const payment = await withGate(new Settings(flags), {}, (gate) => gate.resolve(id, finding))
  if (flags.json) printJson(payment)
  else print(`Payment ${payment.id} is ${payment.state}.`)
}

/**
 * Throws if the store's payments are on another network. Reconciling would then find nothing to do,
 * and report that all is well.
 */
async function assertSameNetwork(gate: Gate, settings: Settings) {
  const [{ network }, recent] = [connectionIn(settings), await gate.payments.list()]
  if (recent.length === 0 || recent.some((payment) => payment.network === network.id)) return
  throw new UsageError(`The store's payments are on ${recent[0]?.network}. Set --network to that.`)
}
