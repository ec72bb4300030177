// This folder runs the routes of a comparison. This file finds a call's transfer or makes one, and
// shows a money-to-money transfer as one, with its legs inside it.

import { invalidOption } from '../../../options.ts'
import { unitsOf } from '../../../sep/common/amounts.ts'
import { codeOf, fiatAssetId } from '../../../sep/common/assets.ts'
import { fingerprint } from '../../../stellar/crypto.ts'
import { assertIsUser, type Context, identityIn } from '../../context.ts'
import { TransferJournal } from '../journal.ts'
import { readResumeOptions, readTransferOptions } from '../options.ts'
import { type Order, type Transfer, TransferError, toTransfer } from '../transfer.ts'
import { idOfAnother, isSameAmount, type Transfers, unfinished } from '../transfers.ts'
import { maxCostOf, readRouteOptions } from './options.ts'
import { asTransfer, type LegPlan, legsOf, type TwoLegRecord } from './record.ts'
import { TwoLegs } from './two-legs.ts'

type Request = ReturnType<typeof readRouteOptions>

export class RoutedTransfers {
  readonly #context: Context
  readonly #journal: TransferJournal
  readonly #transfers: Transfers

  constructor(context: Context, transfers: Transfers) {
    this.#context = context
    this.#journal = new TransferJournal(context.journal)
    this.#transfers = transfers
  }

  /** Newest first. */
  list(): Transfer[] {
    const single = this.#transfers.list().filter(({ partOf }) => !partOf)
    const paired = this.#all().map((record) => this.#shown(record))
    return [...paired.reverse(), ...single].sort((a, b) => b.createdAt - a.createdAt)
  }

  get(id: string): Transfer | undefined {
    const record = this.#find(id)
    if (record) return this.#shown(record)
    const single = typeof id === 'string' ? this.#journal.get(id) : undefined
    return single?.network === this.#context.network.id ? toTransfer(single) : undefined
  }

  async start(given: unknown): Promise<Transfer> {
    const request = readRouteOptions(given)
    const { topUp, cashOut } = request
    if (topUp && cashOut) return this.#startTwo(request, topUp, cashOut)
    if (topUp) return this.#startOne('top-up', request, topUp)
    if (cashOut) return this.#startOne('cash-out', request, cashOut)
    throw invalidOption('route', 'has no leg')
  }

  async resume(id: string, options: { route?: unknown }): Promise<Transfer> {
    const { route, ...given } = { ...options }
    const record = this.#find(id)
    if (!record && route !== undefined) {
      throw invalidOption('route', 'can be changed only in a money-to-money transfer')
    }
    if (!record) return this.#transfers.resume(id, given)
    const handlers = readResumeOptions(given)
    const other = route === undefined ? undefined : cashOutIn(readRouteOptions({ route }))
    await assertIsUser(this.#context, record.user, handlers.signal)
    const { run, unlock } = this.#take(record)
    try {
      if (other) run.reroute(other.plan, other.asset)
      return await run.finish(handlers)
    } finally {
      unlock()
    }
  }

  abandon(id: string): Transfer {
    const record = this.#find(id)
    if (!record) return this.#transfers.abandon(id)
    const { run, unlock } = this.#take(record)
    try {
      return run.abandon()
    } finally {
      unlock()
    }
  }

  /** A repeat with an `id` keeps the earlier order, if its comparison gave another. */
  #startOne(kind: 'top-up' | 'cash-out', { route, rest }: Request, plan: LegPlan) {
    const earlier = rest.id ? this.#journal.get(rest.id) : undefined
    const { asset: money } = kind === 'top-up' ? route.send : route.receive
    const compared = { amount: route.send.amount, money }
    const start = ({ maxCost, ...order }: Order & LegPlan) =>
      this.#transfers.start(kind, { ...order, ...defined(rest) }, { compared, maxCost })

    if (earlier) {
      const { anchor, order } = earlier
      const earlierMoney = earlier.compared?.money ?? (order.fiat ? fiatAssetId(order.fiat) : money)
      const asked = { ...earlier, kind, asset: route.asset, order: plan, compared }
      if (earlierMoney !== money || !isSameAmount(earlier, asked)) throw idOfAnother()
      const isOther =
        anchor !== plan.anchor || order.amount !== plan.amount || order.fiat !== plan.fiat
      if (isOther) return start({ ...order, anchor, currency: plan.currency })
    }
    return start({ ...plan, maxCost: kind === 'top-up' ? maxCostOf(route.send, plan) : undefined })
  }

  async #startTwo({ route, rest }: Request, topUp: LegPlan, planned: LegPlan): Promise<Transfer> {
    const { network, clock, operatorFee, journal } = this.#context
    const { id, minReceived, maxAmount, fundingMethod, lang, ...handlers } = rest
    if (maxAmount) throw invalidOption('maxAmount', 'is only for a cash-out alone')
    const first = { ...topUp, ...defined({ lang }) }
    const second = { ...planned, ...defined({ minReceived, fundingMethod, lang }) }
    // Both legs' options are checked now, since the second would otherwise fail with money half way.
    readTransferOptions('top-up', first)
    const { recipient } = readTransferOptions('cash-out', { ...second, ...handlers })

