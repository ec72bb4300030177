import { CannotPayError } from '../errors.ts'
import type { Terms } from './terms.ts'

/** The network turns away a transaction with less than two ledgers' time left. */
const MIN_VALIDITY_MS = 10_000
/** Whoever holds a signature can use it until it expires, so a server cannot ask for longer. */
const MAX_VALIDITY_MS = 30 * 60_000
/** A latest ledger that is older than this means that the network has stalled, or our clock is fast. */
const STALE_LEDGER_MS = 60_000

/** Until when to sign for, by the ledger's clock, and how long that is from now. */
export type Validity = { expiresAt: number; msLeft: number }

/** Weighs this machine's clock against the close time of the latest ledger. */
export function validityOf(terms: Terms, localTime: number, ledgerTime: number): Validity {
  // The ledger cannot be ahead of the true time, so a clock that is behind it is slow.
  const ownTime = Math.max(localTime, ledgerTime)
  // A challenge that is over as it arrives tells a fast clock from a stalled network.
  const seemsOver = terms.expiresAt === undefined || terms.expiresAt - ownTime < STALE_LEDGER_MS
  const now = seemsOver && ownTime - ledgerTime > STALE_LEDGER_MS ? ledgerTime : ownTime

  const asked = terms.expiresAt ?? now + terms.lifetimeMs
  const expiresAt = Math.min(asked, ledgerTime + MAX_VALIDITY_MS)
  if (expiresAt - now >= MIN_VALIDITY_MS) return { expiresAt, msLeft: expiresAt - now }

  const [then, local, ledger] = [asked, localTime, ledgerTime].map((t) => new Date(t).toISOString())
  const message = `The challenge cannot be paid before it expires at ${then}. This machine's clock says ${local}, and the latest ledger closed at ${ledger}.`
  throw new CannotPayError('challenge-expired', message)
}
