import { xdr } from '@stellar/stellar-sdk/base'
import { oncePer } from '../cache.ts'
import { base64, hex } from '../crypto.ts'
import { accountHex, addressId } from './values.ts'

const { persistent, temporary } = xdr.ContractDataDurability

export const accountKey = (accountId: xdr.PublicKey) =>
  xdr.LedgerKey.account(new xdr.LedgerKeyAccount({ accountId }))

export const trustlineKey = (accountId: xdr.PublicKey, asset: xdr.TrustLineAsset) =>
  xdr.LedgerKey.trustline(new xdr.LedgerKeyTrustLine({ accountId, asset }))

export const claimableBalanceKey = (balanceId: xdr.ClaimableBalanceId) =>
  xdr.LedgerKey.claimableBalance(new xdr.LedgerKeyClaimableBalance({ balanceId }))

export const dataKey = (contract: xdr.ScAddress, key: xdr.ScVal, durability = persistent) =>
  xdr.LedgerKey.contractData(new xdr.LedgerKeyContractData({ contract, key, durability }))

export const instanceKey = (contract: xdr.ScAddress) =>
  dataKey(contract, xdr.ScVal.scvLedgerKeyContractInstance())

export const nonceKey = (signer: xdr.ScAddress, nonce: bigint) =>
  dataKey(signer, xdr.ScVal.scvLedgerKeyNonce(new xdr.ScNonceKey({ nonce })), temporary)

export const codeKey = (hash: xdr.Hash) =>
  xdr.LedgerKey.contractCode(new xdr.LedgerKeyContractCode({ hash }))

export const isClassic = (key: xdr.LedgerKey) =>
  key.type !== 'contractData' && key.type !== 'contractCode'

export const isTemporary = (key: xdr.LedgerKey) =>
  key.type === 'contractData' && key.contractData.durability === temporary

const encoded = oncePer<xdr.TrustLineAsset | xdr.ScVal, string>(base64)

/** A string that identifies a key. The common kinds avoid encoding XDR, which is slow. */
export function keyId(key: xdr.LedgerKey): string {
  switch (key.type) {
    case 'account':
      return `account ${accountHex(key.account.accountId)}`
    case 'trustline':
      return `trustline ${accountHex(key.trustLine.accountId)} ${encoded(key.trustLine.asset)}`
    case 'contractData': {
      const { contract, durability, key: name } = key.contractData
      return `${durability.name} ${addressId(contract)} ${dataName(name)}`
    }
    case 'contractCode':
      return `code ${hex(key.contractCode.hash.value)}`
    default:
      return base64(key)
  }
}

function dataName(name: xdr.ScVal): string {
  if (name.type === 'scvLedgerKeyNonce') return `#${name.nonceKey.nonce}`
  return name.type === 'scvLedgerKeyContractInstance' ? '#instance' : encoded(name)
}
