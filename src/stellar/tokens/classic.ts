// The classic operations that send a Stellar asset. Unlike contract calls, up to 100 fit in one
// transaction.

import { type Asset, xdr } from '@stellar/stellar-sdk/base'
import { toAccountId, toDestination } from '../address.ts'

const operation = (body: xdr.OperationBody) => new xdr.Operation({ sourceAccount: null, body })

/** Pays a G or M address. */
export const classicPayment = (to: string, asset: Asset, amount: bigint) =>
  operation(
    xdr.OperationBody.payment(
      new xdr.PaymentOp({ destination: toDestination(to), asset: asset.toXdrObject(), amount }),
    ),
  )

export const createAccount = (account: string, startingBalance: bigint) =>
  operation(
    xdr.OperationBody.createAccount(
      new xdr.CreateAccountOp({ destination: toAccountId(account), startingBalance }),
    ),
  )

/** Leaves an amount that only `account` can claim, at any time. */
export function claimableBalance(account: string, asset: Asset, amount: bigint) {
  const claimant = xdr.Claimant.claimantTypeV0(
    new xdr.ClaimantV0({
      destination: toAccountId(account),
      predicate: xdr.ClaimPredicate.claimPredicateUnconditional(),
    }),
  )
  return operation(
    xdr.OperationBody.createClaimableBalance(
      new xdr.CreateClaimableBalanceOp({
        asset: asset.toXdrObject(),
        amount,
        claimants: [claimant],
      }),
    ),
  )
}
