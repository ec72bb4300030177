// Payments that convert one asset into another on the way. Each step between two different assets
// is one trade with the seller of a market that a test has set.

import { xdr } from '@stellar/stellar-sdk/base'
import { readAccount } from '../../ledger/accounts.ts'
import { type ClassicAsset, describeAsset, isValidAsset } from '../../ledger/assets.ts'
import { assetEvent } from '../../ledger/events.ts'
import { type Market, PRICE_SCALE } from '../../ledger/markets.ts'
import { MAX_INT64 } from '../../ledger/settings.ts'
import { accountAddress, baseAccount, sameAccount } from '../../ledger/values.ts'
import { credit, debit } from './holdings.ts'
import { type Context, failed, type Rules, succeeded } from './operation.ts'
import { canReach, debitSource, muxedIdOf, type PaymentFailure } from './payment.ts'

type Route = xdr.PathPaymentStrictSendOp | xdr.PathPaymentStrictReceiveOp
type Failure = PaymentFailure | 'TooFewOffers' | 'OfferCrossSelf'

/** One conversion. As in a result, `sold` and `bought` are from the seller's side. */
type Step = { sold: ClassicAsset; bought: ClassicAsset }
type Amounts = { amountSold: bigint; amountBought: bigint }
type Trade = Step & Amounts & Market

export function pathPaymentStrictSend(operation: xdr.PathPaymentStrictSendOp): Rules {
  const { sendAmount, destMin } = operation
  const Result = xdr.PathPaymentStrictSendResult
  const wrap = (result: xdr.PathPaymentStrictSendResult) =>
    xdr.OperationResultTr.pathPaymentStrictSend(result)
  const fail = (code: Failure | 'UnderDestmin') =>
    failed(wrap(Result[`pathPaymentStrictSend${code}`]()))
  const paid = (trades: Trade[], amount: bigint) => {
    const success = new xdr.PathPaymentStrictSendResultSuccess(summary(operation, trades, amount))
    return wrap(Result.pathPaymentStrictSendSuccess(success))
  }
  return {
    threshold: 'medium',
    valid: succeeded(paid([], 0n)).result,
    check: () => (isValid(operation, sendAmount, destMin) ? undefined : fail('Malformed')),
    apply(context) {
      const { to, sent, received, steps, reachable } = resolve(context, operation)
      const unsent = reachable ? debitSource(context, sent, sendAmount) : 'NoDestination'
      if (unsent) return fail(unsent)

      const trades: Trade[] = []
      let amount = sendAmount
      for (const step of steps) {
        const made = trade(context, step, (price) => ({
          amountBought: amount,
          amountSold: (amount * PRICE_SCALE) / price,
        }))
        if (typeof made === 'string') return fail(made)
        trades.push(made)
        amount = made.amountSold
      }

      const failure =
        amount < destMin ? 'UnderDestmin' : credit(context.draft, to, received, amount)
      if (failure) return fail(failure)
      return succeeded(paid(trades, amount), ...events(context, operation, trades, amount))
    },
  }
}

export function pathPaymentStrictReceive(operation: xdr.PathPaymentStrictReceiveOp): Rules {
  const { sendMax, destAmount } = operation
  const Result = xdr.PathPaymentStrictReceiveResult
  const wrap = (result: xdr.PathPaymentStrictReceiveResult) =>
    xdr.OperationResultTr.pathPaymentStrictReceive(result)
  const fail = (code: Failure | 'OverSendmax') =>
    failed(wrap(Result[`pathPaymentStrictReceive${code}`]()))
  const paid = (trades: Trade[]) => {
    const fields = summary(operation, trades, destAmount)
    const success = new xdr.PathPaymentStrictReceiveResultSuccess(fields)
    return wrap(Result.pathPaymentStrictReceiveSuccess(success))
  }
  return {
    threshold: 'medium',
    valid: succeeded(paid([])).result,
    check: () => (isValid(operation, sendMax, destAmount) ? undefined : fail('Malformed')),
    apply(context) {
      const { to, sent, received, steps, reachable } = resolve(context, operation)
      const refusal = reachable ? credit(context.draft, to, received, destAmount) : 'NoDestination'
      if (refusal) return fail(refusal)

      const trades: Trade[] = []
      let amount = destAmount
      for (const step of steps.toReversed()) {
        const made = trade(context, step, (price) => ({
          amountSold: amount,
          amountBought: (amount * price + PRICE_SCALE - 1n) / PRICE_SCALE,
        }))
        if (typeof made === 'string') return fail(made)
        trades.unshift(made)
        amount = made.amountBought
      }

      const failure = amount > sendMax ? 'OverSendmax' : debitSource(context, sent, amount)
      if (failure) return fail(failure)
      return succeeded(paid(trades), ...events(context, operation, trades, destAmount))
    },
  }
}

