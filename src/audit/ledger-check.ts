import { baseOf } from '../stellar/address.ts'
import { toHex } from '../stellar/crypto.ts'
import { decodeEnvelope, hashesOf } from '../stellar/envelope.ts'
import {
  appliedMovements,
  listedMovement,
  type Movement,
  movementFilter,
} from '../stellar/movements.ts'
import type { Rpc } from '../stellar/rpc.ts'
import type { BookedPayment } from './lines.ts'
import { isHex } from './statement.ts'

/** A transfer on the ledger. The amount is in base units. */
export type SeenTransfer = {
  transaction: string
  ledger: number
  currency: string
  from: string
  to: string
  amount: string
}

export type LedgerFindings = {
  /** The ledgers that were searched. */
  fromLedger: number
  toLedger: number
  confirmed: number
  /** Payments from before the node's history, and those made on another network. */
  tooOld: number
  otherNetwork: number
  /** Payments and refunds that the books hold and the ledger does not. This and the next are the first 1,000. */
  missing: { payment: string; transaction: string; about: 'payment' | 'refund' }[]
  unbooked: SeenTransfer[]
  unbookedCount: number
}

type Account = { token: string; to: string }

const PAGE = 1000
const MAX_LISTED = 1000
/** The oldest ledgers drop out of a node's history while the books are being read. */
const MARGIN_LEDGERS = 100

const keyOf = (...parts: unknown[]) => parts.join(' ')

/** Holds the books against the ledger. It remembers each payment that is within the node's history. */
export class LedgerCheck {
  readonly #rpc: Rpc
  readonly #findings: LedgerFindings
  readonly #accounts = new Map<string, Account>()
  /** Payments' ids, by transaction, account, payer and amount. */
  readonly #expected = new Map<string, string[]>()
  readonly #refunds: { payment: string; hash: string; token: string; to: string }[] = []
  /** Transactions of payments that the books have not concluded yet. */
  readonly #settling = new Set<unknown>()

  private constructor(rpc: Rpc, fromLedger: number, toLedger: number) {
    this.#rpc = rpc
    const none = { confirmed: 0, tooOld: 0, otherNetwork: 0, unbookedCount: 0 }
    this.#findings = { fromLedger, toLedger, ...none, missing: [], unbooked: [] }
  }

  /** Call it before the books are read, so that they hold whatever had landed by then. */
  static async begin(rpc: Rpc): Promise<LedgerCheck> {
    const { oldestLedger, latestLedger } = await rpc.tip()
    const margin = Math.floor(Math.min(MARGIN_LEDGERS, (latestLedger - oldestLedger) / 100))
    return new LedgerCheck(rpc, oldestLedger + margin, latestLedger)
  }