    const { account, user } = await identityIn(this.#context, handlers.signal)
    const asked = [network.id, user, route.send.amount, route.send.asset, route.receive.asset]
    const draft: TwoLegRecord = {
      ...{ account, user, operatorFee },
      id: id ?? crypto.randomUUID(),
      network: network.id,
      asset: route.asset,
      key: fingerprint(JSON.stringify(asked)),
      recipient: typeof handlers.kyc === 'function' ? null : recipient,
      topUp: first,
      cashOut: {
        ...second,
        amount: undefined,
        pricedFor: minReceived ? undefined : planned.amount,
      },
      state: 'open',
      createdAt: clock.now(),
      finishedAt: null,
    }
    const { run, unlock } = journal.atomically(() => {
      const earlier = id ? this.#named(draft) : this.#repeated(draft)
      if (!earlier) assertGivesEnough(route.receive, minReceived, draft)
      return this.#take(earlier ?? draft, draft)
    })
    try {
      run.limit(draft.cashOut)
      return await run.finish(handlers)
    } finally {
      unlock()
    }
  }

  #named({ id, key, recipient }: TwoLegRecord): TwoLegRecord | undefined {
    const record = this.#journal.twoLegs.get(id)
    const isToAnother = recipient && record?.recipient && record.recipient !== recipient
    if (this.#journal.get(id) || (record && record.key !== key) || isToAnother) throw idOfAnother()
    return record
  }

  /** An unfinished transfer of the same money is resumed only if this call is surely the same. */
  #repeated(draft: TwoLegRecord): TwoLegRecord | undefined {
    const alike = this.#all().filter(({ key, state }) => key === draft.key && state === 'open')
    const same = alike.find(
      ({ recipient, topUp, cashOut }) =>
        recipient &&
        recipient === draft.recipient &&
        topUp.anchor === draft.topUp.anchor &&
        cashOut.anchor === draft.cashOut.anchor,
    )
    if (!same && alike[0]) throw unfinished(this.#shown(alike[0]))
    return same
  }

  /** Locks a transfer and reads it again, since it may have changed. Saves it if it is `draft`. */
  #take(found: TwoLegRecord, draft?: TwoLegRecord) {
    const [context, journal] = [this.#context, this.#journal]
    const unlock = journal.tryLock(found.id)
    if (!unlock) {
      const message = `Another call is running transfer ${found.id}.`
      throw new TransferError('under-way', message, this.#shown(found))
    }
    try {
      if (found === draft) journal.twoLegs.set(found.id, found)
      const record = journal.twoLegs.get(found.id)
      if (!record) throw invalidOption('id', 'is no longer that of a transfer in the journal')
      return { run: new TwoLegs({ context, journal, transfers: this.#transfers }, record), unlock }
    } catch (error) {
      unlock()
      throw error
    }
  }

  /** Finds a money-to-money transfer by its own id, or by that of one of its legs. */
  #find(id: string): TwoLegRecord | undefined {
    if (typeof id !== 'string') return undefined
    const record = this.#journal.twoLegs.get(this.#journal.get(id)?.partOf ?? id)
    return record?.network === this.#context.network.id ? record : undefined
  }

  #all(): TwoLegRecord[] {
    return [...this.#journal.twoLegs.entries()]
      .map(([, record]) => record)
      .filter(({ network }) => network === this.#context.network.id)
  }

  #shown(record: TwoLegRecord): Transfer {
    return asTransfer(record, legsOf(record, this.#journal))
  }
}

/** The second leg would refuse too, but only after the first had been paid for. */
function assertGivesEnough(
  { amount, asset }: Request['route']['receive'],
  least: string | undefined,
  draft: TwoLegRecord,
): void {
  if (!amount || !least || unitsOf(amount) >= unitsOf(least)) return
  const message = `The route gives ${amount} ${codeOf(asset)}, and the least to accept is ${least}, so nothing was started.`
  throw new TransferError('over-limit', message, asTransfer({ ...draft, state: 'cancelled' }, []))
}

/** The second leg that a route names. The operator's fee has been kept already, so all of it goes. */
function cashOutIn({ route, topUp, cashOut }: Request) {
  if (!cashOut) throw invalidOption('route', 'must end in money')
  const plan = {
    ...cashOut,
    pricedFor: cashOut.amount,
    amount: topUp ? undefined : (route.send.amount ?? undefined),
  }
  readTransferOptions('cash-out', cashOut)
  return { plan, asset: route.asset }
}

const defined = (options: Record<string, unknown>) =>
  Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined))
