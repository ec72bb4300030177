import type { Patience } from '../traffic/clock.ts'
import type { Envelope } from './envelope.ts'
import { type Fate, Inquiry } from './inquiry.ts'
import type { Ledger } from './ledger.ts'
import { describe, mayBeTakenElsewhere, RESEND_AFTER_LEDGERS, send } from './submission.ts'

/**
 * Sends a transaction that needs no store behind it, again if need be, until the ledger has decided.
 * `since` is a ledger at which it had not been applied. Gives `pending` if patience runs out.
 */
export async function broadcast(
  ledger: Ledger,
  envelope: Envelope,
  since: number,
  patience: Patience,
): Promise<Fate> {
  const { rpc, watcher, network } = ledger
  const { hash, signed } = describe(envelope, network)
  const trySending = () => send(rpc, signed.xdr).catch(() => undefined)

  let sent = await trySending()
  if (sent?.is === 'invalid' && !mayBeTakenElsewhere(sent)) {
    return { is: 'dead', reason: `The network turned the transaction away with ${sent.code}.` }
  }
  const inquiry = new Inquiry(ledger)
  for (let sentAt = rpc.latestLedger, seen = since; ; ) {
    const tip = await watcher.nextBy(seen, patience)
    if (!tip) return { is: 'pending' }
    seen = tip.ledger
    const fate = await inquiry
      .fate({ envelope: signed, since, hashes: [hash] }, tip)
      .catch(() => undefined)
    if (fate && fate.is !== 'pending') return fate
    if (sent && tip.ledger < sentAt + RESEND_AFTER_LEDGERS) continue
    sent = await trySending()
    sentAt = tip.ledger
  }
}
