import { baseOf, isAddress, isContract } from '../../stellar/address.ts'
import type { Rpc } from '../../stellar/rpc/rpc.ts'
import { appliedMovements, type Movement } from '../../stellar/tokens/movements.ts'
import { decodeEnvelope, hashesOf } from '../../stellar/transactions/envelope.ts'
import type { BookedBalance, BookedPayment } from '../lines.ts'
import { isHex } from '../statement.ts'
import { type Fault, MAX_FAULTS } from './faults.ts'
import type { LoggedRefund, ReplayListener } from './payment-replay.ts'
import { type Account, type LedgerRange, type SeenTransfer, transfersTo } from './transfers.ts'

/** `tooOld` and `tooNew` are outside the node's history, and so were not checked. */
export type Tally = { confirmed: number; missing: number; tooOld: number; tooNew: number }

/** The result of a ledger check. Its range is the ledgers that were searched for transfers. */
export type LedgerFindings = LedgerRange & {
  accounts: Account[]
  payments: Tally & { settling: number; otherNetwork: number }
  refunds: Tally
  /** What went back to the payers of closed balances. */
  returns: Tally
  /** The first 1,000 transfers that the books lack, and how many there are. */
  unbooked: SeenTransfer[]
  unbookedCount: number
}

/** A transfer that the books say has landed. */
type Claim = Account & { payment: string; hash: string; ledger: number; amount: string }
/** A payment to find on the ledger. To save memory, its other fields are only in its map key. */
type Expected = { payment: string; ledger: number }

const SUBJECTS = {
  payments: 'Payment',
  refunds: 'A refund of payment',
  returns: 'The return of balance',
}
type About = keyof typeof SUBJECTS

const MAX_LISTED = 1000
/**
 * The most unbooked transfers (on the ledger, but not in the books) to keep. More are only counted.
 */
const MAX_UNBOOKED = 100_000
/**
 * The search skips up to this many of the oldest ledgers, which the node may drop during the check.
 */
const MARGIN_LEDGERS = 100

const keyOf = (...parts: unknown[]) => parts.join(' ')
const noneYet = (): Tally => ({ confirmed: 0, missing: 0, tooOld: 0, tooNew: 0 })

/**
 * Compares the books with the ledger. It keeps in memory each payment within the node's history.
 */
