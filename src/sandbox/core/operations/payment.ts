import { xdr } from '@stellar/stellar-sdk/base'
import { addLumens, readAccount, spendable } from '../../ledger/accounts.ts'
import { type ClassicAsset, describeAsset, isIssuer, isValidAsset } from '../../ledger/assets.ts'
import { assetEvent } from '../../ledger/events.ts'
import { MAX_INT64 } from '../../ledger/settings.ts'
import { readTrustline, writeTrustline } from '../../ledger/trustlines.ts'
import { accountAddress, baseAccount, sameAccount } from '../../ledger/values.ts'
import { type Context, failed, type Rules, succeeded } from './operation.ts'

type Failure =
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
  const result = (code: Failure | 'Success') =>
    xdr.OperationResultTr.payment(xdr.PaymentResult[`payment${code}`]())
  return {
    threshold: 'medium',
    valid: succeeded(result('Success')).result,
    check: () =>
      amount > 0n && isValidAsset(operation.asset) ? undefined : failed(result('Malformed')),
    apply(context) {
      const asset = describeAsset(operation.asset, context.networkId)
      const to = baseAccount(destination)
      const failure = asset.issuer
        ? payIssued(context, to, asset, amount)
        : payLumens(context, to, amount)
      if (failure) return failed(result(failure))
      const event = assetEvent(asset, {
        from: accountAddress(context.source.id),
        to: accountAddress(to),
        amount,
        muxedId: muxedIdOf(destination, context.memo),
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

function payLumens({ draft, source }: Context, to: xdr.PublicKey, amount: bigint): Failure | null {
  if (sameAccount(source.id, to)) return null
  const recipient = readAccount(draft, to)
  if (!recipient) return 'NoDestination'
  if (recipient.balance + amount > MAX_INT64) return 'LineFull'
  if (spendable(source) < amount) return 'Underfunded'
  addLumens(draft, to, amount)
  addLumens(draft, source.id, -amount)
  return null
}

/**
 * Pays an issued asset. It credits before it debits, as stellar-core does, which decides the result
 * code when both sides are at fault.
 */
function payIssued(
  { draft, source }: Context,
  to: xdr.PublicKey,
  asset: ClassicAsset,
  amount: bigint,
): Failure | null {
  if (!isIssuer(asset, accountAddress(to))) {
    if (!readAccount(draft, to)) return 'NoDestination'
    const line = readTrustline(draft, to, asset)
    if (!line) return 'NoTrust'
    if (!line.authorized) return 'NotAuthorized'
    if (line.balance + amount > line.limit) return 'LineFull'
    writeTrustline(draft, { ...line, balance: line.balance + amount })
  }
  if (!isIssuer(asset, accountAddress(source.id))) {
    const line = readTrustline(draft, source.id, asset)
    if (!line) return 'SrcNoTrust'
    if (!line.authorized) return 'SrcNotAuthorized'
    if (line.balance < amount) return 'Underfunded'
    writeTrustline(draft, { ...line, balance: line.balance - amount })
  }
  return null
}
