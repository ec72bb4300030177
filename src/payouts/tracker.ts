import type { Ledger } from '../stellar/ledger.ts'
import { broadcast } from '../stellar/transactions/broadcast.ts'
import type { Outcome } from '../stellar/transactions/outcome.ts'
import type { Submission } from '../stellar/transactions/submission.ts'

/** How long to follow a payout. It expires much sooner, so only an outage reaches this limit. */
const MAX_FOLLOW_MS = 10 * 60_000

/**
 * Sends recorded payouts, and sends them again, until the ledger shows what became of them. It
 * needs no key, so any process can finish a payout that another recorded.
 */
export class PayoutTracker {
  readonly #ledger: Ledger
  readonly #onError: (error: unknown) => void
  /** Keyed by transaction hash, so that the payouts of a batch share their sends and lookups. */
  readonly #following = new Map<string, Promise<Outcome>>()

  constructor(ledger: Ledger, onError: (error: unknown) => void) {
    this.#ledger = ledger
    this.#onError = onError
  }

  /** Never rejects. Gives `pending` if the ledger could not be asked. */
  async follow({ envelope, hashes, since }: Submission): Promise<Outcome> {
    if (!envelope?.xdr) return { is: 'pending' }
    const { innerHash } = envelope
    const known = this.#following.get(innerHash)
    if (known) return known
    const deadline = this.#ledger.clock.now() + MAX_FOLLOW_MS
    const options = { deadline, background: true, onError: this.#onError }
    const following = broadcast(this.#ledger, { envelope, hashes, since }, options).finally(() =>
      this.#following.delete(innerHash),
    )
    this.#following.set(innerHash, following)
    return following
  }
}