  /** Also searches an account that no payment in the books names. */
  watch(token: string, recipient: string): number {
    const account = { token, to: baseOf(recipient) }
    const key = keyOf(token, account.to)
    if (!this.#accounts.has(key)) this.#accounts.set(key, account)
    return [...this.#accounts.keys()].indexOf(key)
  }

  note({
    id,
    network,
    currency,
    recipient,
    payer,
    amount,
    hash,
    ledger,
    refundHash,
  }: BookedPayment): void {
    const findings = this.#findings
    if (network !== this.#rpc.network.id) return void findings.otherNetwork++
    const account = this.watch(`${currency}`, `${recipient}`)
    if (typeof ledger !== 'number' || ledger > findings.toLedger)
      return void this.#settling.add(hash)
    if (ledger < findings.fromLedger) return void findings.tooOld++
    const key = keyOf(hash, account, payer, amount)
    this.#expected.set(key, [...(this.#expected.get(key) ?? []), id])
    if (refundHash)
      this.#refunds.push({
        payment: id,
        hash: `${refundHash}`,
        token: `${currency}`,
        to: `${payer}`,
      })
  }

  async finish(): Promise<LedgerFindings> {
    const strays = new Map<string, SeenTransfer[]>()
    for (const [account, watched] of [...this.#accounts.values()].entries()) {
      for await (const seen of this.#transfersTo(watched)) {
        const key = keyOf(seen.transaction, account, seen.from, seen.amount)
        if (this.#expected.get(key)?.pop()) this.#findings.confirmed++
        else if (!this.#settling.has(seen.transaction))
          strays.set(key, [...(strays.get(key) ?? []), seen])
      }
    }
    for (const [key, payments] of this.#expected) {
      for (const payment of payments) await this.#findByInnerHash(key, payment, strays)
    }
    for (const { payment, hash, token, to } of this.#refunds) {
      const { movements } = await this.#lookUp(hash)
      if (!movements.some((moved) => moved.token === token && moved.to === to))
        this.#miss(payment, hash, 'refund')
    }
    const unbooked = [...strays.values()].flat()
    return {
      ...this.#findings,
      unbooked: unbooked.slice(0, MAX_LISTED),
      unbookedCount: unbooked.length,
    }
  }

  /** A payer can present a fee bump by its inner hash, and events name the outer one. */
  async #findByInnerHash(key: string, payment: string, strays: Map<string, SeenTransfer[]>) {
    const [hash = '', ...rest] = key.split(' ')
    if (this.#findings.missing.length >= MAX_LISTED) return
    const { outerHash } = await this.#lookUp(hash)
    if (strays.get(keyOf(outerHash, ...rest))?.pop()) this.#findings.confirmed++
    else this.#miss(payment, hash, 'payment')
  }

  #miss(payment: string, transaction: string, about: 'payment' | 'refund') {
    const { missing } = this.#findings
    if (missing.length < MAX_LISTED) missing.push({ payment, transaction, about })
  }

  async #lookUp(hash: string): Promise<{ outerHash?: string; movements: Movement[] }> {
    const found = isHex(hash, 32) ? await this.#rpc.call('getTransaction', { hash }) : undefined
    if (found?.status !== 'SUCCESS') return { movements: [] }
    const envelope = decodeEnvelope(found.envelopeXdr)
    return {
      outerHash: envelope && hashesOf(envelope, this.#rpc.network).hash,
      movements: appliedMovements(found.events?.contractEventsXdr.flat() ?? []),
    }
  }

  async *#transfersTo({ token, to }: Account): AsyncGenerator<SeenTransfer> {
    const { fromLedger, toLedger } = this.#findings
    const filters = [movementFilter({ token, to })]
    for (let cursor: string | undefined; ; ) {
      const start = cursor ? {} : { startLedger: fromLedger }
      const page = await this.#rpc.call('getEvents', {
        ...start,
        filters,
        pagination: { cursor, limit: PAGE },
      })
      for (const event of page.events) {
        if (event.ledger > toLedger) return
        const { from, amount } = listedMovement(event) ?? {}
        if (event.inSuccessfulContractCall === false || !amount) continue
        yield {
          transaction: event.txHash,
          ledger: event.ledger,
          currency: token,
          from: from ?? '',
          to,
          amount: `${amount}`,
        }
      }
      // A call searches only so many ledgers, and its cursor's upper half says how far it came.
      const reached = Number(BigInt(page.cursor.split('-')[0] ?? 0) >> 32n)
      if (page.events.length < PAGE && (reached >= toLedger || page.cursor === cursor)) return
      cursor = page.cursor
    }
  }
}

/** The entry hash in an anchor's memo, or nothing if the node knows no such transaction. */
export async function anchoredBy(rpc: Rpc, transaction: string): Promise<string | undefined> {
  const found = await rpc.call('getTransaction', { hash: transaction })
  const memo =
    found.status === 'SUCCESS' ? decodeEnvelope(found.envelopeXdr)?.inner.tx.memo : undefined
  return memo?.type === 'memoHash' ? toHex(memo.hash.toBytes()) : undefined
}
