import type { Recorded } from '../../store/payments/payments.ts'
import { abortable } from '../../traffic/clock.ts'
import type { VerifiedSponsored } from '../verify/sponsored.ts'

type Waiting = { amount: bigint; outcome: Promise<Recorded | undefined> }

/**
 * Each payer's payments that wait for a channel in this process. It keeps one payer from filling
 * the queue with what the store would turn away at the end of it.
 */
export class PayerQueues {
  /** By payer, and then by nonce. */
  readonly #lines = new Map<string, Map<string, Waiting>>()
  readonly #perPayer: number

  constructor(perPayer: number) {
    this.#perPayer = perPayer
  }

  async join(
    verified: VerifiedSponsored,
    signal: AbortSignal | undefined,
    admit: () => Promise<Recorded>,
  ): Promise<Recorded> {
    const { transfer, auth, funds } = verified
    const line = this.#lines.get(transfer.from) ?? new Map<string, Waiting>()
    const twin = line.get(auth.nonce)
    if (twin) {
      const outcome = await abortable(twin.outcome, signal)
      if (outcome?.is === 'recorded') return { is: 'claimed', by: outcome.payment }
      return outcome ?? this.join(verified, signal, admit)
    }
    if (line.size >= this.#perPayer) return { is: 'too-many' }
    const total = [...line.values()].reduce((sum, { amount }) => sum + amount, transfer.amount)
    if (funds && total > BigInt(funds.spendable)) return { is: 'uncovered' }

    const admitted = admit().finally(() => {
      line.delete(auth.nonce)
      if (line.size === 0) this.#lines.delete(transfer.from)
    })
    line.set(auth.nonce, { amount: transfer.amount, outcome: admitted.catch(() => undefined) })
    this.#lines.set(transfer.from, line)
    return admitted
  }
}
