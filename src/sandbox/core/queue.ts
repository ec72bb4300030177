import { readAccount, spendable } from '../ledger/accounts.ts'
import type { Entries } from '../ledger/draft.ts'
import { BASE_FEE, MAX_LEDGER_OPERATIONS } from '../ledger/settings.ts'
import { accountHex, sameAccount } from '../ledger/values.ts'
import type { Included } from './apply.ts'
import { bidOf, byBid, type Envelope } from './envelope.ts'
import type { ResultCodes } from './results.ts'

const MAX_AGE_LEDGERS = 4
const BAN_LEDGERS = 10
const REPLACEMENT_FACTOR = 10n
/** A lane holds this many ledgers' worth of transactions. */
const QUEUE_LEDGERS = 2

export type Admission =
  { status: 'PENDING' | 'DUPLICATE' | 'TRY_AGAIN_LATER' } | { status: 'ERROR'; codes: ResultCodes }

type Validator = (envelope: Envelope) => ResultCodes | undefined
type Waiting = { envelope: Envelope; age: number }

const sizeOf = ({ operationCount }: Envelope) => Number(operationCount)

/** The transactions of one kind that wait for a ledger. Both maps are keyed by `accountHex`. */
class Lane {
  readonly bySource = new Map<string, Waiting>()
  /** The sum of the full fees that each payer has bid. */
  readonly owed = new Map<string, bigint>()
  readonly #operationsPerLedger: number
  #operations = 0

  constructor(operationsPerLedger: number) {
    this.#operationsPerLedger = operationsPerLedger
  }

  add(waiting: Waiting): void {
    this.#operations += sizeOf(waiting.envelope)
    this.bySource.set(accountHex(waiting.envelope.source), waiting)
    this.#owe(waiting.envelope, waiting.envelope.fee)
  }

  remove(envelope: Envelope): void {
    this.#operations -= sizeOf(envelope)
    this.bySource.delete(accountHex(envelope.source))
    this.#owe(envelope, -envelope.fee)
  }

  /** Highest bid first, and in order of arrival among equals. */
  ranked(): Envelope[] {
    return Array.from(this.bySource.values(), ({ envelope }) => envelope).sort(byBid)
  }

  /** The transactions that must leave to make room for a new one, lowest bid first. */
  displacedBy(envelope: Envelope, capacity: number): Envelope[] {
    const isFull = this.bySource.size >= capacity * QUEUE_LEDGERS
    let excess = this.#operations + sizeOf(envelope) - this.#operationsPerLedger * QUEUE_LEDGERS
    if (!isFull && excess <= 0) return []
    const displaced: Envelope[] = []
    for (const cheapest of this.ranked().reverse()) {
      displaced.push(cheapest)
      excess -= sizeOf(cheapest)
      if (excess <= 0) break
    }
    return displaced
  }

  /** The bidders that fit one ledger. One that is too large is passed over for smaller ones. */
  fitting(bidders: Envelope[], capacity: number): Envelope[] {
    const chosen: Envelope[] = []
    let room = this.#operationsPerLedger
    for (const envelope of bidders) {
      if (chosen.length === capacity || sizeOf(envelope) > room) continue
      chosen.push(envelope)
      room -= sizeOf(envelope)
    }
    return chosen
  }

  #owe({ feeSource }: Envelope, amount: bigint): void {
    const payer = accountHex(feeSource)
    const total = (this.owed.get(payer) ?? 0n) + amount
    if (total > 0n) this.owed.set(payer, total)
    else this.owed.delete(payer)
  }
}

/** A node's transaction queue, with stellar-core's rules of admission, replacement and eviction. */
export class Queue {
  /** Transactions per ledger, in each lane. */
  capacity = 1000
  /** The going inclusion fee per Soroban operation, which stands in for other users' traffic. */
  marketFee = BASE_FEE
  readonly #entries: Entries
  readonly #lanes = { classic: new Lane(MAX_LEDGER_OPERATIONS), soroban: new Lane(Infinity) }
  /** Fingerprints banned in each of the last `BAN_LEDGERS` ledgers, newest first. */
  readonly #bans = [new Set<string>()]

  constructor(entries: Entries) {
    this.#entries = entries
  }

  get size(): number {
    return this.#lanes.classic.bySource.size + this.#lanes.soroban.bySource.size
  }

