import type { WaitLimit } from '../../traffic/clock.ts'
import type { Ledger } from '../ledger.ts'
import { type Outcome, OutcomeChecker } from './outcome.ts'
import {
  mayBeTakenElsewhere,
  RESEND_AFTER_LEDGERS,
  type SignedEnvelope,
  send,
} from './submission.ts'

/** A signed transaction, and a ledger at which it had not been applied. */
export type Broadcast = { envelope: SignedEnvelope; hashes: string[]; since: number }

export type BroadcastOptions = WaitLimit & {
  /**
   * Set if the transaction was never sent before. Only then does a rejection prove it cannot land.
   */
  isNew?: boolean
  /** Called for each failed RPC call. The broadcast continues. */
  onError?(error: unknown): void
}

/**
 * Sends a transaction, again if need be, until the ledger has decided. Gives `pending` at the
 * deadline. It never changes the transaction, so any number of processes may do this at once.
 */
export async function broadcast(
  ledger: Ledger,
  { envelope, hashes, since }: Broadcast,
  options: BroadcastOptions,
): Promise<Outcome> {
  const { rpc, watcher } = ledger
  const report = (error: unknown) => void options.onError?.(error)
  const trySending = () => send(rpc, envelope.xdr ?? '').catch(report)

  let sent = await trySending()
  if (options.isNew && sent?.is === 'invalid' && !mayBeTakenElsewhere(sent)) {
    return { is: 'dead', reason: `The network turned the transaction away with ${sent.code}.` }
  }
  const checker = new OutcomeChecker(ledger)
  for (let sentAt = rpc.latestLedger, seen = since; ; ) {
    const tip = await watcher.nextBy(seen, options)
    if (!tip) return { is: 'pending' }
    seen = tip.ledger
    const outcome = await checker.outcome({ envelope, since, hashes }, tip).catch(report)
    if (outcome && outcome.is !== 'pending') return outcome
    if (sent && tip.ledger < sentAt + RESEND_AFTER_LEDGERS) continue
    sent = await trySending()
    sentAt = tip.ledger
  }
}
