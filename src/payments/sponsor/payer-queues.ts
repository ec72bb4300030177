import type { Recorded } from '../../store/payments/payments.ts'
import { abortable } from '../../traffic/clock.ts'
import type { VerifiedSponsored } from '../verify/sponsored.ts'

type Waiting = { amount: bigint; outcome: Promise<Recorded | undefined> }

/**
 * Tracks each payer's payments that wait for a channel in this process. It applies the store's
 * limits per payer early, so that one payer cannot fill the queue with payments that would be
 * refused.
 */
export class PayerQueues {
  /** The waiting payments, by payer and then by nonce. */
  readonly #queues = new Map<string, Map<string, Waiting>>()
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
    const queue = this.#queues.get(transfer.from) ?? new Map<string, Waiting>()
    const duplicate = queue.get(auth.nonce)
    if (duplicate) {
      const outcome = await abortable(duplicate.outcome, signal)
      if (outcome?.is === 'recorded') return { is: 'claimed', by: outcome.payment }
      return outcome ?? this.join(verified, signal, admit)
    }
    if (queue.size >= this.#perPayer) return { is: 'too-many' }
    const total = [...queue.values()].reduce((sum, { amount }) => sum + amount, transfer.amount)
    if (funds && total > BigInt(funds.spendable)) return { is: 'uncovered' }

    const admitted = admit().finally(() => {
      queue.delete(auth.nonce)
      if (queue.size === 0) this.#queues.delete(transfer.from)
    })
    queue.set(auth.nonce, { amount: transfer.amount, outcome: admitted.catch(() => undefined) })
    this.#queues.set(transfer.from, queue)
    return admitted
  }
}
