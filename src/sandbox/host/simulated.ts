import { xdr } from '@stellar/stellar-sdk/base'
import { oncePer } from '../cache.ts'
import { fullExtension } from '../ledger/accounts.ts'
import type { Change, Stored } from '../ledger/draft.ts'
import { isClassic } from '../ledger/keys.ts'

const withFullExtension = oncePer((entry: xdr.LedgerEntry) => {
  if (entry.data.type !== 'account') return entry
  const { account } = entry.data
  const full = new xdr.AccountEntry({ ...account, ext: fullExtension(account) })
  return new xdr.LedgerEntry({ ...entry, data: xdr.LedgerEntryData.account(full) })
})

/** A simulation sees an account with every extension, since it may gain them before the call. */
export const asSimulated = (stored: Stored | undefined): Stored | undefined =>
  stored && { ...stored, entry: withFullExtension(stored.entry) }

/**
 * A change as a simulation reports it. Only a closing ledger sets `lastModifiedLedgerSeq`, so here
 * it is 0, or the old value for existing contract data.
 */
export function simulatedChange({ key, before, after }: Change): Change {
  const lastModifiedLedgerSeq = before && !isClassic(key) ? before.entry.lastModifiedLedgerSeq : 0
  const undated = after && {
    ...after,
    entry: new xdr.LedgerEntry({ ...after.entry, lastModifiedLedgerSeq }),
  }
  return { key, before: asSimulated(before), after: before ? asSimulated(undated) : undated }
}
