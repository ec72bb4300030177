// This folder runs whole transfers through an anchor. This file finds a call's transfer in the
// journal or makes one, and `flow.ts` takes it to its end.

import { invalidOption } from '../../options.ts'
import { stellarAssetId } from '../../sep/common/assets.ts'
import { fingerprint } from '../../stellar/crypto.ts'
import { resolveCurrency } from '../../stellar/tokens/currency.ts'
import { clientOf } from '../anchors/client.ts'
import type { Connection } from '../anchors/connection.ts'
import type { TransferKind } from '../anchors/offers.ts'
import { assertIsUser, type Context, identityIn } from '../context.ts'
import { Flow } from './flow.ts'
import type { Handlers } from './handlers.ts'
import { type Taken, TransferJournal } from './journal.ts'
import { readResumeOptions, readTransferOptions } from './options.ts'
import { canOpenPopup, openPopup, type Popup } from './popup.ts'
import { Run } from './run.ts'
import {
  type Order,
  type Transfer,
  TransferError,
  type TransferRecord,
  toTransfer,
  UNOPENED,
} from './transfer.ts'

/** What a route adds to a transfer, beside the options that any caller can give. */
type Origin = Pick<TransferRecord, 'partOf' | 'compared'> & Pick<Order, 'maxCost'>

export class Transfers {
  readonly #context: Context
  readonly #connect: (domain: string) => Connection
  readonly #journal: TransferJournal

  constructor(context: Context, connect: (domain: string) => Connection) {
    this.#context = context
    this.#connect = connect
    this.#journal = new TransferJournal(context.journal)
  }

  /** Newest first. */
  list(): Transfer[] {
    const { id } = this.#context.network
    return this.#journal
      .all()
      .filter(({ network }) => network === id)
      .map(toTransfer)
      .reverse()
  }

