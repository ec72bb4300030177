import { notify } from '../../emitter.ts'
import { currencyOf } from '../../sep/common/assets.ts'
import { resolveCurrency } from '../../stellar/tokens/currency.ts'
import { Token } from '../../stellar/tokens/token.ts'
import { abortable, within } from '../../traffic/clock.ts'
import type { AnchorClient } from '../anchors/client.ts'
import type { Context } from '../context.ts'
import type { Handlers, TransferProgress } from './handlers.ts'
import type { TransferJournal } from './journal.ts'
import { type TransferCode, TransferError, type TransferRecord, toTransfer } from './transfer.ts'

const WAIT_MS = 60 * 60_000
const SHORTEST_POLL_MS = 500
const LONGEST_POLL_MS = 30_000

export type RunParts = {
  context: Context
  journal: TransferJournal
  anchor: AnchorClient
  /** Whether the anchor's links may lead to a private network. */
  allowPrivate: boolean
  handlers: Handlers
}

/** One call's work on a transfer whose lock it holds: the record, the waits and the progress. */
export class Run {
  readonly context: Context
  readonly journal: TransferJournal
  readonly anchor: AnchorClient
  readonly allowPrivate: boolean
  readonly handlers: Handlers
  readonly token: Token
  readonly deadline: number
  #record: TransferRecord
  #progressAt: number
  #wake = () => {}

  constructor(
    { context, journal, anchor, allowPrivate, handlers }: RunParts,
    record: TransferRecord,
  ) {
    const { clock, ledger, network } = context
    this.context = context
    this.journal = journal
    this.anchor = anchor
    this.allowPrivate = allowPrivate
    this.handlers = handlers
    this.token = new Token(resolveCurrency(currencyOf(record.asset), network), ledger)
    this.deadline = clock.now() + (handlers.waitMs ?? WAIT_MS)
    this.#record = record
    this.#progressAt = clock.now()
  }

  get record(): TransferRecord {
    return this.#record
  }

  /** Writes to the journal first, so that nothing goes on from a change that was not kept. */
  save(patch: Partial<TransferRecord>): void {
    const record = { ...this.#record, ...patch }
    if (JSON.stringify(record) !== JSON.stringify(this.#record)) this.journal.save(record)
    this.#record = record
  }

  finish(state: Exclude<TransferRecord['state'], 'open'>): void {
    this.save({ state, finishedAt: this.context.clock.now() })
    if (state === 'completed') this.journal.countDuration(this.#record)
  }

  report(
    type: Exclude<TransferProgress['type'], 'page'> | { url: string; inPopup: boolean },
  ): void {
    this.#progressAt = this.context.clock.now()
    const event = typeof type === 'string' ? { type } : { type: 'page' as const, ...type }
    notify(this.handlers.onProgress, { ...event, transfer: toTransfer(this.#record) })
  }

  /** The id that the user knows, which for a leg is that of its money-to-money transfer. */
  get shownId(): string {
    return this.#record.partOf ?? this.#record.id
  }

  /** Whether money may be with the anchor. A SEP-24 page tells its user how to pay by itself. */
  get mayHavePaid(): boolean {
    const { kind, protocol, status, payment, instructed } = this.#record
    const isPastPage = protocol === 24 && status !== null && status !== 'incomplete'
    return Boolean(payment || instructed || (kind === 'top-up' && isPastPage))
  }

  /** An error that leaves the transfer open, unless the anchor has no transaction to resume. */
  error(code: TransferCode, message: string): TransferError {
    const record = this.#record
    const isDropped = !record.anchorId && record.state === 'open'
    return new TransferError(code, message, isDropped ? { ...record, state: 'cancelled' } : record)
  }

  /** An error that ends the transfer. One that may have been paid stays open, to be followed. */
  cancel(code: TransferCode, message: string): TransferError {
    if (this.mayHavePaid) {
      const advice = `Transfer ${this.shownId} stays open, since money may be with the anchor. Resume it once the anchor has acted, or abandon it.`
      return this.error(code, `${message} ${advice}`)
    }
    this.finish('cancelled')
    return this.error(code, message)
  }

  /** Stops waiting for something, such as the user's answer, when the caller's signal aborts. */
  unlessAborted<Result>(work: Result | Promise<Result>): Promise<Result> {
    return abortable(Promise.resolve(work), this.handlers.signal)
  }

  async assertApproved(): Promise<void> {
    const { approve } = this.handlers
    if (!approve || (await this.unlessAborted(approve(toTransfer(this.#record)))) === true) return
    throw this.cancel('declined', 'The transfer was not approved.')
  }

  /** Waits before the next look: a tenth of the time since the last progress. Throws at the deadline. */
  async pause(): Promise<void> {
    const { clock } = this.context
    const now = clock.now()
    if (now >= this.deadline) throw this.stillPending()
    const ms = Math.min(Math.max((now - this.#progressAt) / 10, SHORTEST_POLL_MS), LONGEST_POLL_MS)
    const woken = new Promise<void>((resolve) => {
      this.#wake = resolve
    })
    await within(clock, Math.min(ms, this.deadline - now), woken, { signal: this.handlers.signal })
  }

  /** Ends the current pause. */
  wake(): void {
    this.#progressAt = this.context.clock.now()
    this.#wake()
  }

  stillPending(): TransferError {
    const { anchor, anchorId, status } = this.#record
    if (!anchorId) {
      return this.error('still-pending', `${anchor} has not opened the transfer. Try again later.`)
    }
    const at = status ? ` ${anchor} last said ${status}.` : ''
    return this.error(
      'still-pending',
      `Transfer ${this.shownId} has not finished.${at} Resume it later.`,
    )
  }
}
