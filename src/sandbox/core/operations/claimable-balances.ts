// Creating and claiming a claimable balance (CAP-23). Its sponsor holds one reserve for each
// claimant until it is claimed (CAP-33).

import { xdr } from '@stellar/stellar-sdk/base'
import { sha256 } from '../../crypto.ts'
import { readAccount, spendable, updateAccount, writeAccount } from '../../ledger/accounts.ts'
import { describeAsset, isValidAsset } from '../../ledger/assets.ts'
import { sponsorOf } from '../../ledger/draft.ts'
import { assetEvent } from '../../ledger/events.ts'
import { claimableBalanceKey } from '../../ledger/keys.ts'
import { BASE_RESERVE } from '../../ledger/settings.ts'
import { accountAddress, accountHex, baseAccount, sameAccount } from '../../ledger/values.ts'
import { isSatisfied, isValidPredicate, withAbsoluteTimes } from './claim-predicates.ts'
import { type CreditFailure, credit, type DebitFailure, debit } from './holdings.ts'
import { type Context, failed, type Rules, succeeded } from './operation.ts'
import { muxedIdOf } from './payment.ts'

const NO_BALANCE = xdr.ClaimableBalanceId.claimableBalanceIdTypeV0(new Uint8Array(32))

export function createClaimableBalance(operation: xdr.CreateClaimableBalanceOp): Rules {
  const { amount, claimants } = operation
  const Result = xdr.CreateClaimableBalanceResult
  const created = (id: xdr.ClaimableBalanceId) =>
    xdr.OperationResultTr.createClaimableBalance(Result.createClaimableBalanceSuccess(id))
  const fail = (code: DebitFailure | 'Malformed' | 'LowReserve') =>
    failed(xdr.OperationResultTr.createClaimableBalance(Result[`createClaimableBalance${code}`]()))
  return {
    threshold: 'medium',
    valid: succeeded(created(NO_BALANCE)).result,
    check: () =>
      amount > 0n && isValidAsset(operation.asset) && areValid(claimants)
        ? undefined
        : fail('Malformed'),
    apply(context) {
      const { draft, source, sponsors } = context
      const asset = describeAsset(operation.asset, context.networkId)
      const failure = debit(draft, source.id, asset, amount)
      if (failure) return fail(failure)

      const sponsor = readAccount(draft, sponsors.get(accountHex(source.id)) ?? source.id)
      const reserve = BigInt(claimants.length) * BASE_RESERVE
      if (!sponsor || spendable(sponsor) < reserve) return fail('LowReserve')
      writeAccount(draft, { ...sponsor, sponsoring: sponsor.sponsoring + claimants.length })

      const balanceId = balanceIdOf(context)
      const entry = new xdr.ClaimableBalanceEntry({
        balanceId,
        claimants: claimants.map(({ v0: { destination, predicate } }) => {
          const stored = withAbsoluteTimes(predicate, BigInt(context.closeTime))
          return xdr.Claimant.claimantTypeV0(new xdr.ClaimantV0({ destination, predicate: stored }))
        }),
        asset: operation.asset,
        amount,
        ext: xdr.ClaimableBalanceEntryExt.v0(),
      })
      draft.put(claimableBalanceKey(balanceId), xdr.LedgerEntryData.claimableBalance(entry), {
        sponsor: sponsor.id,
      })
      const to = xdr.ScAddress.scAddressTypeClaimableBalance(balanceId)
      const event = assetEvent(asset, { from: accountAddress(source.id), to, amount })
      return succeeded(created(balanceId), event)
    },
  }
}

export function claimClaimableBalance({ balanceId }: xdr.ClaimClaimableBalanceOp): Rules {
  const result = (code: CreditFailure | 'Success' | 'DoesNotExist' | 'CannotClaim') =>
    xdr.OperationResultTr.claimClaimableBalance(
      xdr.ClaimClaimableBalanceResult[`claimClaimableBalance${code}`](),
    )
  return {
    threshold: 'low',
    valid: succeeded(result('Success')).result,
    apply({ draft, source, tx, index, closeTime, networkId }) {
      const key = claimableBalanceKey(balanceId)
      const entry = draft.get(key)?.entry
      if (entry?.data.type !== 'claimableBalance') return failed(result('DoesNotExist'))
      const { claimants, amount, ...balance } = entry.data.claimableBalance
      const claimant = claimants.find(({ v0 }) => sameAccount(v0.destination, source.id))
      if (!claimant || !isSatisfied(claimant.v0.predicate, BigInt(closeTime))) {
        return failed(result('CannotClaim'))
      }
      const asset = describeAsset(balance.asset, networkId)
      const failure = credit(draft, source.id, asset, amount)
      if (failure) return failed(result(failure))

      const sponsor = sponsorOf(entry)
      if (sponsor) {
        updateAccount(draft, sponsor, (account) => {
          account.sponsoring -= claimants.length
        })
      }
      draft.set(key, undefined)
      const event = assetEvent(asset, {
        from: xdr.ScAddress.scAddressTypeClaimableBalance(balanceId),
        to: accountAddress(source.id),
        amount,
        muxedId: muxedIdOf(tx.operations[index]?.sourceAccount ?? tx.sourceAccount, tx.memo),
      })
      return succeeded(result('Success'), event)
    },
  }
}

function areValid(claimants: xdr.Claimant[]): boolean {
  const accounts = new Set(claimants.map(({ v0 }) => accountHex(v0.destination)))
  return (
    claimants.length > 0 &&
    accounts.size === claimants.length &&
    claimants.every(({ v0 }) => isValidPredicate(v0.predicate))
  )
}

/** The id follows the transaction's source, and not the operation's or a fee bump's. */
function balanceIdOf({ tx, index }: Context): xdr.ClaimableBalanceId {
  const preimage = xdr.HashIdPreimage.envelopeTypeOpId(
    new xdr.HashIdPreimageOperationId({
      sourceAccount: baseAccount(tx.sourceAccount),
      seqNum: tx.seqNum,
      opNum: index,
    }),
  )
  return xdr.ClaimableBalanceId.claimableBalanceIdTypeV0(sha256(preimage.toXdr()))
}
