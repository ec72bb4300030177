import type { StoredEntry } from '../entry.ts'
import { BALANCE_FIELDS, type BookedBalance, isBalanceEntry } from '../lines.ts'
import { balanceIdOf, type StoredSpend } from '../spend.ts'
import { DepositCheck } from './deposits.ts'
import type { Fault } from './faults.ts'
import { type PaymentStep, type ReplayListener, resultOf } from './payment-replay.ts'
import { SpendChain, unitsIn } from './spend-chain.ts'

export type BalanceCounts = {
  balances: number
  /** Balances that changed while the store was being read, and whose rows were not compared. */
  moved: number
  spends: number
  /** Spends that no fold under a checkpoint covers. Their cost may have been rewritten. */
  unprovenSpends: number
}

type Replayed = { balance: BookedBalance; chain: SpendChain }

/** Only a balance's first entry sets these, so a later one cannot give it to another key or payer. */
// biome-ignore format: a list
const FIXED_FIELDS = ['key', 'network', 'payer', 'recipient', 'currency', 'decimals', 'createdAt'] as const
const CHANGING_FIELDS = ['state', 'reason', 'flagged'] as const

/** Rebuilds each balance from its entries and spends, compares it with the stored one, and forgets it. */
export class BalanceReplay {
  readonly counts = { balances: 0, moved: 0, spends: 0 }
  /** How many of the spends so far matched a fold. */
  foldedSpends = 0
  readonly #open = new Map<string, Replayed>()
  readonly #deposits: DepositCheck
  readonly #onFault: (fault: Fault) => void
  readonly #listener: ReplayListener | undefined

  constructor(onFault: (fault: Fault) => void, listener: ReplayListener | undefined) {
    this.#deposits = new DepositCheck(onFault)
    this.#onFault = onFault
    this.#listener = listener
  }

  /** Takes every entry of the log, with the step that it made a payment take. */
  apply(entry: StoredEntry, step: PaymentStep | undefined): void {
    this.#deposits.pass(step)
    if (!isBalanceEntry(entry)) return
    const result = resultOf(entry)
    const { balance, chain } = this.#open.get(entry.payment) ?? this.#begin(entry, result)
    for (const field of CHANGING_FIELDS) if (field in result) balance[field] = result[field]

    if (entry.type === 'balance.folded') chain.beginFold(entry.id, result)
    else if (entry.type === 'balance.deposited') this.#credit(entry.id, balance, result)
    else if (entry.type === 'balance.returned') {
      const { returnHash: hash, returned: amount, returnLedger: ledger } = result
      Object.assign(balance, { returned: amount, returnHash: hash })
      this.#listener?.noteReturn(balance, { hash, amount, ledger })
    }
  }

  async addSpend(spend: StoredSpend): Promise<void> {
    this.counts.spends++
    const chain = this.#open.get(spend.balance)?.chain
    if (!chain)
      return this.#fault(spend.balance, 'has spends that the log has no place for', 'spend')
    const before = chain.folded
    await chain.add(spend)
    if (!chain.isBroken) this.foldedSpends += chain.folded - before
  }

  compare(stored: BookedBalance): void {
    this.counts.balances++
    const replayed = this.#close(stored.id)
    if (!replayed) {
      this.#fault(stored.id, 'is stored, and not in the log')
      return
    }
    const { balance, chain } = replayed
    const { spent, spends, head } = chain.isBroken ? stored : chain
    const expected = { ...balance, spent: chain.isBroken ? spent : `${spent}`, spends, head }
    const field = BALANCE_FIELDS.find((name) => stored[name] !== expected[name])
    if (field) {
      const [is, was] = [stored[field], expected[field]].map((value) => JSON.stringify(value))
      const problem = `is stored with ${field} ${is}, and its entries and spends make that ${was}`
      this.#fault(stored.id, problem)
    }
    this.#checkSums(replayed, chain.spent)
  }

  /** Skips the row of a balance that changed after the last entry, and so cannot be compared. */
  skip(id: string): void {
    const replayed = this.#close(id)
    if (!replayed) return
    this.counts.moved++
    // Its latest spends may draw on a deposit that came after the last entry.
    this.#checkSums(replayed, replayed.chain.foldedSpent)
  }

  /** Call it once all of the books have been read. */
  finish(): void {
    this.#deposits.pass(undefined)
    for (const id of this.#open.keys()) {
      this.#close(id)
      this.#fault(id, 'is in the log, and not stored')
    }
  }

  #begin({ payment: id, session }: { payment: string; session: number }, result: object): Replayed {
    const balance: BookedBalance = { id, session, deposited: '0', returned: '0', returnHash: null }
    for (const field of FIXED_FIELDS) balance[field] = Reflect.get(result, field)
    if (typeof balance.key !== 'string' || balanceIdOf(balance.key) !== id) {
      this.#fault(id, 'is not opened with the key that its id is made from')
    }
    const chain = new SpendChain(balance.key, (problem) => this.#fault(id, problem, 'spend'))
    this.#open.set(id, { balance, chain })
    return { balance, chain }
  }

  #credit(entry: number, balance: BookedBalance, result: Record<string, unknown>) {
    const amount = (unitsIn(result.deposited) ?? 0n) - (unitsIn(balance.deposited) ?? 0n)
    balance.deposited = result.deposited
    this.#deposits.noteCredit({ entry, balance, deposit: result.deposit, amount: `${amount}` })
  }

  /** Deposits equal what is spent, unspent and returned, and a closed balance has nothing unspent. */
  #checkSums({ balance, chain }: Replayed, spent: bigint) {
    if (chain.isBroken) return
    const { id, state, deposited, returned } = balance
    const unspent = (unitsIn(deposited) ?? 0n) - spent - (unitsIn(returned) ?? 0n)
    if (state === 'closed' ? unspent !== 0n : unspent < 0n || returned !== '0') {
      const [is, sum, back] = [state, deposited, returned].map((value) => JSON.stringify(value))
      const problem = `does not add up: it is ${is}, with ${sum} deposited, "${spent}" spent and ${back} returned`
      this.#fault(id, problem)
    } else if (state === 'closed' && chain.folded < chain.spends) {
      this.#fault(id, 'is closed, and has spends that no fold covers', 'spend')
    }
  }

  #close(id: string): Replayed | undefined {
    const replayed = this.#open.get(id)
    this.#open.delete(id)
    replayed?.chain.finish()
    return replayed
  }

  #fault(id: string, problem: string, kind: 'balance' | 'spend' = 'balance') {
    this.#onFault({ kind, payment: id, message: `Balance ${id} ${problem}.` })
  }
}
