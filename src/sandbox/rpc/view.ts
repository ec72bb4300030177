import type { ClosedLedger } from '../history/history.ts'
import type { Entries } from '../ledger/draft.ts'
import type { Network } from '../network.ts'

/** The network as one RPC node sees it, which may be a few ledgers behind. */
export type View = { network: Network; latest: ClosedLedger; entries: Entries }

export function viewOf(network: Network, lag: number): View {
  const { history, state } = network
  const behind = Math.min(lag, history.latest.sequence - history.oldest.sequence)
  const latest = history.ledger(history.latest.sequence - behind)
  return { network, latest, entries: state.snapshot(behind) }
}

/** The range of ledgers that the node holds, as several RPC methods report it. */
export const ledgerRange = ({ network: { history }, latest }: View) => ({
  latestLedger: latest.sequence,
  latestLedgerCloseTime: String(latest.closeTime),
  oldestLedger: history.oldest.sequence,
  oldestLedgerCloseTime: String(history.oldest.closeTime),
})
