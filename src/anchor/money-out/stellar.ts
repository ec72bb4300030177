// Makes an anchor's payouts and refunds on Stellar, through `payouts`, and books what became of them.

import { claimableBalanceIdOf } from '../../payouts/claimable-balance.ts'
import { isBlameless, type PayoutBook, releaseAfter, whyFailed } from '../../payouts/payout.ts'
import { Payouts } from '../../payouts/payouts.ts'
import { PayoutTracker } from '../../payouts/tracker.ts'
import { codeOf } from '../../sep/common/assets.ts'
import { channelKeys } from '../../stellar/accounts/channel-keys.ts'
import type { Outcome } from '../../stellar/transactions/outcome.ts'
import type { Submission } from '../../stellar/transactions/submission.ts'
import type { Send, TransactionRecord } from '../../store/anchor/record.ts'
import { assetOf, type Context } from '../context.ts'
import { nextTryAt } from '../poller.ts'
import type { Books, Move } from '../transactions/books.ts'
import { heldUp, later, laterOrOverdue, type Next, take } from '../transactions/next.ts'
import { type Delivery, deliveryFor } from './delivery.ts'
import { sentMove } from './sends.ts'

const ROLES = { sender: 'distribution account', receiver: 'payee' }
/** How long a send waits for its turn, before the ledger is read for it again. */
const QUEUE_WAIT_MS = 60_000

type Queued = Delivery & { id: string; record: TransactionRecord; send: Send }

export class StellarSends {
  readonly #parts: Context & { books: Books }
  readonly #tracker: PayoutTracker
  /** A queue for each distribution account that this process can sign for. */
  readonly #queues = new Map<string, Payouts<Queued, Queued>>()

  constructor(context: Context, books: Books) {
    const { ledger, events, settings } = context
    this.#parts = { ...context, books }
    this.#tracker = new PayoutTracker(ledger, (error) => events.emit('error', { error }))
    const sponsor = settings.sponsor && {
      key: settings.sponsor.key,
      channels: channelKeys(settings.sponsor.key, settings.sponsor.channels),
    }
    for (const { account, signer: key } of settings.assets) {
      if (!key || this.#queues.has(account)) continue
      const sender = { key, roles: ROLES, classic: true, sponsor }
      this.#queues.set(account, new Payouts(context, sender, bookOf(this.#parts)))
    }
  }

  canSend(record: TransactionRecord): boolean {
    return this.#queueFor(record) !== undefined
  }

  /** Ends the wait of the sends that have had no turn yet. They stay in the store. */
  stop(): void {
    for (const queue of this.#queues.values()) queue.cancel(() => true)
  }

  async advance(record: TransactionRecord, send: Send, payee: NonNullable<Send['stellar']>) {
    const parts = this.#parts
    if (send.submission) return this.#follow(record, send.submission)
    if (send.retryAt && send.retryAt > parts.clock.now()) return send.retryAt

    const delivery = await deliveryFor(parts, record, send, payee)
    const isWaiting = send.purpose === 'payout' && record.status === 'pending_trust'
    if (!delivery && isWaiting) return laterOrOverdue(parts, record, 'a trustline')
    if (!delivery) {
      const message = `Add a trustline for ${codeOf(record.asset)} to ${payee.to}, with room for the amount.`
      return take(parts, { record, step: 'trust-requested', personal: { message } })
    }
    if (isWaiting) return take(parts, { record, step: 'trust-set' })

    const queue = this.#queueFor(record)
    if (!queue)
      return heldUp(parts, record, 'The anchor has no signer for the distribution account.')
    const queued = { ...delivery, id: record.id, record, send }
    const start = await queue.start(queued, parts.clock.now() + QUEUE_WAIT_MS)
    if (start.is !== 'refused') return 'now'
    // Another deposit to the same new account is creating it.
    if (delivery.method === 'create-account' && start.side === 'payee') return later(parts, record)
    return heldUp(parts, record, `The ${send.purpose} cannot be sent. ${start.reason}`)
  }

  /** An unmatched payment goes back from the account that it came to. */
  #queueFor({ kind, to, asset }: TransactionRecord) {
    return this.#queues.get(kind === 'unmatched' && to ? to : assetOf(this.#parts, asset).account)
  }

  async #follow(record: TransactionRecord, submission: Submission): Promise<Next> {
    const { books, clock } = this.#parts
    const outcome = await this.#tracker.follow(submission)
    if (outcome.is === 'pending' || (outcome.is === 'unknowable' && record.send?.unknowable)) {
      return later(this.#parts, record)
    }
    await books.update(record.id, (current) => {
      const { send } = current
      if (!send || send.submission?.hashes[0] !== submission.hashes[0]) return []
      const move = outcomeMove(current, { ...send, submission }, outcome, clock.now())
      return [{ ...move, releaseChannel: releaseAfter(submission, outcome, record.id) }]
    })
    for (const queue of this.#queues.values()) queue.wake()
    return 'now'
  }
}

function bookOf({ store, books }: Context & { books: Books }): PayoutBook<Queued, Queued> {
  return {
    async prepare(queued) {
      const current = await store.getTransaction(queued.id)
      return current?.version === queued.record.version ? queued : undefined
    },
    record(batch, lease) {
      const moves = batch.map(({ payout: { record, send, does }, submission }): Move => {
        const signed = { ...send, submission, does, problem: undefined, retryAt: undefined }
        return { record, step: 'send-signed', patch: { send: signed } }
      })
      return books.commit(moves, { lease })
    },
  }
}

type Signed = Send & { submission: Submission }

function outcomeMove(
  record: TransactionRecord,
  send: Signed,
  outcome: Exclude<Outcome, { is: 'pending' }>,
  now: number,
): Move {
  const { submission } = send
  if (outcome.is === 'landed') return landedMove(record, send, outcome.landing.hash)
  if (outcome.is === 'unknowable') {
    const problem = `The RPC node's history does not reach back to the ${send.purpose}. Look for ${submission.hashes[0]} in an archive, and resolve it.`
    return { record, step: 'flagged', patch: { send: { ...send, unknowable: true, problem } } }
  }
  const blamed = !isBlameless(submission, outcome) && {
    problem: whyFailed(send.purpose, submission, outcome),
    retryAt: nextTryAt(now, record.receivedAt ?? now),
  }
  return { record, step: 'send-failed', patch: { send: { ...unsigned(send), ...blamed } } }
}

/** A send as it is once its transaction is known to be over, so that another can be signed. */
export const unsigned = ({ submission, does, unknowable, problem, ...send }: Send): Send => send

export function landedMove(record: TransactionRecord, send: Signed, hash: string): Move {
  if (send.does === 'account') {
    const patch = { send: { ...unsigned(send), accountCreated: true } }
    return { record, step: 'account-created', patch }
  }
  const move = sentMove(record, send, hash)
  if (send.does !== 'claimable-balance') return move
  return {
    ...move,
    patch: { ...move.patch, claimableBalanceId: claimableBalanceIdOf(send.submission) },
  }
}
