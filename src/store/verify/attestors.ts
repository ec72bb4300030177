import type { Attestor } from '../../audit/attestation.ts'
import type { Fault } from '../../audit/verify/faults.ts'
import { resultOf } from '../../audit/verify/payment-replay.ts'
import type { TableEntry } from './reads.ts'

/** Rebuilds the list of attestors from the log, and compares the stored list with it. */
export class AttestorCheck {
  readonly #stored: Attestor[]
  readonly #onFault: (fault: Fault) => void
  readonly #logged = new Map<string, Attestor>()

  constructor(stored: Attestor[], onFault: (fault: Fault) => void) {
    this.#stored = stored
    this.#onFault = onFault
  }

  apply(entry: TableEntry): void {
    if (!entry.type.startsWith('attestor.')) return
    const address = `${resultOf(entry).attestor}`
    const known = this.#logged.get(address)
    if (entry.type === 'attestor.registered') {
      this.#logged.set(address, { address, registeredAt: entry.time, revokedAt: null })
    } else if (known) known.revokedAt = entry.time
  }

  finish(): void {
    for (const stored of this.#stored) {
      const logged = this.#logged.get(stored.address)
      this.#logged.delete(stored.address)
      if (!logged) this.#fault(stored.address, 'is stored, and not in the log')
      for (const field of ['registeredAt', 'revokedAt'] as const) {
        if (!logged || stored[field] === logged[field]) continue
        const problem = `is stored with ${field} ${stored[field]}, and the log says ${logged[field]}`
        this.#fault(stored.address, problem)
      }
    }
    for (const address of this.#logged.keys()) this.#fault(address, 'is in the log, and not stored')
  }

  #fault(address: string, problem: string) {
    this.#onFault({ kind: 'attestor', message: `Attestor ${address} ${problem}.` })
  }
}
