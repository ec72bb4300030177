import type { StoredSpend } from '../audit/spend.ts'
import type { Context } from '../payments/context.ts'
import {
  type Begun,
  type Ending,
  KEEP_RESPONSE_MS,
  LEASE_MS,
  MAX_RUN_MS,
  RENEW_EVERY_MS,
  type Run,
  Usage,
  withRetries,
} from '../payments/deliver/run.ts'
import type { HandlerPayment } from '../payments/payment.ts'
import { type ChargeRequest, METHOD } from '../protocol/charge.ts'
import { PREPAID_INTENT, STATUS_HEADER, writeStatus } from '../protocol/prepaid.ts'
import type { Receipt } from '../protocol/receipt.ts'
import { fromBaseUnits } from '../stellar/amount.ts'
import { fingerprint } from '../stellar/crypto.ts'
import type { BalanceRecord, Hold } from '../store/balances/record.ts'
import type { SpendChange } from '../store/balances/spends.ts'
import type { StoredResponse } from '../store/payments/responses.ts'
import { spendIdOf, statusOf } from './balance.ts'
import type { SpendQueue } from './spend-queue.ts'

type SpendRef = Pick<StoredSpend, 'balance' | 'id'>

/** The name under which a spend's response is stored. Only the same idempotency key finds it. */
export const responseNameOf = ({ balance, id }: SpendRef, key: string) =>
  id + fingerprint(`${balance} ${key}`).slice(0, 16)

/** `amount` is in base units. Unless `final`, it is the most that a streaming response can cost. */
export const spendReceipt = (
  { balance, id }: SpendRef,
  amount: string,
  final: boolean,
  at: number,
): Receipt => ({
  method: METHOD,
  intent: PREPAID_INTENT,
  reference: id,
  status: 'success',
  timestamp: new Date(at).toISOString(),
  balance,
  amount,
  final,
})

/**
 * One run of the handler for a spend whose price is held. A spend runs once. It costs nothing until
 * its response begins, and from then on what the handler last reported, or else the price.
 */
export class SpendRun implements Run {
  readonly forHandler: HandlerPayment
  readonly #context: Context
  readonly #queue: SpendQueue
  readonly #hold: Hold
  readonly #usage: Usage
  #balance: BalanceRecord
  #ended: StoredSpend | undefined
  #key: string | undefined
  #isStreaming = false
  #reportedBeforeStream: bigint | undefined
  /** When the handler started, or its stream last gave a chunk. */
  #progressAt: number
  /** The time up to which the store is known to hold the price. */
  #heldUntil: number
  #stopRenewing = () => {}

  constructor(
    context: Context,
    queue: SpendQueue,
    balance: BalanceRecord,
    hold: Hold,
    priced: ChargeRequest,
  ) {
    this.#context = context
    this.#queue = queue
    this.#balance = balance
    this.#hold = hold
    this.#usage = new Usage(BigInt(hold.amount), balance.decimals)
    this.#progressAt = context.clock.now()
    this.#heldUntil = hold.until
    this.forHandler = this.#usage.attachTo(paymentFor(balance, hold, priced, this.#progressAt))
    this.#renewLater()
  }

  get receipt(): Receipt {
    const { cost, time = this.#progressAt } = this.#ended ?? {}
    const spend = { balance: this.#balance.id, id: this.#hold.id }
    return spendReceipt(spend, cost ?? this.#hold.amount, this.#ended !== undefined, time)
  }

  get headers(): Record<string, string> {
    const released = this.#ended?.cost === null || undefined
    return { [STATUS_HEADER]: writeStatus({ ...statusOf(this.#balance), released }) }
  }

  get isMetered(): boolean {
    return this.#usage.reported !== this.#reportedBeforeStream
  }

  async succeed(key: string | undefined, begun?: Begun): Promise<boolean> {
    this.#key = key
    if (typeof begun !== 'string') {
      await this.#settle(this.#cost(), begun)
      return typeof this.#ended?.cost === 'string'
    }
    this.#isStreaming = true
    this.#reportedBeforeStream = this.#usage.reported
    await this.#renew().catch((error) => {
      // The response will not be sent, and a renewal that did commit would charge for it.
      void this.#settle(null).catch(() => {})
      throw error
    })
    return !this.#ended
  }

  mayContinue(): boolean {
    this.#progressAt = this.#context.clock.now()
    return !this.#ended && this.#progressAt < this.#heldUntil
  }

  /** A stream that broke costs nothing, unless use was reported as it went. */
  end({ copy, broke }: Ending): Promise<void> {
    return this.#settle(broke && !this.isMetered ? null : this.#cost(), copy)
  }

  fail(): Promise<void> {
    return this.#settle(null)
  }

  #cost(): string {
    return `${this.#usage.reported ?? this.#hold.amount}`
  }

  async #settle(cost: string | null, response?: StoredResponse): Promise<void> {
    const { clock } = this.#context
    const { id } = this.#hold
    this.#stopRenewing()
    const keep =
      response && this.#key
        ? {
            name: responseNameOf({ balance: this.#balance.id, id }, this.#key),
            response,
            expiresAt: clock.now() + KEEP_RESPONSE_MS,
          }
        : undefined
    await withRetries(clock, () => this.#apply({ do: 'settle', id, cost, keep }))
  }

  /** Extends the hold, and notes what the spend is to cost if this process dies. */
  async #renew(): Promise<void> {
    const until = this.#context.clock.now() + LEASE_MS
    const cost = this.#isStreaming ? this.#cost() : null
    await this.#apply({ do: 'renew', id: this.#hold.id, until, cost })
    this.#heldUntil = until
  }

  #renewLater(): void {
    const { clock, events } = this.#context
    const renew = () => {
      if (this.#ended || clock.now() > this.#progressAt + MAX_RUN_MS) return
      this.#renewLater()
      this.#renew().catch((error) => events.emit('error', { error, payment: this.forHandler.id }))
    }
    this.#stopRenewing = clock.after(RENEW_EVERY_MS, renew, { background: true })
  }

  async #apply(change: SpendChange): Promise<void> {
    const { result, balance } = await this.#queue.apply(this.#balance.id, change)
    this.#balance = balance
    if (result.is === 'ended') this.#ended = result.spend
  }
}

/** A spend in the shape of a payment, so that one handler serves both. */
function paymentFor(balance: BalanceRecord, hold: Hold, priced: ChargeRequest, now: number) {
  return {
    id: spendIdOf({ balance: balance.id, id: hold.id }),
    state: 'paid',
    mode: 'prepaid',
    balance: balance.id,
    network: balance.network,
    payer: balance.payer,
    recipient: balance.recipient,
    currency: balance.currency,
    amount: fromBaseUnits(hold.amount, balance.decimals),
    refunded: '0',
    route: hold.route,
    description: priced.description ?? null,
    externalId: priced.externalId ?? null,
    transaction: null,
    ledger: null,
    refundTransaction: null,
    session: balance.session,
    runs: 1,
    reason: null,
    flagged: false,
    doubt: null,
    createdAt: now,
    paidAt: now,
  } satisfies Omit<HandlerPayment, 'use'>
}
