import { xdr } from '@stellar/stellar-sdk/base'
import { type Account, readAccount, spendable, updateAccount } from '../../ledger/accounts.ts'
import type { Draft } from '../../ledger/draft.ts'
import { BASE_RESERVE } from '../../ledger/settings.ts'
import { accountHex, sameAccount } from '../../ledger/values.ts'
import { type Context, failed, type Rules, succeeded } from './operation.ts'

export function beginSponsoring({ sponsoredId }: xdr.BeginSponsoringFutureReservesOp): Rules {
  const result = (code: 'Success' | 'Malformed' | 'AlreadySponsored' | 'Recursive') =>
    xdr.OperationResultTr.beginSponsoringFutureReserves(
      xdr.BeginSponsoringFutureReservesResult[`beginSponsoringFutureReserves${code}`](),
    )
  return {
    threshold: 'medium',
    valid: succeeded(result('Success')).result,
    check: (source) => (sameAccount(source, sponsoredId) ? failed(result('Malformed')) : undefined),
    apply({ source, sponsors }) {
      if (sponsors.has(accountHex(sponsoredId))) return failed(result('AlreadySponsored'))
      if (sponsors.has(accountHex(source.id)) || isSponsoring(sponsors, sponsoredId)) {
        return failed(result('Recursive'))
      }
      sponsors.set(accountHex(sponsoredId), source.id)
      return succeeded(result('Success'))
    },
  }
}

export function endSponsoring(): Rules {
  const result = (code: 'Success' | 'NotSponsored') =>
    xdr.OperationResultTr.endSponsoringFutureReserves(
      xdr.EndSponsoringFutureReservesResult[`endSponsoringFutureReserves${code}`](),
    )
  return {
    threshold: 'medium',
    valid: succeeded(result('Success')).result,
    apply: ({ source, sponsors }) =>
      sponsors.delete(accountHex(source.id))
        ? succeeded(result('Success'))
        : failed(result('NotSponsored')),
  }
}

export const isSponsoring = (sponsors: Context['sponsors'], id: xdr.PublicKey) =>
  [...sponsors.values()].some((sponsor) => sameAccount(sponsor, id))

/**
 * Finds the reserves for something that `owner` has just gained: from its open sponsor, or else
 * from its own balance. Gives nothing if they cannot be afforded. The caller writes `owner`.
 */
export function holdReserves({ draft, sponsors }: Context, owner: Account, count: number) {
  const sponsor = sponsors.get(accountHex(owner.id))
  if (!sponsor) return spendable(owner) >= 0n ? { sponsor: null } : undefined
  const account = readAccount(draft, sponsor)
  if (!account || spendable(account) < BigInt(count) * BASE_RESERVE) return undefined
  shiftReserves(draft, owner, sponsor, count)
  return { sponsor }
}

/**
 * Moves reserves from `owner` to a sponsor, or back if `count` is negative. The caller writes
 * `owner`.
 */
export function shiftReserves(
  draft: Draft,
  owner: Account,
  sponsor: xdr.PublicKey | null,
  count: number,
): void {
  if (!sponsor) return
  owner.sponsored += count
  updateAccount(draft, sponsor, (account) => {
    account.sponsoring += count
  })
}
