import { xdr } from '@stellar/stellar-sdk/base'
import { readAccount } from '../../ledger/accounts.ts'
import { type ClassicAsset, describeAsset, isIssuer, isValidAsset } from '../../ledger/assets.ts'
import type { Draft } from '../../ledger/draft.ts'
import { assetEvent } from '../../ledger/events.ts'
import { accountAddress, baseAccount, sameAccount } from '../../ledger/values.ts'
import { credit, debit } from './holdings.ts'
import { type Context, failed, type Rules, succeeded } from './operation.ts'

export type PaymentFailure =
  | 'Malformed'
  | 'Underfunded'
  | 'SrcNoTrust'
  | 'SrcNotAuthorized'
  | 'NoDestination'
  | 'NoTrust'
  | 'NotAuthorized'
  | 'LineFull'

export function payment(operation: xdr.PaymentOp): Rules {
  const { destination, amount } = operation
  const result = (code: PaymentFailure | 'Success') =>
    xdr.OperationResultTr.payment(xdr.PaymentResult[`payment${code}`]())
  return {
    threshold: 'medium',
    valid: succeeded(result('Success')).result,
    check: () =>
      amount > 0n && isValidAsset(operation.asset) ? undefined : failed(result('Malformed')),
    apply(context) {
      const asset = describeAsset(operation.asset, context.networkId)
      const to = baseAccount(destination)
      const failure = pay(context, to, asset, amount)
      if (failure) return failed(result(failure))
      const event = assetEvent(asset, {
        from: accountAddress(context.source.id),
        to: accountAddress(to),
        amount,
        muxedId: muxedIdOf(destination, context.tx.memo),
      })
      return succeeded(result('Success'), event)
    },
  }
}

/** The `to_muxed_id` of a classic event: the destination's id, or failing that the memo. */
export function muxedIdOf(destination: xdr.MuxedAccount, memo: xdr.Memo): xdr.ScVal | undefined {
  if (destination.type === 'keyTypeMuxedEd25519') return xdr.ScVal.scvU64(destination.med25519.id)
  if (memo.type === 'memoNone') return undefined
  if (memo.type === 'memoId') return xdr.ScVal.scvU64(memo.id)
  if (memo.type === 'memoText') return xdr.ScVal.scvString(memo.text)
  return xdr.ScVal.scvBytes(memo.value.value)
}

/** Whether the destination exists. An asset can go back to its issuer even if that is merged. */
export const canReach = (draft: Draft, to: xdr.PublicKey, asset: ClassicAsset) =>
  isIssuer(asset, accountAddress(to)) || readAccount(draft, to) !== undefined

/** Takes a payment from its source, and gives the payment's code if it cannot. */
export function debitSource({ draft, source }: Context, asset: ClassicAsset, amount: bigint) {
  const failure = debit(draft, source.id, asset, amount)
  return failure === 'NoTrust' || failure === 'NotAuthorized' ? (`Src${failure}` as const) : failure
}

/**
 * Credits before it debits, as stellar-core does, which decides the result code when both sides are
 * at fault.
 */
function pay(context: Context, to: xdr.PublicKey, asset: ClassicAsset, amount: bigint) {
  const { draft, source } = context
  if (!asset.issuer && sameAccount(source.id, to)) return undefined
  if (!canReach(draft, to, asset)) return 'NoDestination'
  return credit(draft, to, asset, amount) ?? debitSource(context, asset, amount)
}
