import type { Purchase } from './purchase.ts'

/** Each holds its request's body. */
const MAX_KEPT = 100

/** The latest purchases that ended in an error or an abort after their credential had left. */
export class Unfinished {
  readonly #purchases = new Map<string, Purchase>()

  list(): Purchase[] {
    return [...this.#purchases.values()]
  }

  async attempt<Result>(purchase: Purchase, work: () => Promise<Result>): Promise<Result> {
    this.#purchases.delete(purchase.id)
    try {
      return await work()
    } catch (error) {
      const [oldest = ''] = this.#purchases.keys()
      if (this.#purchases.size >= MAX_KEPT) this.#purchases.delete(oldest)
      this.#purchases.set(purchase.id, purchase)
      throw error
    }
  }
}
