// What the gate needs from one run of a paid handler, whether a payment on the ledger or a prepaid
// balance pays for it.

import { ConfigError } from '../../errors.ts'
import type { Receipt } from '../../protocol/receipt.ts'
import { fromBaseUnits, toBaseUnits } from '../../stellar/amount.ts'
import type { StoredResponse } from '../../store/payments/responses.ts'
import { type Clock, sleep } from '../../traffic/clock.ts'
import type { HandlerPayment, Payment } from '../payment.ts'

/** How long a lease lasts unless renewed, and so how long a crashed run holds up the next. */
export const LEASE_MS = 10_000
export const RENEW_EVERY_MS = 3000
/** A lease is not renewed past this time, so that a hung handler cannot hold money for ever. */
export const MAX_RUN_MS = 15 * 60_000
export const KEEP_RESPONSE_MS = 15 * 60_000
const COMMIT_DELAYS_MS = [100, 500, 2000]

/**
 * What there is to store of a response when it begins: a copy of the whole, or nothing. If its body
 * is still streaming, `copying` says that a copy may follow and `streaming` that none will.
 */
export type Begun = StoredResponse | 'copying' | 'streaming' | undefined

/** How a streamed body ended. `broke` is true if it failed while the buyer was still reading. */
export type Ending = { copy?: StoredResponse | undefined; broke: boolean }

export interface Run {
  readonly forHandler: HandlerPayment
  /** To be read once `succeed` has given true. */
  readonly receipt: Receipt
  /** Headers for the buyer beside the receipt. To be read after `succeed` or `fail`. */
  readonly headers?: Record<string, string>
  /** True if the cost has changed while the body streams, so that it must stop with its reader. */
  readonly isMetered: boolean
  /** Records that the response is about to be sent, or gives false if it must not be. */
  succeed(key: string | undefined, begun?: Begun): Promise<boolean>
  /** Called for each chunk of a streamed body. Gives false if the stream is no longer paid for. */
  mayContinue(): boolean
  /** Called once when a streamed body has ended. */
  end(ending: Ending): Promise<void>
  fail(reason: string, options: { mayRetry: boolean }): Promise<void>
}

/** What a handler has reported with `payment.use`. */
export class Usage {
  /** In base units. */
  reported: bigint | undefined
  readonly #price: bigint
  readonly #decimals: number

  constructor(price: bigint, decimals: number) {
    this.#price = price
    this.#decimals = decimals
  }

  /** Adds `use` to a payment. It is not enumerable, so that the payment can still be cloned. */
  attachTo(payment: Payment): HandlerPayment {
    const value = (amount: string) => this.#report(amount)
    return Object.defineProperty(payment, 'use', { value }) as HandlerPayment
  }

  #report(amount: string): void {
    const isZero = typeof amount === 'string' && /^0+(\.0+)?$/.test(amount)
    const units = isZero ? 0n : toBaseUnits(amount, this.#decimals)
    if (units > this.#price) {
      const price = fromBaseUnits(this.#price, this.#decimals)
      throw new ConfigError('invalid-amount', `\`amount\` must be at most the price, ${price}.`)
    }
    this.reported = units
  }
}

/** Tries a write a few times, so that a brief store outage does not lose a run's result. */
export async function withRetries<Result>(clock: Clock, write: () => Promise<Result>) {
  for (const delayMs of COMMIT_DELAYS_MS) {
    try {
      return await write()
    } catch {
      await sleep(clock, delayMs)
    }
  }
  return write()
}
