import { messageOf } from '../../errors.ts'
import type { Gate } from '../../gate/gate.ts'
import { assertDecimal } from '../../stellar/amount.ts'
import { connectionIn } from '../connection.ts'
import { EXIT, UsageError } from '../failure.ts'
import { resumeRefunds, withGate } from '../gate.ts'
import { note, print, printJson } from '../output.ts'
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
    await resumeRefunds(gate)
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
  const counts = await withGate(settings, { ...flags, recovers: true }, async (gate) => {
    await assertSameNetwork(gate, settings)
    const said = new Set<string>()
    gate.on('error', ({ error }) => {
      if (!said.has(messageOf(error))) note(`error: ${messageOf(error)}`)
      said.add(messageOf(error))
    })
    return gate.reconcile()
  })

  const { flagged, errors, ...states } = counts
  const found = Object.entries(states).filter(([, count]) => count > 0)
  if (flags.json) printJson(counts)
  else
    print(
      found.map(([state, count]) => `${count} ${state}`).join(', ') || 'Nothing was unfinished.',
    )
  if (flagged > 0) note(`${flagged} need an operator: tollgate payments list --flagged`)
  if (flagged + errors + states.settling + states.refunding > 0) process.exitCode = EXIT.failed
}

type ResolveFlags = Flags & { landedIn?: number; transaction?: string; neverLanded?: boolean }

export async function resolve(id: string, flags: ResolveFlags) {
  const { landedIn: ledger, transaction, neverLanded } = flags
  if (!ledger && !neverLanded) throw new UsageError('Give --landed-in or --never-landed.')
  const payment = await withGate(new Settings(flags), {}, (gate) =>
    gate.resolve(id, ledger ? { landed: true, ledger, transaction } : { landed: false }),
  )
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
