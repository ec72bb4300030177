import { StrKey, xdr } from '@stellar/stellar-sdk/base'
import { sha256 } from '../crypto.ts'
import { contractAddress, sameAccount } from './values.ts'

/** XLM or an issued asset, in each of the forms that the ledger needs. */
export type ClassicAsset = {
  /** `native` or `CODE:ISSUER`. */
  name: string
  /** The asset's code, or `native` for XLM. */
  code: string
  issuer: xdr.PublicKey | null
  line: xdr.TrustLineAsset
  contract: xdr.ScAddressContract
}

export function describeAsset(asset: xdr.Asset, networkId: Uint8Array): ClassicAsset {
  const preimage = xdr.HashIdPreimage.envelopeTypeContractId(
    new xdr.HashIdPreimageContractId({
      networkId: new xdr.Hash(networkId),
      contractIdPreimage: xdr.ContractIdPreimage.contractIdPreimageFromAsset(asset),
    }),
  )
  const contract = contractAddress(sha256(preimage.toXdr()))
  const line = xdr.TrustLineAsset.fromXdr(asset.toXdr())
  if (asset.type === 'assetTypeNative') {
    return { name: 'native', code: 'native', issuer: null, line, contract }
  }
  const { assetCode, issuer } = asset.value
  const code = unpadded(assetCode.value)
  const name = `${code}:${StrKey.encodeEd25519PublicKey(issuer.ed25519.value)}`
  return { name, code, issuer, line, contract }
}

export function isValidAsset(asset: xdr.Asset): boolean {
  if (asset.type === 'assetTypeNative') return true
  const pattern = asset.type === 'assetTypeCreditAlphanum4' ? /^[a-z\d]{1,4}$/i : /^[a-z\d]{5,12}$/i
  return pattern.test(unpadded(asset.value.assetCode.value))
}

export const isIssuer = ({ issuer }: ClassicAsset, holder: xdr.ScAddress) =>
  issuer !== null && holder.type === 'scAddressTypeAccount' && sameAccount(issuer, holder.accountId)

const unpadded = (code: Uint8Array) => Buffer.from(code).toString('latin1').replace(/\0+$/, '')
