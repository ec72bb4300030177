import type { Ledger } from '../../stellar/ledger.ts'
import type { OpenJournal, Table } from '../../store/journal/journal.ts'
import { isUnderWay } from '../journal.ts'
import { OpenPurchase } from './purchase.ts'

/** The oldest purchases are forgotten beyond this many, or this many bytes of request bodies. */
const MAX_KEPT = 1000
const MAX_BYTES = 256 * 1024 * 1024
/**
 * A repeated request resumes a purchase only within this time. A gate holds an uncollected payment
 * for an hour, so a much later request is a new purchase and not a retry.
 */
const RESUME_WITHIN_MS = 2 * 60 * 60_000

/** The index entry for a purchase. It is stored separately, since the request may be large. */
type Summary = { requestKey: string; at: number; bytes: number }

/**
 * The journal's unfinished purchases. Each is kept from just before its credential is sent until
 * the caller has a final answer. A call that is working on a purchase holds the lock named by its
 * id, so an unlocked purchase can be resumed.
 */
export class Unfinished {
  readonly #journal: OpenJournal
  readonly #ledger: Ledger
  readonly #summaries: Table<Summary>
  readonly #purchases: Table<OpenPurchase>

  constructor(journal: OpenJournal, ledger: Ledger) {
    this.#journal = journal
    this.#ledger = ledger
    this.#summaries = journal.table(`unfinished ${ledger.network.id}`)
    this.#purchases = journal.table(`purchases ${ledger.network.id}`, {
      encode: (purchase) => purchase.save(),
      decode: (saved) => OpenPurchase.restore(saved, ledger),
    })
  }

  /** The purchases that no call is working on, oldest first. */
  list(): OpenPurchase[] {
    return this.#journal.atomically(() =>
      [...this.#summaries.entries()]
        .filter(([id]) => !isUnderWay(this.#journal, id))
        .flatMap(([id]) => this.#purchases.get(id) ?? []),
    )
  }

  /** Locks and gives the oldest purchase of this request that no call is working on. */
  claim(requestKey: string): { purchase: OpenPurchase; unlock(): void } | undefined {
    const since = this.#ledger.clock.now() - RESUME_WITHIN_MS
    return this.#journal.atomically(() => {
      for (const [id, summary] of this.#summaries.entries()) {
        if (summary.requestKey !== requestKey || summary.at < since) continue
        const unlock = this.#journal.tryLock(id)
        const purchase = unlock && this.#purchases.get(id)
        if (purchase) return { purchase, unlock }
        unlock?.()
      }
      return undefined
    })
  }

  /** Adds or updates a purchase. Call it inside a journal transaction. */
  keep(purchase: OpenPurchase, requestKey: string): void {
    this.#purchases.set(purchase.id, purchase)
    if (this.#summaries.get(purchase.id)) return
    const bytes = purchase.data.request.body?.length ?? 0
    this.#summaries.set(purchase.id, { requestKey, at: this.#ledger.clock.now(), bytes })
    this.#forgetOldest()
  }

  /** Lets repeats resume a purchase for only `ms` more, after which they are new purchases. */
  expireIn(id: string, ms: number): void {
    const summary = this.#summaries.get(id)
    const at = this.#ledger.clock.now() + ms - RESUME_WITHIN_MS
    if (summary && at < summary.at) this.#summaries.set(id, { ...summary, at })
  }

  remove(id: string): void {
    this.#summaries.delete(id)
    this.#purchases.delete(id)
  }

  #forgetOldest() {
    let bytes = 0
    for (const [newer, [id, summary]] of [...this.#summaries.entries()].reverse().entries()) {
      bytes += summary.bytes
      const isBeyond = newer >= MAX_KEPT || bytes > MAX_BYTES
      if (isBeyond && !isUnderWay(this.#journal, id)) this.remove(id)
    }
  }
}