const isValid = ({ sendAsset, path, destAsset }: Route, ...amounts: bigint[]) =>
  amounts.every((amount) => amount > 0n) && [sendAsset, ...path, destAsset].every(isValidAsset)

function resolve({ draft, networkId }: Context, route: Route) {
  const describe = (asset: xdr.Asset) => describeAsset(asset, networkId)
  const [sent, received] = [describe(route.sendAsset), describe(route.destAsset)]
  const steps: Step[] = []
  for (const sold of [...route.path.map(describe), received]) {
    const bought = steps.at(-1)?.sold ?? sent
    if (sold.name !== bought.name) steps.push({ sold, bought })
  }
  const to = baseAccount(route.destination)
  const isDirect = route.path.length === 0 && steps.length === 0
  const reachable = isDirect ? canReach(draft, to, received) : readAccount(draft, to) !== undefined
  return { to, sent, received, steps, reachable }
}

/** Changes the seller's balances alone, since the payer never holds an asset in between. */
function trade(
  { draft, source, markets }: Context,
  step: Step,
  amountsAt: (price: bigint) => Amounts,
): Trade | Failure {
  const market = markets.get(step.sold, step.bought)
  if (!market) return 'TooFewOffers'
  if (sameAccount(market.seller, source.id)) return 'OfferCrossSelf'
  const amounts = amountsAt(market.price)
  const unfilled =
    Object.values(amounts).some((amount) => amount > MAX_INT64) ||
    debit(draft, market.seller, step.sold, amounts.amountSold) ||
    credit(draft, market.seller, step.bought, amounts.amountBought)
  return unfilled ? 'TooFewOffers' : { ...step, ...amounts, ...market }
}

function summary({ destination, destAsset }: Route, trades: Trade[], amount: bigint) {
  const assetOf = ({ line }: ClassicAsset) => xdr.Asset.fromXdr(line.toXdr())
  const offers = trades.map(({ seller, offerId, sold, amountSold, bought, amountBought }) =>
    xdr.ClaimAtom.claimAtomTypeOrderBook(
      new xdr.ClaimOfferAtom({
        sellerId: seller,
        offerId,
        assetSold: assetOf(sold),
        amountSold,
        assetBought: assetOf(bought),
        amountBought,
      }),
    ),
  )
  const last = { destination: baseAccount(destination), asset: destAsset, amount }
  return { offers, last: new xdr.SimplePaymentResult(last) }
}

/** Two events for each trade, and then the transfer, which alone has the memo or muxed id. */
function events({ source, tx, networkId }: Context, route: Route, trades: Trade[], amount: bigint) {
  const payer = accountAddress(source.id)
  const traded = trades.flatMap(({ seller, sold, amountSold, bought, amountBought }) => [
    assetEvent(bought, { from: payer, to: accountAddress(seller), amount: amountBought }),
    assetEvent(sold, { from: accountAddress(seller), to: payer, amount: amountSold }),
  ])
  const transfer = assetEvent(describeAsset(route.destAsset, networkId), {
    from: payer,
    to: accountAddress(baseAccount(route.destination)),
    amount,
    muxedId: muxedIdOf(route.destination, tx.memo),
  })
  return [...traded, transfer]
}
