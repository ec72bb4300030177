// The client's own record of its prepaid balances, one for each seller, in the journal.

import { balanceIdOf } from '../../audit/spend.ts'
import type { BalanceStatus } from '../../protocol/prepaid.ts'
import { fromBase64Url, randomBytes, toBase64Url } from '../../stellar/crypto.ts'
import { Key } from '../../stellar/keys.ts'
import type { Ledger } from '../../stellar/ledger.ts'
import type { Submission } from '../../stellar/transactions/submission.ts'
import type { OpenJournal, Table } from '../../store/journal/journal.ts'
import { LruMap } from '../../traffic/lru-map.ts'
import type { PrepaidOffer } from './offer.ts'

const MAX_CACHED_KEYS = 1000

/**
 * `closed`: one side has closed it, and its return has not been seen on the ledger. `disputed`:
 * what the seller said of it did not add up.
 */
export type BalanceState = 'open' | 'closed' | 'disputed'

/** Amounts are in base units. */
export type OwnBalance = {
  /** The payer, origin and currency, which is the balance's key in the journal. */
  seller: string
  id: string
  /** The secret of the key that signs spends, in base64url. */
  seed: string
  origin: string
  recipient: string
  currency: string
  decimals: number
  state: BalanceState
  /** When it stopped being open. */
  stoppedAt?: number
  deposited: string
  /** The most that the seller can rightly have charged: each spend at its receipt, or else as signed. */
  mostSpent: string
  /** The sum of all receipts. That of a stream names its ceiling, since its cost is not known yet. */
  receipted: string
  /** How much of `receipted` the seller's later totals have shown was not charged. */
  uncharged: string
  /** What the seller last said was spent, and held. Together they never pass `mostSpent`. */
  spent: string
  held: string
  /** Who made the first deposit, and the ledger before which it cannot have landed. */
  funded?: { payer: string; since: number }
  /** Set while a deposit is unfinished. `deposited` is to reach `target`. */
  depositing?: { target: string; signed?: Submission[] } | undefined
}

export const unspentOf = ({ deposited, spent }: OwnBalance) => BigInt(deposited) - BigInt(spent)

export class BalanceBook {
  readonly #journal: OpenJournal
  readonly #ledger: Ledger
  readonly #payer: string
  readonly #balances: Table<OwnBalance>
  readonly #keys = new LruMap<Key>(MAX_CACHED_KEYS)

  /** A wallet's address is not known before it signs, so its balances are kept under no payer. */
  constructor(journal: OpenJournal, ledger: Ledger, payer = '') {
    this.#journal = journal
    this.#ledger = ledger
    this.#payer = payer
    this.#balances = journal.table(`balances ${ledger.network.id} ${payer}`)
  }

  /** The recipient is left out, or a server could get a deposit for each one that it names. */
  sellerOf({ origin, token }: PrepaidOffer): string {
    return `${this.#payer} ${origin} ${token}`
  }

  get(seller: string): OwnBalance | undefined {
    return this.#balances.get(seller)
  }

  list(): OwnBalance[] {
    return [...this.#balances.entries()].map(([, balance]) => balance)
  }

  keyOf({ id, seed }: Pick<OwnBalance, 'id' | 'seed'>): Key {
    const key = this.#keys.get(id) ?? new Key(fromBase64Url(seed))
    this.#keys.set(id, key)
    return key
  }

  /** The seller's balance. If there is none, an empty one with a new key. */
  getOrCreate(offer: PrepaidOffer, decimals: number): OwnBalance {
    const seller = this.sellerOf(offer)
    return this.#journal.atomically(() => {
      const known = this.get(seller)
      if (known) return known
      const seed = randomBytes(32)
      const id = balanceIdOf(toBase64Url(new Key(seed).publicKey))
      const balance: OwnBalance = {
        ...{ seller, id, seed: toBase64Url(seed), state: 'open', decimals },
        ...{ origin: offer.origin, recipient: offer.to, currency: offer.token },
        ...{
          deposited: '0',
          mostSpent: '0',
          receipted: '0',
          uncharged: '0',
          spent: '0',
          held: '0',
        },
      }
      this.#balances.set(seller, balance)
      return balance
    })
  }

  /** Changes a balance as it is stored now. Does nothing if another has taken its place. */
  update(
    { seller, id }: Pick<OwnBalance, 'seller' | 'id'>,
    change: (balance: OwnBalance) => Partial<OwnBalance>,
  ) {
    return this.#journal.atomically(() => {
      const stored = this.get(seller)
      if (stored?.id !== id) return undefined
      const changed = { ...stored, ...change(stored) }
      this.#balances.set(seller, changed)
      return changed
    })
  }

  /** The change that ends a balance's use. A dispute outranks a close. */
  stopping({ state: before }: OwnBalance, state: 'closed' | 'disputed'): Partial<OwnBalance> {
    if (before === state || before === 'disputed') return {}
    return { state, stoppedAt: this.#ledger.clock.now() }
  }

  /**
   * The change that follows from what the seller says of a balance. `knownDeposits` is what had been
   * deposited when the request left, since the answer may be older than a later deposit.
   */
  afterStatus(
    balance: OwnBalance,
    status: BalanceStatus,
    knownDeposits: bigint,
  ): Partial<OwnBalance> {
    const [deposited, spent] = [BigInt(status.deposited), BigInt(status.spent)]
    const addsUp =
      status.balance === balance.id &&
      deposited >= knownDeposits &&
      spent <= BigInt(balance.mostSpent)
    if (!addsUp) return this.stopping(balance, 'disputed')
    const [held, mostHeld] = [BigInt(status.held), BigInt(balance.mostSpent) - spent]
    const isNewest = spent >= BigInt(balance.spent)
    return {
      ...(isNewest && { spent: status.spent, held: `${held < mostHeld ? held : mostHeld}` }),
      ...(status.state !== 'open' && this.stopping(balance, 'closed')),
    }
  }

  remove({ seller, id }: OwnBalance): void {
    this.#journal.atomically(() => {
      if (this.get(seller)?.id === id) this.#balances.delete(seller)
    })
  }
}