  async start(
    kind: TransferKind,
    given: unknown,
    { maxCost, ...origin }: Origin = {},
  ): Promise<Transfer> {
    const request = { ...readTransferOptions(kind, given), ...origin }
    const { id, handlers } = request
    const order = { ...request.order, maxCost }
    const mayUsePages = kind !== 'send' && (order.protocol ?? (handlers.kyc ? 6 : 24)) === 24
    return withPopup(mayUsePages, handlers, async (popup) => {
      const draft = await this.#draft(kind, request)
      const run = (taken: Taken) =>
        // The caller's limits are this call's, and may be stricter than those that were kept.
        this.#run({ ...taken, record: { ...taken.record, order } }, handlers, popup)
      const taken = id ? this.#takeNamed(draft) : this.#takeRepeated(draft)
      if (taken.record.id === draft.id) return run(taken)
      return run(taken).catch(async (error) => {
        if (!hasLapsed(error)) throw error
        return run(this.#takeRepeated(await this.#draft(kind, request)))
      })
    })
  }

  #takeNamed(draft: TransferRecord): Taken {
    if (this.#journal.twoLegs.get(draft.id)) throw idOfAnother()
    const taken = this.#take(draft.id, draft)
    const { key, recipient } = taken.record
    const isToAnother = recipient && draft.recipient && recipient !== draft.recipient
    if (key === draft.key && !isToAnother) return taken
    taken.unlock()
    throw idOfAnother()
  }

  /** Takes the unfinished transfer that a call without an id repeats, or else its own new one. */
  #takeRepeated(draft: TransferRecord): Taken {
    return this.#context.journal.atomically(() => {
      const alike = this.#journal.unfinished(draft.key)
      const same = alike.find(({ recipient }) => recipient && recipient === draft.recipient)
      if (same) return this.#take(same.id)
      // A call that names no anchor may mean the same as one that names any, whichever came first.
      const elsewhere = this.#journal
        .unfinished()
        .filter((other) => other.key !== draft.key && (other.compared || draft.compared))
        .find((other) => isSameAmount(other, draft))
      if (elsewhere) throw unfinished(elsewhere)
      for (const { id, recipient } of alike) this.#makeWayFor(id, !recipient || !draft.recipient)
      return this.#take(draft.id, draft)
    })
  }

  /**
   * Deals with a transfer that differs from a new call at most in who is paid. The call may be a
   * correction of it, so an unpaid cash-out is cancelled, and a paid transfer is not paid again.
   * `mayBeSame` is set if a `kyc` function decides who is paid. The call may then be a repeat, so it
   * is refused while the transfer runs, and an unpaid remittance is cancelled too.
   */
  #makeWayFor(id: string, mayBeSame: boolean): void {
    const taken = mayBeSame ? this.#take(id) : this.#journal.take(id)
    if (!taken) return
    const { record, unlock } = taken
    try {
      if (record.payment) {
        const message = `Transfer ${id} of the same amount has been paid and is unfinished, and may be to someone else. Resume it, or give this call its own \`id\`.`
        throw new TransferError('under-way', message, record)
      }
      if (record.kind !== 'cash-out' && !mayBeSame) return
      this.#journal.save({ ...record, state: 'cancelled', finishedAt: this.#context.clock.now() })
    } finally {
      unlock()
    }
  }

  async resume(id: string, given: unknown): Promise<Transfer> {
    const handlers = readResumeOptions(given)
    const record = this.#get(id)
    const needsPage = record.protocol === 24 && (record.status ?? 'incomplete') === 'incomplete'
    return withPopup(needsPage, handlers, async (popup) => {
      await assertIsUser(this.#context, record.user, handlers.signal)
      return this.#run(this.#take(id), handlers, popup)
    })
  }

  abandon(id: string): Transfer {
    this.#get(id)
    const { record, unlock } = this.#take(id)
    try {
      if (record.state !== 'open') return toTransfer(record)
      const abandoned = {
        ...record,
        state: 'abandoned' as const,
        finishedAt: this.#context.clock.now(),
      }
      this.#journal.save(abandoned)
      return toTransfer(abandoned)
    } finally {
      unlock()
    }
  }

  #get(id: string): TransferRecord {
    const record = typeof id === 'string' ? this.#journal.get(id) : undefined
    if (record?.network === this.#context.network.id) return record
    throw invalidOption('id', 'is not that of a transfer in the journal, on this network')
  }

  #take(id: string, draft?: TransferRecord): Taken {
    const taken = this.#journal.take(id, draft)
    if (taken) return taken
    throw new TransferError(
      'under-way',
      `Another call is running transfer ${id}. To make a second one like it, give that its own \`id\`.`,
      this.#journal.get(id) ?? draft ?? this.#get(id),
    )
  }

  async #draft(
    kind: TransferKind,
    request: ReturnType<typeof readTransferOptions> & Origin,
  ): Promise<TransferRecord> {
    const { network, ledger, clock } = this.#context
    const { anchor, order, handlers, recipient, partOf, compared } = request
    const { asset: classic } = resolveCurrency(request.currency, network)
    if (!classic) throw invalidOption('currency', "must be 'USDC', 'XLM' or 'CODE:ISSUER'")
    const asset = stellarAssetId(classic)
    const { account, user } = await identityIn(this.#context, handlers.signal)
    const { latestLedger: since } = await ledger.rpc.tip({ signal: handlers.signal })
    const key = fingerprint(
      JSON.stringify([
        network.id,
        user,
        kind,
        anchor,
        asset,
        order.amount,
        order.fiatAmount,
        order.fiat,
        ...(partOf ? [partOf] : []),
      ]),
    )
    return {
      ...UNOPENED,
      ...{ kind, anchor, account, asset, user, key, recipient, order, compared, since },
      id: request.id ?? crypto.randomUUID(),
      network: network.id,
      createdAt: clock.now(),
      ...(partOf && { partOf }),
    }
  }

  async #run(
    { record, unlock }: Taken,
    handlers: Handlers,
    popup: Popup | undefined,
  ): Promise<Transfer> {
    const [context, journal] = [this.#context, this.#journal]
    const connection = this.#connect(record.anchor)
    const anchor = clientOf(connection, context.clock, handlers.signal)
    const run = new Run(
      { context, journal, anchor, handlers, allowPrivate: connection.allowPrivate },
      record,
    )
    try {
      if (record.state === 'open') await new Flow(run, popup).finish()
      else if (record.state !== 'completed')
        throw run.error('anchor-stopped', `Transfer ${record.id} has been ${record.state}.`)
      return toTransfer(run.record)
    } catch (error) {
      // The anchor has no transaction for it, so there is nothing to resume or to list.
      if (!run.record.anchorId) journal.delete(record.id)
      throw error
    } finally {
      unlock()
    }
  }
}

type Asked = Pick<
  TransferRecord,
  'network' | 'user' | 'kind' | 'asset' | 'order' | 'partOf' | 'compared'
>

/**
 * Whether two transfers move the same amount for the same user, through whichever anchors. Routes
 * for the same money count, since an estimated rate turns it into other tokens each time.
 */
export function isSameAmount(one: Asked, other: Asked): boolean {
  const same = (partsOf: (each: Asked) => unknown[]) =>
    partsOf(one).join() === partsOf(other).join()
  return (
    same(({ network, user, kind, asset, partOf }) => [network, user, kind, asset, partOf]) &&
    (same(({ order }) => [order.amount, order.fiatAmount]) ||
      (Boolean(one.compared?.amount) &&
        same(({ compared }) => [compared?.amount, compared?.money])))
  )
}

/** Whether a transfer ended unpaid because its time was over, so that a new one can replace it. */
export const hasLapsed = (error: unknown) =>
  error instanceof TransferError &&
  ['anchor-stopped', 'quote-expired'].includes(error.code) &&
  error.transfer.state === 'cancelled'

export const unfinished = (transfer: Transfer) =>
  new TransferError(
    'under-way',
    `Transfer ${transfer.id} of the same amount is unfinished. Resume or abandon it, or give this call its own \`id\`.`,
    transfer,
  )

export const idOfAnother = () => invalidOption('id', 'is that of another transfer')

/** Opens the popup before anything is awaited, while the browser still counts the user's click. */
function withPopup(
  wanted: boolean,
  { openPage }: Handlers,
  work: (popup?: Popup) => Promise<Transfer>,
) {
  const popup = wanted && !openPage && canOpenPopup() ? openPopup() : undefined
  return work(popup).finally(() => popup?.release())
}
