import { isLine } from '../../options.ts'
import type { CursorMove } from '../../store/anchor/cursors.ts'
import type { TransactionRecord } from '../../store/anchor/record.ts'
import type { TransactionChange } from '../../store/anchor/transactions.ts'
import type { ChannelLease, ChannelRelease } from '../../store/sponsor/channels.ts'
import type { Context } from '../context.ts'
import { AnchorError } from '../errors.ts'
import type { Notification, Outbox } from '../notifications/outbox.ts'
import { effectOf, type Step } from './states.ts'
import {
  FINAL,
  hasEnded,
  needsAttention,
  type PersonalData,
  personalDataOf,
  type Transaction,
  toTransaction,
} from './transaction.ts'

/** How often a change is worked out afresh because another came first. */
const MAX_TRIES = 10

/** What a step changes besides the status, which only `states.ts` sets. */
export type Patch = Partial<Omit<TransactionRecord, 'id' | 'status'>>

/** One step of one transaction, from the `record` that was read. */
export type Move = {
  record: TransactionRecord
  step: Step
  patch?: Patch | undefined
  personal?: PersonalData | undefined
  /** Who the audit entry names. @default 'anchor' */
  actor?: string | undefined
  releaseChannel?: ChannelRelease | undefined
  /** Sent besides those of the notifiers. */
  notifications?: Notification[] | undefined
}

/** What else a commit uses up: a ledger event, or a turn at a sending account. */
type Along = { cursor?: CursorMove; lease?: ChannelLease }

/** Says who has to hear of a change. `from` is the status before it, unless it is the first. */
export type Notifier = (change: {
  step: Step
  from: Transaction['status'] | undefined
  transaction: Transaction
}) => Notification[]

/** The one way in which a transaction changes: by a step of `states.ts`, with its audit entry. */
export class Books {
  readonly #context: Context
  readonly #outbox: Outbox
  readonly #notifiers: Notifier[] = []

  constructor(context: Context, outbox: Outbox) {
    this.#context = context
    this.#outbox = outbox
  }

  notifyWith(notifier: Notifier): void {
    this.#notifiers.push(notifier)
  }

  async get(id: string): Promise<TransactionRecord> {
    const record = isLine(id, 100) && (await this.#context.store.getTransaction(id))
    if (!record) throw new AnchorError('transaction-not-found', 'There is no such transaction.')
    return record
  }

  /** Takes all of the steps, or none and gives false if any record has changed since it was read. */
  async commit(moves: Move[], along: Along = {}): Promise<boolean> {
    return (await this.#commit(moves, along)) !== undefined
  }

  /**
   * Commits what `decide` makes of a transaction, and asks again if that has changed meanwhile.
   * Gives the transaction as it was left.
   */
  async update(
    id: string,
    decide: (record: TransactionRecord) => Move[] | Promise<Move[]>,
  ): Promise<TransactionRecord> {
    for (let tries = 0; tries < MAX_TRIES; tries++) {
      const record = await this.get(id)
      const moves = await decide(record)
      const written = moves.length === 0 ? [] : await this.#commit(moves, {})
      if (written) return written.find((each) => each.id === id) ?? record
    }
    throw new AnchorError('transaction-changed', `Transaction ${id} keeps changing. Try again.`)
  }

  async #commit(moves: Move[], along: Along): Promise<TransactionRecord[] | undefined> {
    const { store, ledger, events } = this.#context
    const planned = moves.map((move) => this.#plan(move))
    const changes = planned.map(({ change }) => change)
    if (!(await store.changeTransactions({ changes, ledger: ledger.rpc.latestLedger, ...along }))) {
      return undefined
    }
    for (const { event } of planned) events.emit('transaction', event)
    if (changes.some(({ notifications }) => notifications.length > 0)) this.#outbox.wake()
    return changes.map(({ record }) => record)
  }

  #plan(move: Move) {
    const { clock, cipher } = this.#context
    const { record: before, step, actor = 'anchor', releaseChannel } = move
    const time = clock.now()
    const record = this.#after(move, time)
    const transaction = toTransaction(record, cipher)
    const from = before.version === 0 ? undefined : before.status
    const status = FAILURES.includes(step) ? 'failure' : 'success'
    const change: TransactionChange = {
      record,
      entry: { type: `transaction.${step}`, status, actor, time, result: logged(before, record) },
      attention: needsAttention(record),
      dueAt: FINAL.includes(record.status) ? null : time,
      notifications: this.#notifiers
        .flatMap((notifier) => notifier({ step, from, transaction }))
        .concat(move.notifications ?? [])
        .map((notification) => this.#outbox.seal(notification)),
      releaseChannel,
    }
    return { change, event: { step, transaction } }
  }

  #after({ record: before, step, patch, personal }: Move, now: number): TransactionRecord {
    const { cipher } = this.#context
    const effect = effectOf(before, step)
    const { status } = effect
    const hasMoved = status !== before.status
    const record = {
      ...before,
      ...effect,
      ...(hasMoved && { problem: null, actionRequiredBy: null }),
      ...(hasMoved && FINAL.includes(status) && { send: null, completedAt: now }),
      ...patch,
      version: before.version + 1,
      updatedAt: now,
    }
    if (record.erase && hasEnded(record)) return { ...record, sealed: null }
    const data = {
      ...personalDataOf(before, cipher),
      ...(hasMoved && { message: undefined }),
      ...personal,
    }
    const isEmpty = Object.values(data).every((value) => value === undefined)
    return { ...record, sealed: isEmpty ? null : cipher.seal(record.id, data) }
  }
}

const FAILURES: Step[] = [
  'funds-mismatched',
  'too-small',
  'too-large',
  'send-failed',
  'send-refused',
  'flagged',
  'failed',
]

/** The fields that have changed, for the audit log. A signed transaction is logged by its hash. */
function logged(before: TransactionRecord, after: TransactionRecord): Record<string, unknown> {
  const fieldsOf = ({
    id,
    version,
    session,
    updatedAt,
    sealed,
    send,
    ...facts
  }: TransactionRecord) => ({
    ...facts,
    send: send && { ...send, submission: send.submission?.hashes.at(-1) },
  })
  const was: Record<string, unknown> = before.version === 0 ? {} : fieldsOf(before)
  return Object.fromEntries(
    Object.entries(fieldsOf(after)).filter(
      ([name, value]) => JSON.stringify(value) !== JSON.stringify(was[name] ?? null),
    ),
  )
}
