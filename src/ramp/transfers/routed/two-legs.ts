// Runs a money-to-money transfer: a top-up, and then a cash-out of the tokens that it brought. Each
// leg has an id of its own, so after a crash the same code finds it and pays nothing twice.

import { TollgateError } from '../../../errors.ts'
import { invalidOption } from '../../../options.ts'
import { decimalOf, unitsOf } from '../../../sep/common/amounts.ts'
import { codeOf } from '../../../sep/common/assets.ts'
import type { Context } from '../../context.ts'
import type { Handlers } from '../handlers.ts'
import type { TransferJournal } from '../journal.ts'
import { type Transfer, type TransferCode, TransferError } from '../transfer.ts'
import { hasLapsed, type Transfers } from '../transfers.ts'
import {
  asTransfer,
  type CashOutPlan,
  leastFor,
  legId,
  legsOf,
  type TwoLegRecord,
  tokensOf,
  whereTokensAre,
} from './record.ts'

export type TwoLegParts = { context: Context; journal: TransferJournal; transfers: Transfers }

/** One call's work on a money-to-money transfer whose lock it holds. */
export class TwoLegs {
  readonly #parts: TwoLegParts
  #record: TwoLegRecord

  constructor(parts: TwoLegParts, record: TwoLegRecord) {
    this.#parts = parts
    this.#record = record
  }

  /** Resolves when both legs are complete, and otherwise throws. */
  async finish(handlers: Handlers): Promise<Transfer> {
    const { id, state } = this.#record
    if (state === 'completed') return this.transfer
    if (state !== 'open') throw this.#error('anchor-stopped', `Transfer ${id} has been ${state}.`)
    try {
      await this.#topUp(handlers)
      await this.#cashOut(handlers)
    } catch (error) {
      throw this.#explained(error, handlers)
    }
    this.#end('completed')
    return this.transfer
  }

  /** Takes the minimum of a repeated call, unless it comes from the price of another cash-out. */
  limit({ anchor, currency, fiat, minReceived, pricedFor }: CashOutPlan): void {
    const { state, cashOut } = this.#record
    const isSame =
      anchor === cashOut.anchor && currency === cashOut.currency && fiat === cashOut.fiat
    if (state !== 'open' || !minReceived || (pricedFor && !isSame)) return
    this.#save({ cashOut: { ...cashOut, minReceived, pricedFor } })
  }

  /** Plans another cash-out for the tokens, and cancels one that is open and unpaid. */
  reroute(cashOut: CashOutPlan, asset: string): void {
    const { journal, context } = this.#parts
    if (this.#record.state !== 'open') return
    if (asset !== this.#record.asset) {
      throw invalidOption('route', `must cash out ${this.#record.asset}, which this transfer holds`)
    }
    const legs = this.#legs
    const last = legs.slice(1).at(-1)
    if (last?.payment && last.state !== 'refunded') {
      // The call may be a repeat of the one that chose this route and paid it.
      if (last.anchor === cashOut.anchor && last.order.fiat === cashOut.fiat) return
      const message = `The route cannot be changed now. ${whereTokensAre(this.#record, legs)}`
      throw this.#error('under-way', message)
    }
    const { held } = tokensOf(this.#record, legs)
    if (legs[0]?.state === 'completed' && unitsOf(cashOut.amount ?? '0') > held) {
      throw invalidOption(
        'route',
        `is for more than the ${decimalOf(held)} ${codeOf(asset)} that are held`,
      )
    }
    context.journal.atomically(() => {
      if (last?.state === 'open') {
        journal.save({ ...last, state: 'cancelled', finishedAt: context.clock.now() })
      }
      this.#save({ cashOut: { ...cashOut, lang: this.#record.cashOut.lang } })
    })
  }

  abandon(): Transfer {
    if (this.#record.state !== 'open') return this.transfer
    this.#parts.context.journal.atomically(() => {
      for (const { id } of this.#legs) this.#parts.transfers.abandon(id)
      this.#end('abandoned')
    })
    return this.transfer
  }

  get transfer(): Transfer {
    return asTransfer(this.#record, this.#legs)
  }

  get #legs() {
    return legsOf(this.#record, this.#parts.journal)
  }

  async #topUp(handlers: Handlers): Promise<void> {
    const { transfers } = this.#parts
    const id = legId(this.#record, 1)
    const { id: partOf, topUp } = this.#record
    if (this.#legs.length > 0) await transfers.resume(id, handlers)
    else await transfers.start('top-up', { ...topUp, ...handlers, id }, { partOf })
  }

  /** Follows the last cash-out if it is open or complete, and otherwise starts another. */
  async #cashOut(handlers: Handlers): Promise<unknown> {
    const { transfers, journal } = this.#parts
    const last = this.#legs.slice(1).at(-1)
    if (last?.state === 'completed') return
    if (last?.state !== 'open') return this.#startCashOut(handlers)
    const minReceived = leastFor(this.#record.cashOut, last.order.amount)
    journal.save({ ...last, order: { ...last.order, minReceived } })
    return transfers.resume(last.id, handlers).catch((error) => {
      if (!hasLapsed(error)) throw error
      return this.#startCashOut(handlers)
    })
  }

  #startCashOut(handlers: Handlers): Promise<Transfer> {
    const legs = this.#legs
    const { held } = tokensOf(this.#record, legs)
    if (held <= 0n) throw this.#error('cannot-pay', 'No tokens are held for a cash-out.')
    const { id: partOf, cashOut } = this.#record
    const { amount: most, pricedFor, ...plan } = cashOut
    const amount = most && unitsOf(most) < held ? most : decimalOf(held)
    const id = legId(this.#record, legs.length + 1)
    const order = { ...plan, amount, minReceived: leastFor(cashOut, amount), id }
    return this.#parts.transfers.start('cash-out', { ...order, ...handlers }, { partOf })
  }

  /** Ends the transfer if its top-up has ended without tokens, and else says where they are. */
  #explained(error: unknown, { signal }: Handlers): unknown {
    const legs = this.#legs
    const [topUp] = legs
    if (!topUp) {
      // The anchor has no transaction for it, so there is nothing to resume or to list.
      this.#parts.journal.twoLegs.delete(this.#record.id)
      this.#record = { ...this.#record, state: 'cancelled' }
    } else if (topUp.state !== 'open' && topUp.state !== 'completed') this.#end(topUp.state)

    if (!(error instanceof TollgateError) || error === signal?.reason) return error
    const code = error instanceof TransferError ? error.code : undefined
    if (topUp?.state !== 'completed') return code ? this.#error(code, error.message) : error
    const message = `${error.message} ${whereTokensAre(this.#record, legs)}`
    return new TransferError(code ?? 'leg-failed', message, this.transfer, { cause: error })
  }

  #error(code: TransferCode, message: string): TransferError {
    return new TransferError(code, message, this.transfer)
  }

  #end(state: Transfer['state']): void {
    this.#save({ state, finishedAt: this.#parts.context.clock.now() })
  }

  #save(patch: Partial<TwoLegRecord>): void {
    const record = { ...this.#record, ...patch }
    this.#parts.journal.twoLegs.set(record.id, record)
    this.#record = record
  }
}
