import { xdr } from '@stellar/stellar-sdk/base'
import { type ClassicAsset, isIssuer } from './assets.ts'
import { addressValue, type Holder, i128, struct, symbol, text } from './values.ts'

type Party = Holder | xdr.ScAddressClaimableBalance

export type Movement<P = Holder> = {
  from: P
  to: P
  amount: bigint
  muxedId?: xdr.ScVal | undefined
}

export const contractEvent = (
  contract: xdr.ScAddressContract | null,
  topics: xdr.ScVal[],
  data: xdr.ScVal,
  type = xdr.ContractEventType.contract,
) =>
  new xdr.ContractEvent({
    ext: xdr.ExtensionPoint.v0(),
    contractId: contract?.contractId ?? null,
    type,
    body: xdr.ContractEventBody.v0(new xdr.ContractEventV0({ topics, data })),
  })

export const diagnosticEvent = (
  contract: xdr.ScAddressContract | null,
  topics: xdr.ScVal[],
  data: xdr.ScVal,
) => contractEvent(contract, topics, data, xdr.ContractEventType.diagnostic)

export const amountData = (amount: bigint, muxedId?: xdr.ScVal) =>
  muxedId ? struct({ amount: i128(amount), to_muxed_id: muxedId }) : i128(amount)

/** The CAP-67 event for a movement of an asset: a mint or a burn if the issuer is a party. */
export function assetEvent(asset: ClassicAsset, { from, to, amount, muxedId }: Movement<Party>) {
  const event = (name: string, parties: Party[], data: xdr.ScVal) =>
    contractEvent(
      asset.contract,
      [symbol(name), ...parties.map(addressValue), text(asset.name)],
      data,
    )
  const [minted, burned] = [isIssuer(asset, from), isIssuer(asset, to)]
  if (minted === burned) return event('transfer', [from, to], amountData(amount, muxedId))
  return minted
    ? event('mint', [to], amountData(amount, muxedId))
    : event('burn', [from], i128(amount))
}
