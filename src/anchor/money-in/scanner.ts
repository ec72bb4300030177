// Reads every payment to one of the anchor's accounts from the ledger's events. Each is booked in
// the same database transaction that moves the saved cursor past it, so any number of processes can
// read at once, and a crash neither skips nor repeats a payment.

import { decimalOf, unitsOf } from '../../sep/common/amounts.ts'
import { stellarAssetId } from '../../sep/common/assets.ts'
import type { LedgerEvent } from '../../stellar/rpc/replies.ts'
import { assetNamed } from '../../stellar/tokens/currency.ts'
import { arrivalFilter, listedMovement } from '../../stellar/tokens/movements.ts'
import { sleep } from '../../traffic/clock.ts'
import type { Context } from '../context.ts'
import type { Books, Move } from '../transactions/books.ts'
import { draftOf } from '../transactions/transaction.ts'
import { type Arrival, arrivalMove } from './arrivals.ts'

const PAGE = 1000
const RETRY_MS = 1000
/** Advertisers send less XLM than this to many accounts. It is booked only if its memo matches. */
const XLM_DUST = unitsOf('0.001')

// A cursor is an event's id. Its first 19 digits are a number whose upper 32 bits are the ledger.
const ledgerOf = (cursor: string) => Number(BigInt(cursor.slice(0, 19)) >> 32n)
const startOf = (ledger: number) => `${`${BigInt(ledger) << 32n}`.padStart(19, '0')}-0000000000`

export class Scanner {
  /** Every payment in a ledger that closed by this time has been booked. */
  seenUntil = 0
  readonly #context: Context
  readonly #books: Books
  readonly #account: string
  readonly #asset: string
  readonly #cursorName: string
  #scanning: Promise<unknown> = Promise.resolve()
  #stopped = false

  /** `asset` is one that the account deals in, under which its gaps are listed. */
  constructor(context: Context, books: Books, account: string, asset: string) {
    this.#context = context
    this.#books = books
    this.#account = account
    this.#asset = asset
    this.#cursorName = `${context.ledger.network.id} ${account}`
  }

  /** Reads each new ledger until `stop`. */
  async run(): Promise<void> {
    const { ledger, clock, events } = this.#context
    for (let seen = 0; !this.#stopped; ) {
      try {
        seen = Math.max(seen, await this.catchUp())
        seen = (await ledger.watcher.next(seen))?.ledger ?? seen
      } catch (error) {
        if (!this.#stopped) events.emit('error', { error })
        await sleep(clock, RETRY_MS, { background: true })
      }
    }
  }

  async stop(): Promise<void> {
    this.#stopped = true
    await this.#scanning
  }

  /** Books every payment that the node shows by now, and gives its latest ledger. */
  catchUp(): Promise<number> {
    const scan = this.#scanning.then(async () => {
      for (;;) {
        const latest = await this.#readPage()
        if (latest !== undefined || this.#stopped) return latest ?? 0
      }
    })
    this.#scanning = scan.catch(() => {})
    return scan
  }

  /**
   * Gives the saved cursor. The first one is at the latest ledger, so it has to be saved before any
   * user is asked to pay.
   */
  async cursor(): Promise<string> {
    const { store, ledger } = this.#context
    const saved = await store.getCursor(this.#cursorName)
    if (saved) return saved
    await this.#move(undefined, startOf((await ledger.rpc.tip()).latestLedger))
    return this.cursor()
  }

  /** The ledger that the saved cursor is in, or `undefined` if none has been saved. */
  async savedLedger(): Promise<number | undefined> {
    const saved = await this.#context.store.getCursor(this.#cursorName)
    return saved ? ledgerOf(saved) : undefined
  }

  /** Gives the latest ledger if the page reached it, or `undefined` if there is more to read. */
  async #readPage(): Promise<number | undefined> {
    let cursor = await this.cursor()
    const params = { filters: [arrivalFilter(this.#account)], pagination: { cursor, limit: PAGE } }
    const page = await this.#context.ledger.rpc.call('getEvents', params).catch(async (error) => {
      if (!(await this.#skipGap(cursor))) throw error
    })
    if (!page) return undefined

    for (const event of page.events) {
      const move = await this.#moveFor(event)
      if (!move) continue
      if (!(await this.#move(cursor, event.id, move))) return undefined
      cursor = event.id
    }
    if (page.cursor > cursor && !(await this.#move(cursor, page.cursor))) return undefined
    if (page.events.length === PAGE || ledgerOf(page.cursor) < page.latestLedger) return undefined
    this.seenUntil = Math.max(this.seenUntil, page.latestLedgerCloseTime * 1000)
    return page.latestLedger
  }

  /** If no node has the cursor's ledger any more, books the gap and goes on from its end. */
  async #skipGap(cursor: string): Promise<boolean> {
    const { ledger, settings, clock } = this.#context
    const first = ledgerOf(cursor)
    let oldest = Number.POSITIVE_INFINITY
    for (const _ of settings.nodes) {
      oldest = Math.min(oldest, (await ledger.rpc.tip()).oldestLedger)
      if (oldest <= first) return false
      ledger.rpc.failOver()
    }
    const record = draftOf(clock.now(), {
      kind: 'gap',
      status: 'error',
      asset: this.#asset,
      to: this.#account,
      ledgers: [first, oldest - 1],
      problem: `The RPC node no longer has ledgers ${first} to ${oldest - 1}. Look in an archive for payments to ${this.#account} in them, and record each.`,
    })
    await this.#move(cursor, startOf(oldest), { record, step: 'opened' })
    return true
  }

  async #moveFor(event: LedgerEvent): Promise<Move | undefined> {
    const arrival = this.#arrivalIn(event)
    if (!arrival) return undefined
    const move = await arrivalMove(this.#context, arrival)
    const { asset, amount } = arrival.amount
    const isDust = asset === 'stellar:native' && unitsOf(amount) < XLM_DUST
    return isDust && move.record.kind === 'unmatched' ? undefined : move
  }

  /** Any contract can announce a transfer, so an event counts only if a Stellar asset's own did. */
  #arrivalIn(event: LedgerEvent): Arrival | undefined {
    const { token, from, to, amount, memo, assetName = '' } = listedMovement(event) ?? {}
    const asset = assetNamed(assetName)
    const isGenuine = asset?.contractId(this.#context.ledger.network.passphrase) === token
    if (!asset || !isGenuine || event.inSuccessfulContractCall === false) return undefined
    if (to !== this.#account || !amount || amount < 0n) return undefined
    return {
      amount: { amount: decimalOf(amount), asset: stellarAssetId(asset) },
      at: Date.parse(event.ledgerClosedAt),
      hash: event.txHash,
      from: from ?? null,
      to,
      memo: memo ?? null,
    }
  }

  /** Gives false if another process has moved the cursor, or a record has changed. */
  #move(from: string | undefined, to: string, ...moves: Move[]): Promise<boolean> {
    return this.#books.commit(moves, { cursor: { name: this.#cursorName, from, to } })
  }
}
