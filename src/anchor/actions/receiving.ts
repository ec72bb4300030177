import * as z from 'zod/mini'
import { decimalOf, positiveAmount } from '../../sep/common/amounts.ts'
import { stellarAssetId } from '../../sep/common/assets.ts'
import { isAddress } from '../../stellar/address.ts'
import type { Memo } from '../../stellar/memo.ts'
import { resolveCurrency } from '../../stellar/tokens/currency.ts'
import { referenceOf, type TransactionRecord } from '../../store/anchor/record.ts'
import { assetOf } from '../context.ts'
import { AnchorError, invalidRequest } from '../errors.ts'
import { arrivalMove, type Funds, fundsMove, unmatchedMove } from '../money-in/arrivals.ts'
import type { Parts } from '../parts.ts'
import type { Move, Patch } from '../transactions/books.ts'
import { assertCanTake, refusalOf } from '../transactions/states.ts'
import { derivedId } from '../transactions/transaction.ts'
import { type Action, action, externalId, hash, memo, time } from './action.ts'
import { type AmountOptions, amountOptions, amountsPatch, type GivenAmounts } from './amounts.ts'
import { transfersIn } from './on-ledger.ts'

/** The actions that book money which has arrived. Reporting the same money again does nothing. */
export interface ReceivingActions {
  /**
   * A deposit's money is at the bank. `amountIn` is what arrived, by default what was expected, and
   * `at` is when. More money with another `externalId` is booked as an unmatched payment.
   */
  bankFundsReceived: Action<
    AmountOptions & { externalId?: string | undefined; at?: number | undefined }
  >
  /**
   * The Stellar transaction `hash` pays for this one. Use it to match a payment that had no memo, or
   * to report one to an account that the anchor does not watch.
   */
  stellarFundsReceived: Action<AmountOptions & { hash: string }>
  /** Books a payment that lies in a gap, on the operator's word, as if it had been read there. */
  recordMissedPayment: Action<{
    hash: string
    from: string
    amount: string
    /** @default the asset that the gap is listed under */
    currency?: string | undefined
    memo?: Memo | undefined
    /** When its ledger closed. @default now */
    at?: number | undefined
  }>
  /** Sets what is paid out for the money that has arrived. */
  setAmounts: Action<AmountOptions>
}

