import { xdr } from '@stellar/stellar-sdk/base'
import { balanceKey, readData, writeData } from './contracts.ts'
import type { Draft, Entries } from './draft.ts'
import { field, type Holder, i128, readI128, struct } from './values.ts'

const DAY = 17_280
const LIFETIME = 30 * DAY

/** What an asset contract stores for a holder that is itself a contract. */
export type AssetBalance = { amount: bigint; authorized: boolean; clawback: boolean }

export function readAssetBalance(
  entries: Entries,
  token: xdr.ScAddress,
  holder: Holder,
): AssetBalance | undefined {
  const value = readData(entries, balanceKey(token, holder))
  if (!value) return undefined
  return {
    amount: readI128(field(value, 'amount')) ?? 0n,
    authorized: field(value, 'authorized')?.value === true,
    clawback: field(value, 'clawback')?.value === true,
  }
}

export const assetBalanceValue = ({ amount, authorized, clawback }: AssetBalance) =>
  struct({
    amount: i128(amount),
    authorized: xdr.ScVal.scvBool(authorized),
    clawback: xdr.ScVal.scvBool(clawback),
  })

export const writeAssetBalance = (
  draft: Draft,
  token: xdr.ScAddress,
  holder: Holder,
  balance: AssetBalance,
) => writeBalance(draft, token, holder, assetBalanceValue(balance))

export const readTokenBalance = (entries: Entries, token: xdr.ScAddress, holder: Holder) =>
  readI128(readData(entries, balanceKey(token, holder))) ?? 0n

export const writeTokenBalance = (draft: Draft, token: xdr.ScAddress, holder: Holder, n: bigint) =>
  writeBalance(draft, token, holder, i128(n))

/** The last live ledger of a balance after a use, which renews its 30 days at most once a day. */
export const renewed = (sequence: number, liveUntil = 0) =>
  liveUntil - sequence > LIFETIME - DAY ? liveUntil : sequence + LIFETIME

function writeBalance(draft: Draft, token: xdr.ScAddress, holder: Holder, value: xdr.ScVal): void {
  const key = balanceKey(token, holder)
  writeData(draft, key, value, renewed(draft.sequence, draft.get(key)?.liveUntil))
}
