import { failed, ok, type Result, SHORT_HISTORY, warning } from '../../checks.ts'
import type { Parts } from '../parts.ts'

/** About five minutes. A running anchor reads each ledger as it closes. */
const FAR_BEHIND = 60

export async function node({ ledger: { rpc, network }, clock }: Parts): Promise<Result> {
  const { latestLedger, oldestLedger, latestLedgerCloseTime } = await rpc.tip()
  const age = Math.round(clock.now() / 1000 - latestLedgerCloseTime)
  if (age < -5 || age > 30) {
    return failed(
      `Its latest ledger closed ${Math.abs(age)} s ${age < 0 ? 'after' : 'before'} this machine's time.`,
      "Set this machine's clock from NTP. If it is right, the node has fallen behind: use another.",
    )
  }
  const found = `On ${network.id}, with ledgers ${oldestLedger} to ${latestLedger}.`
  return network.id === 'stellar:pubnet' && latestLedger - oldestLedger < SHORT_HISTORY
    ? warning(found, 'Use a node that keeps days of history, so that an outage leaves no gap.')
    : ok(found)
}

/** Compares how far each distribution account has been read with the ledgers that the node has. */
export function history({ scanners, ledger }: Parts): Promise<Result[]> {
  const results = [...scanners].map(async ([account, scanner]) => {
    // The cursor is read first, so that a running anchor cannot move it past the tip.
    const saved = await scanner.savedLedger()
    const { latestLedger, oldestLedger } = await ledger.rpc.tip()
    if (saved === undefined) {
      const fix = 'Start the anchor before anyone pays it. Earlier payments are not booked.'
      return warning(`${account} has not been watched yet.`, fix)
    }
    const found = `${account} is read up to ledger ${saved}`
    if (saved > latestLedger + 1) {
      return failed(
        `${found}, and the node is only at ${latestLedger}. No payment is noticed.`,
        'If the network was reset, start with a new store. Otherwise the node is behind: use another.',
      )
    }
    if (saved < oldestLedger) {
      return failed(
        `${found}, and the node's history starts at ${oldestLedger}.`,
        'Start the anchor on a node with more history. Otherwise it books a gap, whose payments you have to record.',
      )
    }
    return latestLedger - saved > FAR_BEHIND
      ? warning(`${found}, which is ${latestLedger - saved} behind.`, 'Check that the anchor runs.')
      : ok(`${found}.`)
  })
  return Promise.all(results)
}
