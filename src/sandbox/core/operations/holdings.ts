// Changes to what an account holds of XLM or of an issued asset. An issuer has no trustline for its
// own asset, so it can always pay and be paid.

import type { xdr } from '@stellar/stellar-sdk/base'
import { addLumens, readAccount, spendable } from '../../ledger/accounts.ts'
import { type ClassicAsset, isIssuer } from '../../ledger/assets.ts'
import type { Draft } from '../../ledger/draft.ts'
import { MAX_INT64 } from '../../ledger/settings.ts'
import { readTrustline, writeTrustline } from '../../ledger/trustlines.ts'
import { accountAddress } from '../../ledger/values.ts'

type LineFailure = 'NoTrust' | 'NotAuthorized'
export type CreditFailure = LineFailure | 'LineFull'
export type DebitFailure = LineFailure | 'Underfunded'

/** Adds to an account that exists, or gives the reason why it cannot. */
export function credit(
  draft: Draft,
  id: xdr.PublicKey,
  asset: ClassicAsset,
  amount: bigint,
): CreditFailure | undefined {
  if (isIssuer(asset, accountAddress(id))) return undefined
  if (!asset.issuer) {
    if ((readAccount(draft, id)?.balance ?? 0n) + amount > MAX_INT64) return 'LineFull'
    addLumens(draft, id, amount)
    return undefined
  }
  const line = readTrustline(draft, id, asset)
  if (!line) return 'NoTrust'
  if (!line.authorized) return 'NotAuthorized'
  if (line.balance + amount > line.limit) return 'LineFull'
  writeTrustline(draft, { ...line, balance: line.balance + amount })
  return undefined
}

/** Takes from an account, or gives the reason why it cannot. */
export function debit(
  draft: Draft,
  id: xdr.PublicKey,
  asset: ClassicAsset,
  amount: bigint,
): DebitFailure | undefined {
  if (isIssuer(asset, accountAddress(id))) return undefined
  if (!asset.issuer) {
    const account = readAccount(draft, id)
    if (!account || spendable(account) < amount) return 'Underfunded'
    addLumens(draft, id, -amount)
    return undefined
  }
  const line = readTrustline(draft, id, asset)
  if (!line) return 'NoTrust'
  if (!line.authorized) return 'NotAuthorized'
  if (line.balance < amount) return 'Underfunded'
  writeTrustline(draft, { ...line, balance: line.balance - amount })
  return undefined
}
