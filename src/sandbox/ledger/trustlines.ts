import { xdr } from '@stellar/stellar-sdk/base'
import type { ClassicAsset } from './assets.ts'
import { type Draft, type Entries, sponsorOf } from './draft.ts'
import { trustlineKey } from './keys.ts'
import { MAX_INT64 } from './settings.ts'

const AUTHORIZED = 1

/** A decoded trustline entry. Changes to it take effect when it is passed to `writeTrustline`. */
export type Trustline = {
  owner: xdr.PublicKey
  asset: ClassicAsset
  balance: bigint
  limit: bigint
  authorized: boolean
  sponsor: xdr.PublicKey | null
}

export const newTrustline = (owner: xdr.PublicKey, asset: ClassicAsset): Trustline => ({
  owner,
  asset,
  balance: 0n,
  limit: MAX_INT64,
  authorized: true,
  sponsor: null,
})

export function readTrustline(
  entries: Entries,
  owner: xdr.PublicKey,
  asset: ClassicAsset,
): Trustline | undefined {
  const entry = entries.get(trustlineKey(owner, asset.line))?.entry
  if (entry?.data.type !== 'trustline') return undefined
  const { balance, limit, flags } = entry.data.trustLine
  const authorized = (flags & AUTHORIZED) !== 0
  return { owner, asset, balance, limit, authorized, sponsor: sponsorOf(entry) }
}

export function writeTrustline(draft: Draft, line: Trustline): void {
  const entry = new xdr.TrustLineEntry({
    accountId: line.owner,
    asset: line.asset.line,
    balance: line.balance,
    limit: line.limit,
    flags: line.authorized ? AUTHORIZED : 0,
    ext: xdr.TrustLineEntryExt.v0(),
  })
  draft.put(trustlineKey(line.owner, line.asset.line), xdr.LedgerEntryData.trustline(entry), {
    sponsor: line.sponsor,
  })
}

export const removeTrustline = (draft: Draft, { owner, asset }: Trustline) =>
  draft.set(trustlineKey(owner, asset.line), undefined)
