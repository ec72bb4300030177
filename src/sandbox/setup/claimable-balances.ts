import { StrKey, type xdr } from '@stellar/stellar-sdk/base'
import { parseAccount } from '../checks.ts'
import { describeAsset } from '../ledger/assets.ts'
import { sponsorOf } from '../ledger/draft.ts'
import { sameAccount } from '../ledger/values.ts'
import type { Network } from '../network.ts'
import type { ClaimableBalance } from '../types.ts'

const encode = (id: xdr.PublicKey) => StrKey.encodeEd25519PublicKey(id.ed25519.value)

/** The unclaimed balances that name `address` as a claimant, oldest first. */
export function claimableBalances(network: Network, address: string): ClaimableBalance[] {
  const wanted = parseAccount('address', address)
  return [...network.state.all()].flatMap(({ entry }) => {
    const sponsor = sponsorOf(entry)
    if (entry.data.type !== 'claimableBalance' || !sponsor) return []
    const { balanceId, claimants, asset, amount } = entry.data.claimableBalance
    const accounts = claimants.map(({ v0 }) => v0.destination)
    if (!accounts.some((id) => sameAccount(id, wanted))) return []
    return {
      id: balanceId.toXdr('hex'),
      asset: describeAsset(asset, network.id).name,
      amount,
      sponsor: encode(sponsor),
      claimants: accounts.map(encode),
    }
  })
}
