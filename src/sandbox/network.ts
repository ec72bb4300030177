import { xdr } from '@stellar/stellar-sdk/base'
import type { Clock } from '../traffic/clock.ts'
import { applyLedger, type Included } from './core/apply.ts'
import type { Envelope } from './core/envelope.ts'
import { type Admission, Queue } from './core/queue.ts'
import { validate } from './core/validate.ts'
import { sha256 } from './crypto.ts'
import { History } from './history/history.ts'
import type { Executor } from './host/executor.ts'
import { type ClassicAsset, describeAsset } from './ledger/assets.ts'
import { Draft } from './ledger/draft.ts'
import { Markets } from './ledger/markets.ts'
import { BASE_FEE } from './ledger/settings.ts'
import { State } from './ledger/state.ts'
import { Listeners } from './listeners.ts'
import type { LedgerClose } from './types.ts'

const FIRST_LEDGER = 1_000_000
/** How many empty ledgers precede the first, so that a query can look back from the start. */
const PAST_LEDGERS = 120
const TARGET_CLOSE_SECONDS = 5

type NetworkOptions = {
  passphrase: string
  clock: Clock
  historyLedgers: number
  executor: Executor
}

/** A network of one validator: its entries, its queue and the ledgers that it has closed. */
export class Network {
  readonly passphrase: string
  readonly id: Uint8Array
  readonly clock: Clock
  readonly executor: Executor
  readonly lumens: ClassicAsset
  readonly state = new State()
  readonly markets = new Markets()
  readonly queue = new Queue(this.state)
  readonly history: History
  readonly closes = new Listeners<LedgerClose>()

  constructor({ passphrase, clock, historyLedgers, executor }: NetworkOptions) {
    this.passphrase = passphrase
    this.id = sha256(passphrase)
    this.clock = clock
    this.executor = executor
    this.lumens = describeAsset(xdr.Asset.assetTypeNative(), this.id)
    this.history = new History(historyLedgers, this.lumens.contract)
    const now = Math.floor(clock.now() / 1000)
    for (let ago = PAST_LEDGERS; ago >= 0; ago--) {
      this.history.append(FIRST_LEDGER - ago, Math.max(now - ago * TARGET_CLOSE_SECONDS, 0), [])
    }
  }

  submit(envelope: Envelope): Admission {
    return this.queue.admit(envelope, this.#validator())
  }

  closeLedger(): void {
    const [sequence, closeTime] = [this.history.latest.sequence + 1, this.#now()]
    const window = { sequence, earliest: closeTime, latest: closeTime }
    this.queue.age()
    this.queue.dropInvalid((envelope) => validate(envelope, this.state, window))
    const transactions = this.queue.take()
    this.#apply(transactions, closeTime)
    this.queue.dropStale()
    this.queue.dropInvalid(this.#validator())
    this.closes.emit({ sequence, transactions: transactions.length })
  }

  /** Closes a ledger that holds just this transaction, and leaves the queue as it is. */
  closeLedgerWith(envelope: Envelope): void {
    this.#apply([{ envelope, inclusionFee: BASE_FEE * envelope.operationCount }], this.#now())
    this.closes.emit({ sequence: this.history.latest.sequence, transactions: 1 })
  }

  /** Changes entries outside any transaction. If `edit` throws, nothing changes. */
  edit(edit: (draft: Draft) => void): void {
    const draft = new Draft(this.state, this.history.latest.sequence)
    edit(draft)
    this.state.backdate(draft.changes())
  }

  #apply(transactions: Included[], closeTime: number): void {
    const sequence = this.history.latest.sequence + 1
    this.state.open(sequence)
    const ledger = { sequence, closeTime, networkId: this.id }
    const receipts = applyLedger(transactions, this.state, ledger, this)
    this.history.append(sequence, closeTime, receipts)
  }

  /** Validates for the queue, which keeps a transaction only if it stays valid for two ledgers. */
  #validator() {
    const { sequence, closeTime } = this.history.latest
    const latest = this.#now() + 2 * TARGET_CLOSE_SECONDS
    return (envelope: Envelope) =>
      validate(envelope, this.state, { sequence: sequence + 1, earliest: closeTime, latest })
  }

  #now(): number {
    return Math.max(Math.floor(this.clock.now() / 1000), this.history.latest.closeTime)
  }
}
