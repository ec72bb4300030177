import { baseOf, isAddress, isContract } from '../../stellar/address.ts'
import type { Rpc } from '../../stellar/rpc/rpc.ts'
import { appliedMovements, type Movement } from '../../stellar/tokens/movements.ts'
import { decodeEnvelope, hashesOf } from '../../stellar/transactions/envelope.ts'
import type { BookedPayment } from '../lines.ts'
import { isHex } from '../statement.ts'
import { type Fault, MAX_FAULTS } from './faults.ts'
import type { LoggedRefund, ReplayListener } from './payment-replay.ts'
import { type Account, type LedgerRange, type SeenTransfer, transfersTo } from './transfers.ts'

/** `tooOld` and `tooNew` are outside the node's history, and so were not checked. */
export type Tally = { confirmed: number; missing: number; tooOld: number; tooNew: number }

/** The range is that of the ledgers that were searched for transfers. */
export type LedgerFindings = LedgerRange & {
  accounts: Account[]
  payments: Tally & { settling: number; otherNetwork: number }
  refunds: Tally
  /** The first 1,000 transfers that the books lack, and how many there are. */
  unbooked: SeenTransfer[]
  unbookedCount: number
}

/** A transfer that the books say has landed. */
type Claim = Account & { payment: string; hash: string; ledger: number; amount: string }
/** There can be very many, so all else about it is in its key. */
type Expected = { payment: string; ledger: number }

const MAX_LISTED = 1000
/** Strays past this many are only counted. */
const MAX_STRAYS = 100_000
/** The oldest ledgers drop out of a node's history while the books are being read. */
const MARGIN_LEDGERS = 100

const keyOf = (...parts: unknown[]) => parts.join(' ')
const noneYet = (): Tally => ({ confirmed: 0, missing: 0, tooOld: 0, tooNew: 0 })

