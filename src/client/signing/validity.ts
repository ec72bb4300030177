import { CannotPayError } from '../errors.ts'
import type { Asked } from './asked.ts'

/** The network refuses a transaction that expires within two ledgers. */
export const MIN_VALIDITY_MS = 10_000
/** Whoever holds a signature can use it until it expires, so a server cannot ask for longer. */
const MAX_VALIDITY_MS = 30 * 60_000
/** If the latest ledger is older than this, the network has stalled or our clock is fast. */
const STALE_LEDGER_MS = 60_000

/** When a signature expires, by the ledger's clock, and how long that is from now. */
export type Validity = { expiresAt: number; msLeft: number }

/**
 * Decides how long a signature is valid, and throws if the challenge expires too soon. This
 * machine's clock may be wrong, so it is compared with the close time of the latest ledger.
 */
export function validityOf(terms: Asked, localTime: number, ledgerTime: number): Validity {
  // The ledger cannot be ahead of the true time, so a clock that is behind it is slow.
  const ownTime = Math.max(localTime, ledgerTime)
  // A ledger far behind our clock means a stalled network or a fast clock. If the challenge also
  // seems about to expire, or has no expiry, our clock is taken to be fast and the ledger's is
  // used.
  const seemsOver = terms.expiresAt === undefined || terms.expiresAt - ownTime < STALE_LEDGER_MS
  const now = seemsOver && ownTime - ledgerTime > STALE_LEDGER_MS ? ledgerTime : ownTime

  const asked = terms.expiresAt ?? now + terms.lifetimeMs
  const expiresAt = Math.min(asked, ledgerTime + MAX_VALIDITY_MS)
  if (expiresAt - now >= MIN_VALIDITY_MS) return { expiresAt, msLeft: expiresAt - now }

  const [then, local, ledger] = [asked, localTime, ledgerTime].map((t) => new Date(t).toISOString())
  const message = `The challenge cannot be paid before it expires at ${then}. This machine's clock says ${local}, and the latest ledger closed at ${ledger}.`
  throw new CannotPayError('challenge-expired', message)
}