export function receivingActions(parts: Parts): ReceivingActions {
  const { clock, store, scanners } = parts

  // The Anchor Platform's business servers end a hold by reporting the money. With `bank` hooks, a
  // bank's webhook would then pay out what an operator has held, so only `recover` ends one.
  const endsHold = !parts.settings.bank

  /** Books a transaction's first money. */
  function reported(
    record: TransactionRecord,
    funds: Funds,
    given: GivenAmounts,
    facts: Patch,
  ): Move {
    const funded = { ...record, amountIn: funds.amount, receivedAt: funds.at }
    const move = fundsMove(record, funds, { ...amountsPatch(parts, funded, given), ...facts })
    return endsHold && move.step === 'funds-held' ? { ...move, step: 'funds-received' } : move
  }

  /** For a report of money that is booked already. It may still end a hold, or bring a price. */
  function repeated(record: TransactionRecord, given: GivenAmounts): Move[] {
    const patch = amountsPatch(parts, record, given)
    if (endsHold && record.status === 'on_hold') return [{ record, step: 'recovered', patch }]
    const priceOf = ({ amountOut, fee, pricedFor }: Patch) =>
      JSON.stringify([amountOut, fee, pricedFor])
    return given.amountOut && priceOf(patch) !== priceOf(record) && !refusalOf(record, 'priced')
      ? [{ record, step: 'priced', patch }]
      : []
  }

  async function anotherAtBank(record: TransactionRecord, funds: Funds, externalId: string) {
    const id = derivedId(record.id, externalId)
    if (await store.getTransaction(id)) return []
    const problem = 'The bank transfer is a second one for its deposit.'
    return unmatchedMove(clock.now(), funds, record, {
      id,
      asset: record.asset,
      externalId,
      problem,
    })
  }

  async function fromUnmatched(record: TransactionRecord, hash: string, given: GivenAmounts) {
    const found = await store.listTransactions({ hash, kinds: ['unmatched'], limit: 100 })
    const payment = found.find(
      ({ asset, to, status, refunds }) =>
        asset === record.asset && to === record.to && status === 'error' && refunds.length === 0,
    )
    if (!payment?.amountIn || payment.receivedAt === null) {
      const message = `No unmatched payment of ${record.asset} to ${record.to} has the hash ${hash}.`
      throw new AnchorError('not-on-ledger', message)
    }
    const funds = { amount: payment.amountIn, at: payment.receivedAt }
    const matched: Move = { record: payment, step: 'matched', patch: { relatedTo: record.id } }
    return [reported(record, funds, given, { hash, from: payment.from }), matched]
  }

  async function toOtherAccount(record: TransactionRecord, hash: string, given: GivenAmounts) {
    const { asset } = record
    // A memo belongs to one transaction, so no payment can be reported for two.
    const wanted = record.to && record.memo && referenceOf(record.to, record.memo)
    const { transfers, at } = await transfersIn(parts, { hash, asset }, ({ to, memo }) =>
      Boolean(to && memo && referenceOf(to, memo) === wanted),
    )
    const total = transfers.reduce((sum, { amount = 0n }) => sum + amount, 0n)
    const funds = { amount: { amount: decimalOf(total), asset }, at }
    return reported(record, funds, given, { hash, from: transfers[0]?.from ?? null })
  }

  const stellarFundsReceived = action(parts, { ...amountOptions, hash }, (record, given) => {
    if (record.kind === 'deposit' || record.sep === null)
      throw notFor('withdrawals and remittances')
    if (record.hash === given.hash) return repeated(record, given)
    assertCanTake(record, 'funds-mismatched')
    return (scanners.has(record.to ?? '') ? fromUnmatched : toOtherAccount)(
      record,
      given.hash,
      given,
    )
  })

  const recordMissedPayment = action(
    parts,
    {
      hash,
      from: z.string().check(z.refine(isAddress, 'must be a Stellar address')),
      amount: positiveAmount,
      currency: z.optional(z.string()),
      memo: z.optional(memo),
      at: z.optional(time),
    },
    async (record, { hash, from, amount, currency, memo = null, at = clock.now() }) => {
      const { to } = record
      if (record.kind !== 'gap' || !to) throw notFor('gaps')
      const booked = (await store.listTransactions({ hash, limit: 100 })).filter(
        (each) => each.to === to && each.kind !== 'deposit',
      )
      if (
        booked.some((each) => each.amountIn?.amount === amount && each.memo?.value === memo?.value)
      )
        return []
      if (booked.length > 0)
        throw invalidRequest(`Another payment in ${hash} is booked, and only one can be recorded.`)
      const named = currency && resolveCurrency(currency, parts.ledger.network).asset
      if (currency && !named)
        throw invalidRequest("`currency` must be 'USDC', 'XLM' or 'CODE:ISSUER'.")
      const asset = named ? stellarAssetId(named) : record.asset
      const arrival = { amount: { amount, asset }, at, hash, from, to, memo }
      return [{ record, step: 'payment-recorded' } as const, await arrivalMove(parts, arrival)]
    },
  )

  /** Reads the ledger up to now first, so that a report cannot overtake the payment's own event. */
  const afterScanning =
    (report: typeof stellarFundsReceived): typeof stellarFundsReceived =>
    async (id, options) => {
      await scanners.get((await parts.books.get(id)).to ?? '')?.catchUp()
      return report(id, options)
    }

  return {
    bankFundsReceived: action(
      parts,
      { ...amountOptions, externalId: z.optional(externalId), at: z.optional(time) },
      (record, given) => {
        if (record.kind !== 'deposit') throw notFor('deposits')
        const { externalId = record.externalId, at = clock.now() } = given
        const amount = given.amountIn?.amount ?? record.amountExpected
        if (!amount) throw invalidRequest('`amountIn` is required, since no amount was expected.')
        const asset =
          given.amountIn?.asset ?? record.amountIn?.asset ?? assetOf(parts, record.asset).fiatId
        const funds = { amount: { amount, asset }, at }
        if (record.receivedAt === null) return reported(record, funds, given, { externalId })
        const isAnother = externalId && record.externalId && externalId !== record.externalId
        return isAnother ? anotherAtBank(record, funds, externalId) : repeated(record, given)
      },
    ),
    stellarFundsReceived: afterScanning(stellarFundsReceived),
    recordMissedPayment: afterScanning(recordMissedPayment),
    setAmounts: action(parts, amountOptions, (record, given) => ({
      record,
      step: 'priced',
      patch: amountsPatch(parts, record, given),
    })),
  }
}

const notFor = (kinds: string) =>
  new AnchorError('wrong-status', `This action is for ${kinds} only.`)