/** Holds the books against the ledger. It remembers each payment that is within the node's history. */
export class LedgerCheck implements ReplayListener {
  readonly faults: Fault[] = []
  readonly #rpc: Rpc
  readonly #oldestLedger: number
  readonly #range: LedgerRange
  readonly #tallies = {
    payments: { ...noneYet(), settling: 0, otherNetwork: 0 },
    refunds: noneYet(),
  }
  readonly #accounts: Account[] = []
  /** Places in `#accounts`, by token and recipient. */
  readonly #places = new Map<string, number>()
  /** By transaction, account's place, payer and amount, like `#strays`. */
  readonly #expected = new Map<string, Expected[]>()
  readonly #strays = new Map<string, SeenTransfer[]>()
  #strayCount = 0
  readonly #refunds: Claim[] = []
  /** Transactions of payments that the books have not concluded yet. */
  readonly #settling = new Set<unknown>()

  private constructor(rpc: Rpc, oldestLedger: number, toLedger: number) {
    const margin = Math.floor(Math.min(MARGIN_LEDGERS, (toLedger - oldestLedger) / 100))
    this.#rpc = rpc
    this.#oldestLedger = oldestLedger
    this.#range = { fromLedger: oldestLedger + margin, toLedger }
  }

  /** Call it before the books are read, so that they hold whatever had landed by then. */
  static async begin(rpc: Rpc): Promise<LedgerCheck> {
    const { oldestLedger, latestLedger } = await rpc.tip()
    return new LedgerCheck(rpc, oldestLedger, latestLedger)
  }

  /** Adds an account to those that are searched. Gives its place, or nothing if it cannot be one. */
  watch(token: string, recipient: string): number | undefined {
    const known = this.#places.get(keyOf(token, recipient))
    if (known !== undefined) return known
    if (!isContract(token) || !isAddress(token) || !isAddress(recipient)) return undefined
    const to = baseOf(recipient)
    const place = this.#places.get(keyOf(token, to)) ?? this.#accounts.push({ token, to }) - 1
    this.#places.set(keyOf(token, to), place).set(keyOf(token, recipient), place)
    return place
  }

  notePayment(booked: BookedPayment): void {
    const { id: payment, state, currency, recipient, payer, amount, hash } = booked
    const { payments } = this.#tallies
    const ledger = booked.ledger as number
    const elsewhere = booked.network !== this.#rpc.network.id
    const place = elsewhere ? undefined : this.watch(`${currency}`, `${recipient}`)
    if (state === 'failed') return
    if (elsewhere) payments.otherNetwork++
    else if (state === 'settling') {
      payments.settling++
      this.#settling.add(hash)
    } else if (place === undefined || !Number.isInteger(ledger)) {
      this.#miss('payments', payment, `${hash}`)
    } else if (ledger < this.#oldestLedger) payments.tooOld++
    else append(this.#expected, keyOf(hash, place, payer, amount), { payment, ledger })
  }

  noteRefund({ id, network, currency, payer }: BookedPayment, refund: LoggedRefund): void {
    if (network !== this.#rpc.network.id) return
    const [hash, amount, ledger] = [`${refund.hash}`, `${refund.amount}`, Number(refund.ledger)]
    if (ledger < this.#oldestLedger) this.#tallies.refunds.tooOld++
    else
      this.#refunds.push({
        payment: id,
        token: `${currency}`,
        to: `${payer}`,
        hash,
        amount,
        ledger,
      })
  }

  async finish(): Promise<LedgerFindings> {
    for (const [place, account] of this.#accounts.entries()) {
      for await (const seen of transfersTo(this.#rpc, account, this.#range))
        this.#match(seen, place)
    }
    for (const [key, unmatched] of this.#expected) {
      for (const expected of unmatched) await this.#lookUpPayment(key, expected)
    }
    for (const refund of this.#refunds) await this.#lookUp('refunds', refund, () => true)
    return {
      ...this.#range,
      accounts: this.#accounts,
      ...this.#tallies,
      unbooked: [...this.#strays.values()].flat().slice(0, MAX_LISTED),
      unbookedCount: this.#strayCount,
    }
  }

  #match(seen: SeenTransfer, place: number) {
    const key = keyOf(seen.transaction, place, seen.from, seen.amount)
    if (this.#expected.get(key)?.pop()) this.#tallies.payments.confirmed++
    else if (this.#settling.has(seen.transaction)) return
    else if (this.#strayCount++ < MAX_STRAYS) append(this.#strays, key, seen)
  }

  /** For a payment that the search did not find under its own hash. */
  #lookUpPayment(key: string, expected: Expected) {
    const [hash = '', place, payer, amount = ''] = key.split(' ')
    const account = this.#accounts[Number(place)] as Account
    const { fromLedger, toLedger } = this.#range
    return this.#lookUp('payments', { ...expected, ...account, hash, amount }, (moved, landed) => {
      if (moved.from !== payer) return false
      // The search does not see these. A payment to the token's issuer is announced as a burn.
      if (landed.ledger < fromLedger || landed.ledger > toLedger || moved.kind === 'burn')
        return true
      // A payer can present a fee bump by its inner hash, and events name the outer one. Taking
      // the stray keeps one transfer from bearing out two payments.
      const stray = this.#strays.get(keyOf(landed.outerHash, place, payer, amount))?.pop()
      if (!stray && this.#strayCount <= MAX_STRAYS) return false
      this.#strayCount--
      return true
    })
  }

  async #lookUp(
    about: 'payments' | 'refunds',
    { payment, hash, ledger, token, to, amount }: Claim,
    accept: (moved: Movement, landed: { ledger: number; outerHash: string }) => boolean,
  ): Promise<void> {
    const tally = this.#tallies[about]
    // The books have failed by then, and each further one would cost a call.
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

  #miss(about: 'payments' | 'refunds', payment: string, hash: string) {
    this.#tallies[about].missing++
    const subject = about === 'payments' ? `Payment ${payment}` : `A refund of payment ${payment}`
    const message = `${subject} is booked in transaction ${hash}, and the ledger has no such transfer.`
    if (this.faults.length < MAX_FAULTS)
      this.faults.push({ kind: 'not-on-ledger', payment, message })
  }
}

function append<Item>(lists: Map<string, Item[]>, key: string, item: Item) {
  const list = lists.get(key)
  if (list) list.push(item)
  else lists.set(key, [item])
}