  admit(envelope: Envelope, validate: Validator): Admission {
    const source = accountHex(envelope.source)
    const lane = this.#lanes[envelope.lane]
    const other = this.#lanes[envelope.lane === 'soroban' ? 'classic' : 'soroban']
    const busy = other.bySource.has(source) || other.owed.has(source)
    if (busy || this.#bans.some((banned) => banned.has(envelope.fingerprint))) {
      return { status: 'TRY_AGAIN_LATER' }
    }

    const queued = lane.bySource.get(source)
    const obstacle = queued && checkReplacement(envelope, queued.envelope)
    if (obstacle) return obstacle

    const displaced = queued ? [] : lane.displacedBy(envelope, this.capacity)
    const toOutbid = displaced.at(-1)
    if (toOutbid && byBid(envelope, toOutbid) >= 0) {
      this.#ban(envelope)
      return underbid(envelope, (bidOf(toOutbid) + 1n) * envelope.operationCount)
    }

    const codes = validate(envelope) ?? this.#checkFunds(envelope, queued?.envelope)
    if (codes) return { status: 'ERROR', codes }

    for (const outbid of displaced) this.#drop(outbid)
    if (queued) lane.remove(queued.envelope)
    lane.add({ envelope, age: queued?.age ?? 0 })
    return { status: 'PENDING' }
  }

  /**
   * Takes out the transactions for the next ledger, and prices them. They are applied in this
   * order: classic and then Soroban, each by bid and then by arrival. A real ledger shuffles them.
   */
  take(): Included[] {
    return (['classic', 'soroban'] as const).flatMap((name) => {
      const floor = name === 'soroban' ? this.marketFee : BASE_FEE
      const bidders = this.#lanes[name].ranked().filter((envelope) => bidOf(envelope) >= floor)
      const chosen = this.#lanes[name].fitting(bidders, this.capacity)
      // When someone is left out, everyone pays the lowest bid that got in.
      const marginal = bidders.length > chosen.length ? chosen.at(-1) : undefined
      const price = marginal ? bidOf(marginal) : floor
      return chosen.map((envelope) => {
        this.#drop(envelope)
        return { envelope, inclusionFee: price * envelope.operationCount }
      })
    })
  }

  /** Ages the bans and the waiting transactions by one ledger. */
  age(): void {
    this.#bans.unshift(new Set())
    this.#bans.splice(BAN_LEDGERS)
    for (const waiting of this.#waiting()) waiting.age++
  }

  dropStale(): void {
    for (const { envelope, age } of this.#waiting())
      if (age >= MAX_AGE_LEDGERS) this.#drop(envelope)
  }

  dropInvalid(validate: Validator): void {
    for (const { envelope } of this.#waiting()) if (validate(envelope)) this.#drop(envelope)
  }

  dropAll(): void {
    for (const { envelope } of this.#waiting()) this.#drop(envelope)
  }

  #waiting(): Waiting[] {
    return [...this.#lanes.classic.bySource.values(), ...this.#lanes.soroban.bySource.values()]
  }

  #checkFunds({ lane, feeSource, fee }: Envelope, replaced?: Envelope): ResultCodes | undefined {
    const freed = replaced && sameAccount(replaced.feeSource, feeSource) ? replaced.fee : 0n
    const owed = (this.#lanes[lane].owed.get(accountHex(feeSource)) ?? 0n) - freed + fee
    const payer = readAccount(this.#entries, feeSource)
    if (payer && spendable(payer) >= owed) return undefined
    return { code: 'txInsufficientBalance', outer: true }
  }

  #drop(envelope: Envelope): void {
    this.#lanes[envelope.lane].remove(envelope)
    this.#ban(envelope)
  }

  #ban({ fingerprint }: Envelope): void {
    this.#bans[0]?.add(fingerprint)
  }
}

/** Returns the refusal if a transaction cannot replace the one that its source has queued. */
function checkReplacement(envelope: Envelope, queued: Envelope): Admission | undefined {
  if ([queued.fingerprint, queued.innerFingerprint].includes(envelope.fingerprint)) {
    return { status: 'DUPLICATE' }
  }
  if (envelope.tx.seqNum < queued.tx.seqNum) {
    return { status: 'ERROR', codes: { code: 'txBadSeq', outer: true } }
  }
  if (!envelope.bump || envelope.tx.seqNum > queued.tx.seqNum) return { status: 'TRY_AGAIN_LATER' }
  const scaled = REPLACEMENT_FACTOR * queued.inclusionFee * envelope.operationCount
  const needed = (scaled + queued.operationCount - 1n) / queued.operationCount
  return envelope.inclusionFee < needed ? underbid(envelope, needed) : undefined
}

const underbid = ({ resourceFee }: Envelope, inclusionFee: bigint): Admission => ({
  status: 'ERROR',
  codes: { code: 'txInsufficientFee', outer: true, feeNeeded: resourceFee + inclusionFee },
})