export class LedgerCheck implements ReplayListener {
  readonly faults: Fault[] = []
  readonly #rpc: Rpc
  readonly #oldestLedger: number
  readonly #range: LedgerRange
  readonly #tallies = {
    payments: { ...noneYet(), settling: 0, otherNetwork: 0 },
    refunds: noneYet(),
    returns: noneYet(),
  }
  readonly #accounts: Account[] = []
  /** Indexes into `#accounts`, by token and recipient. */
  readonly #accountIndexes = new Map<string, number>()
  /** Keyed by transaction, account index, payer and amount, like `#unbooked`. */
  readonly #expected = new Map<string, Expected[]>()
  readonly #unbooked = new Map<string, SeenTransfer[]>()
  #unbookedCount = 0
  readonly #payouts: [About, Claim][] = []
  /** How many payouts each transfer has confirmed, by transaction, token, receiver and amount. */
  readonly #confirmedPayouts = new Map<string, number>()
  /** The transaction hashes of payments that are still settling. */
  readonly #settling = new Set<unknown>()

  private constructor(rpc: Rpc, oldestLedger: number, toLedger: number) {
    const margin = Math.floor(Math.min(MARGIN_LEDGERS, (toLedger - oldestLedger) / 100))
    this.#rpc = rpc
    this.#oldestLedger = oldestLedger
    this.#range = { fromLedger: oldestLedger + margin, toLedger }
  }

  /**
   * Starts a check. Call it before reading the books, so that they cover every ledger it searches.
   */
  static async begin(rpc: Rpc): Promise<LedgerCheck> {
    const { oldestLedger, latestLedger } = await rpc.tip()
    return new LedgerCheck(rpc, oldestLedger, latestLedger)
  }

  /** Adds an account to the search and gives its index, or nothing if an address is not valid. */
  watch(token: string, recipient: string): number | undefined {
    const known = this.#accountIndexes.get(keyOf(token, recipient))
    if (known !== undefined) return known
    if (!isContract(token) || !isAddress(token) || !isAddress(recipient)) return undefined
    const to = baseOf(recipient)
    const index =
      this.#accountIndexes.get(keyOf(token, to)) ?? this.#accounts.push({ token, to }) - 1
    this.#accountIndexes.set(keyOf(token, to), index).set(keyOf(token, recipient), index)
    return index
  }

  notePayment(booked: BookedPayment): void {
    const { id: payment, state, currency, recipient, payer, amount, hash } = booked
    const { payments } = this.#tallies
    const ledger = booked.ledger as number
    const elsewhere = booked.network !== this.#rpc.network.id
    const index = elsewhere ? undefined : this.watch(`${currency}`, `${recipient}`)
    if (state === 'failed') return
    if (elsewhere) payments.otherNetwork++
    else if (state === 'settling') {
      payments.settling++
      this.#settling.add(hash)
    } else if (index === undefined || !Number.isInteger(ledger)) {
      this.#miss('payments', payment, `${hash}`)
    } else if (ledger < this.#oldestLedger) payments.tooOld++
    else append(this.#expected, keyOf(hash, index, payer, amount), { payment, ledger })
  }

  noteRefund(payment: BookedPayment, refund: LoggedRefund): void {
    this.#notePayout('refunds', payment, refund)
  }

  noteReturn(balance: BookedBalance, returned: LoggedRefund): void {
    this.#notePayout('returns', balance, returned)
  }

  async finish(): Promise<LedgerFindings> {
    for (const [index, account] of this.#accounts.entries()) {
      for await (const seen of transfersTo(this.#rpc, account, this.#range))
        this.#match(seen, index)
    }
    for (const [key, unmatched] of this.#expected) {
      for (const expected of unmatched) await this.#lookUpPayment(key, expected)
    }
    for (const [about, claim] of this.#payouts) await this.#lookUpPayout(about, claim)
    return {
      ...this.#range,
      accounts: this.#accounts,
      ...this.#tallies,
      unbooked: [...this.#unbooked.values()].flat().slice(0, MAX_LISTED),
      unbookedCount: this.#unbookedCount,
    }
  }

  #notePayout(about: About, owner: BookedPayment | BookedBalance, logged: LoggedRefund) {
    if (owner.network !== this.#rpc.network.id) return
    const [hash, amount, ledger] = [`${logged.hash}`, `${logged.amount}`, Number(logged.ledger)]
    const account = { token: `${owner.currency}`, to: `${owner.payer}` }
    if (ledger < this.#oldestLedger) this.#tallies[about].tooOld++
    else this.#payouts.push([about, { payment: owner.id, ...account, hash, amount, ledger }])
  }

  #match(seen: SeenTransfer, index: number) {
    const key = keyOf(seen.transaction, index, seen.from, seen.amount)
    if (this.#expected.get(key)?.pop()) this.#tallies.payments.confirmed++
    else if (this.#settling.has(seen.transaction)) return
    else if (this.#unbookedCount++ < MAX_UNBOOKED) append(this.#unbooked, key, seen)
  }

  /** Looks up, by its transaction, a payment that the search of events did not find. */
  #lookUpPayment(key: string, expected: Expected) {
    const [hash = '', index, payer, amount = ''] = key.split(' ')
    const account = this.#accounts[Number(index)] as Account
    const { fromLedger, toLedger } = this.#range
    return this.#lookUp('payments', { ...expected, ...account, hash, amount }, (moved, landed) => {
      if (moved.from !== payer) return false
      // The search misses transfers outside its range, and payments to the issuer, which are burns.
      if (landed.ledger < fromLedger || landed.ledger > toLedger || moved.kind === 'burn')
        return true
      // A payer can present a fee bump by its inner hash, while events name the outer one. The
      // transfer is then among the unbooked, and is removed so that it cannot confirm a second
      // payment.
      const unbooked = this.#unbooked.get(keyOf(landed.outerHash, index, payer, amount))?.pop()
      if (!unbooked && this.#unbookedCount <= MAX_UNBOOKED) return false
      this.#unbookedCount--
      return true
    })
  }

  /** A batch can hold several equal transfers, and each of them confirms only one payout. */
  #lookUpPayout(about: About, claim: Claim) {
    const { hash, token, to, amount } = claim
    const key = keyOf(hash, token, to, amount)
    const taken = this.#confirmedPayouts.get(key) ?? 0
    let seen = 0
    return this.#lookUp(about, claim, ({ from }, { outerHash }) => {
      if (seen++ < taken) return false
      this.#confirmedPayouts.set(key, taken + 1)
      // The search has found this transfer too if its receiver is one of the recipients.
      const index = this.#accountIndexes.get(keyOf(token, to))
      if (this.#unbooked.get(keyOf(outerHash, index, from, amount))?.pop()) this.#unbookedCount--
      return true
    })
  }

  async #lookUp(
    about: About,
    { payment, hash, ledger, token, to, amount }: Claim,
    accept: (moved: Movement, landed: { ledger: number; outerHash: string }) => boolean,
  ): Promise<void> {
    const tally = this.#tallies[about]
    // With this many faults the check has already failed, so further RPC calls are skipped.
    if (this.faults.length >= MAX_FAULTS) return
    const found = isHex(hash, 32) ? await this.#rpc.call('getTransaction', { hash }) : undefined
    if (found?.status === 'SUCCESS') {
      const envelope = decodeEnvelope(found.envelopeXdr)
      const outerHash = envelope ? hashesOf(envelope, this.#rpc.network).hash : hash
      const isThere = appliedMovements(found.events?.contractEventsXdr.flat() ?? [])
        .filter((moved) => moved.token === token && moved.to === to && `${moved.amount}` === amount)
        .some((moved) => accept(moved, { ledger: found.ledger, outerHash }))
      if (isThere) return void tally.confirmed++
    } else if (found?.status === 'NOT_FOUND') {
      if (ledger < found.oldestLedger) return void tally.tooOld++
      if (ledger > found.latestLedger) return void tally.tooNew++
    }
    this.#miss(about, payment, hash)
  }

  #miss(about: About, payment: string, hash: string) {
    this.#tallies[about].missing++
    const message = `${SUBJECTS[about]} ${payment} is booked in transaction ${hash}, and the ledger has no such transfer.`
    if (this.faults.length < MAX_FAULTS)
      this.faults.push({ kind: 'not-on-ledger', payment, message })
  }
}

function append<Item>(lists: Map<string, Item[]>, key: string, item: Item) {
  const list = lists.get(key)
  if (list) list.push(item)
  else lists.set(key, [item])
}
