import { messageOf } from '../../errors.ts'
import { fromBaseUnits } from '../../stellar/amount.ts'
import { sleep, within } from '../../traffic/clock.ts'
import { LruMap } from '../../traffic/lru-map.ts'
import { DAY_MS } from '../budget/spending.ts'
import { NotReturnedError } from '../errors.ts'
import type { OwnBalance } from './balance-book.ts'
import { askToClose, type NotReturned, type Returned } from './closing.ts'
import type { Depositor, PrepaidParts } from './depositor.ts'

const POLL_MS = 1000
/** How often the client asks by itself about a balance that it has stopped using. */
const ASK_AGAIN_MS = 60_000
/** How long a call waits to hear of a closed balance's return, before it pays by the request. */
const REPLACE_WAIT_MS = 10_000
const MAX_SELLERS = 1000

/** What `client.close()` got back from one seller. `amount` is a decimal string. */
export type ClosedBalance = {
  origin: string
  currency: string
  amount: string
  transaction: string | undefined
}

/**
 * Closes balances, and decides when a seller may have a new one. That takes the old one's return on
 * the ledger, or else a day, so that a dishonest seller cannot collect deposit after deposit.
 */
export class BalanceCloser {
  readonly #parts: PrepaidParts
  readonly #depositor: Depositor
  readonly #asked = new LruMap<{ at: number; answer: Promise<unknown> }>(MAX_SELLERS)

  constructor(parts: PrepaidParts, depositor: Depositor) {
    this.#parts = parts
    this.#depositor = depositor
  }

  /** Asks until what is unspent has landed, for up to `resendMs`. */
  async close(known: OwnBalance, signal: AbortSignal | undefined): Promise<ClosedBalance> {
    const { book, ledger, settings } = this.#parts
    const { origin, currency, decimals } = known
    const deadline = ledger.clock.now() + settings.resendMs
    book.update(known, (balance) => book.stopping(balance, 'closed'))
    for (;;) {
      const answer = await this.#ask(known, signal)
      if (!('reason' in answer)) {
        return { origin, currency, ...answer, amount: fromBaseUnits(answer.amount, decimals) }
      }
      signal?.throwIfAborted()
      if (answer.isFinal || ledger.clock.now() >= deadline) {
        const message = `What is unspent of the balance at ${origin} has not come back: ${answer.reason}.`
        throw new NotReturnedError('not-returned', `${message} It is safe to call \`close\` again.`)
      }
      await sleep(ledger.clock, POLL_MS, { signal })
    }
  }

  /** Tries to end a balance that is no longer used. Gives true if a new one may take its place. */
  async retire(balance: OwnBalance, signal: AbortSignal | undefined): Promise<boolean> {
    const {
      book,
      ledger: { clock },
    } = this.#parts
    if (clock.now() >= (balance.stoppedAt ?? 0) + DAY_MS) {
      this.#forget(balance)
      return true
    }
    let asked = this.#asked.get(balance.id)
    if (!asked || clock.now() >= asked.at + ASK_AGAIN_MS) {
      asked = { at: clock.now(), answer: this.#ask(balance, undefined) }
      this.#asked.set(balance.id, asked)
    }
    if (balance.state === 'disputed') return false
    await within(clock, asked.at + REPLACE_WAIT_MS - clock.now(), asked.answer, { signal })
    return book.get(balance.seller)?.id !== balance.id
  }

  /** Never rejects. A disputed balance stays in the journal, to keep that seller from a new one. */
  async #ask(
    balance: OwnBalance,
    signal: AbortSignal | undefined,
  ): Promise<Returned | NotReturned> {
    const { book, gateRequests } = this.#parts
    try {
      const answer = await askToClose(this.#parts, this.#depositor, balance, signal)
      if ('reason' in answer) return answer
      if (book.get(balance.seller)?.state !== 'disputed') this.#forget(balance)
      else gateRequests.remove(balance.id)
      return answer
    } catch (error) {
      return { reason: messageOf(error) }
    }
  }

  #forget(balance: OwnBalance): void {
    this.#parts.book.remove(balance)
    this.#parts.gateRequests.remove(balance.id)
  }
}
