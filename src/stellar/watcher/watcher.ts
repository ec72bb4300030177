// This folder watches for new ledgers and incoming transfers, with one polling loop that all
// waiting payments share.

import { type Clock, sleep, type WaitLimit, within } from '../../traffic/clock.ts'
import { baseOf } from '../address.ts'
import type { LedgerEvent, Reply } from '../rpc/replies.ts'
import type { Rpc } from '../rpc/rpc.ts'
import { incomingFilters } from '../tokens/movements.ts'
import { PollSchedule } from './poll-schedule.ts'

const PAGE = 2000
/** How many ledgers a transfer is remembered for, in case a caller starts to wait late. */
const MEMORY_LEDGERS = 10
/** A node that shows no new ledger for this long may have stopped following the network. */
const STALL_MS = 20_000
const RETRY_MS = 1000
const MAX_WAITERS = 10_000

/** A ledger that a node has stored, and how far back that node's history goes. */
export type Tip = { ledger: number; closeTime: number; oldestLedger: number }

export const tipOf = (reply: Pick<Reply<'getEvents'>, TipField>): Tip => ({
  ledger: reply.latestLedger,
  closeTime: reply.latestLedgerCloseTime,
  oldestLedger: reply.oldestLedger,
})

type TipField = 'latestLedger' | 'latestLedgerCloseTime' | 'oldestLedger'
type Waiter = { after: number; resolve(tip: Tip | undefined): void }

export type WatcherParts = {
  rpc: Rpc
  clock: Clock
  /** The `getEvents` filter for the transfers that most callers wait for. */
  filter: object
  onError?(error: unknown): void
  /** Whether polling lets the process exit. */
  background: boolean
}

/**
 * Follows the ledger for everyone who waits on it, with one call that tells both the latest ledger
 * and which transfers have landed. Makes no call while nobody waits.
 */
export class Watcher {
  readonly #parts: WatcherParts
  readonly #schedule = new PollSchedule()
  readonly #waiters = new Set<Waiter>()
  readonly #landed = new Map<string, LedgerEvent>()
  readonly #expected = new Set<{ token: string; to: string }>()
  #polling = false
  #stopped = false
  #position: { cursor: string; at: number } | undefined
  #tip: Tip | undefined

  constructor(parts: WatcherParts) {
    this.#parts = parts
  }

  /**
   * Resolves once a ledger later than `after` has closed, or with `undefined` once stopped. To wait
   * for the ledger after an RPC call, read `rpc.latestLedger` before the call. By the time of its
   * reply, another call may have raised that to the very ledger that you want.
   */
  next(after: number): Promise<Tip | undefined> {
    return this.#wait(after, (tip) => tip)
  }

  stop(): void {
    this.#stopped = true
    for (const waiter of this.#waiters) waiter.resolve(undefined)
  }

  /** Like `next`, but gives `undefined` at the deadline, or at once if too many are waiting. */
  async nextBy(after: number, { deadline, ...options }: WaitLimit): Promise<Tip | undefined> {
    const { clock } = this.#parts
    if (this.#waiters.size >= MAX_WAITERS || deadline <= clock.now()) return undefined
    return this.#wait(after, (tip) => within(clock, deadline - clock.now(), tip, options))
  }

  /**
   * Also watches for transfers of `token` to `to`, until the returned function is called. Those
   * beyond the limits of `incomingFilters` are not watched.
   */
  expect(token: string, to: string): () => void {
    const transfer = { token, to: baseOf(to) }
    this.#expected.add(transfer)
    return () => this.#expected.delete(transfer)
  }

  /** The transfer event of a transaction that succeeded lately. Its absence proves nothing. */
  landed(hash: string): LedgerEvent | undefined {
    return this.#landed.get(hash)
  }

  async #wait(after: number, bound: (tip: Promise<Tip | undefined>) => Promise<Tip | undefined>) {
    if (this.#stopped) return undefined
    const tip = this.#tip
    if (tip && tip.ledger > after && this.#isFresh()) return tip
    const waiter: Waiter = { after, resolve() {} }
    const arrival = new Promise<Tip | undefined>((resolve) => {
      waiter.resolve = resolve
    })
    this.#waiters.add(waiter)
    if (!this.#polling) void this.#poll()
    return bound(arrival).finally(() => this.#waiters.delete(waiter))
  }

  async #poll() {
    const { clock, rpc, onError, background } = this.#parts
    this.#polling = true
    if (!this.#isFresh()) {
      this.#position = undefined
      this.#schedule.restart(clock.now())
    }
    let advancedAt = clock.now()
    while (this.#waiters.size > 0) {
      let delayMs = RETRY_MS
      try {
        const before = this.#tip
        const caughtUp = await this.#pollOnce()
        if (this.#tip !== before) advancedAt = clock.now()
        delayMs = caughtUp ? this.#schedule.msToNextPoll(clock.now()) : 0
      } catch (error) {
        onError?.(error)
      }
      if (clock.now() - advancedAt > STALL_MS) {
        rpc.failOver()
        this.#position = undefined
        advancedAt = clock.now()
      }
      await sleep(clock, delayMs, { background })
    }
    this.#polling = false
  }

  async #nextPage(): Promise<Reply<'getEvents'>> {
    const { rpc, filter } = this.#parts
    const ask = (start: object, cursor?: string) => {
      const filters = [filter, ...incomingFilters([...this.#expected])]
      const params = { ...start, filters, pagination: { cursor, limit: PAGE } }
      return rpc.call('getEvents', params, { once: true })
    }
    const cursor = this.#position?.cursor
    this.#position = undefined
    // A node that lags behind the cursor refuses it. The search then restarts without a cursor.
    const page = cursor && (await ask({}, cursor).catch(() => undefined))
    if (page) return page
    const { latestLedger, oldestLedger } = await rpc.tip({ once: true })
    // The search starts some ledgers back, since the next call may reach a node that is behind.
    const back = Math.max(latestLedger - MEMORY_LEDGERS, oldestLedger + 1)
    return ask({ startLedger: Math.min(back, latestLedger) })
  }

  async #pollOnce(): Promise<boolean> {
    const { clock } = this.#parts
    const page = await this.#nextPage()
    this.#position = { cursor: page.cursor, at: clock.now() }

    for (const event of page.events) {
      if (event.inSuccessfulContractCall !== false) this.#landed.set(event.txHash, event)
    }
    for (const [hash, { ledger }] of this.#landed) {
      if (ledger > page.latestLedger - MEMORY_LEDGERS) break
      this.#landed.delete(hash)
    }
    if (page.events.length === PAGE) return false

    this.#schedule.observe(page, clock.now())
    if (!this.#tip || page.latestLedger > this.#tip.ledger) this.#tip = tipOf(page)
    for (const waiter of this.#waiters) {
      if (waiter.after >= this.#tip.ledger) continue
      this.#waiters.delete(waiter)
      waiter.resolve(this.#tip)
    }
    return true
  }

  #isFresh(): boolean {
    return (
      this.#position !== undefined && this.#parts.clock.now() - this.#position.at < 2 * RETRY_MS
    )
  }
}
