import { xdr } from '@stellar/stellar-sdk/base'
import { hex, sameBytes } from '../crypto.ts'

/** An address that can hold a balance and give authorisation. */
export type Holder = xdr.ScAddressAccount | xdr.ScAddressContract

export const symbol = (name: string) => xdr.ScVal.scvSymbol(name)
export const text = (value: string) => xdr.ScVal.scvString(value)
export const u32 = (value: number) => xdr.ScVal.scvU32(value)
export const addressValue = (address: xdr.ScAddress) => xdr.ScVal.scvAddress(address)

export const i128 = (value: bigint) =>
  xdr.ScVal.scvI128(new xdr.Int128Parts({ hi: value >> 64n, lo: BigInt.asUintN(64, value) }))

export const readI128 = (value: xdr.ScVal | undefined) =>
  value?.type === 'scvI128' ? (value.i128.hi << 64n) | value.i128.lo : undefined

/** A contract struct. Give the fields in alphabetical order, which the host requires of a map. */
export const struct = (fields: Record<string, xdr.ScVal>) =>
  xdr.ScVal.scvMap(
    Object.entries(fields).map(([name, val]) => new xdr.ScMapEntry({ key: symbol(name), val })),
  )

export function field(value: xdr.ScVal | undefined, name: string): xdr.ScVal | undefined {
  if (value?.type !== 'scvMap') return undefined
  return value.map?.find(({ key }) => key.type === 'scvSymbol' && key.value === name)?.val
}

export const accountId = (key: Uint8Array) => xdr.PublicKey.publicKeyTypeEd25519(key)
export const accountAddress = (id: xdr.PublicKey) => xdr.ScAddress.scAddressTypeAccount(id)
export const contractAddress = (id: Uint8Array) =>
  xdr.ScAddress.scAddressTypeContract(new xdr.ContractId(id))

export const accountHex = (id: xdr.PublicKey) => hex(id.ed25519.value)
export const sameAccount = (a: xdr.PublicKey, b: xdr.PublicKey) =>
  sameBytes(a.ed25519.value, b.ed25519.value)

export const baseAccount = (account: xdr.MuxedAccount) =>
  accountId((account.type === 'keyTypeEd25519' ? account : account.med25519).ed25519.value)

/** Splits a destination into who is credited and, if it is muxed, the id that goes in the event. */
export function splitMuxed(address: xdr.ScAddress): { holder: Holder; muxedId?: xdr.ScVal } | null {
  if (address.type === 'scAddressTypeMuxedAccount') {
    const { ed25519, id } = address.muxedAccount
    return { holder: accountAddress(accountId(ed25519.value)), muxedId: xdr.ScVal.scvU64(id) }
  }
  return isHolder(address) ? { holder: address } : null
}

export const isHolder = (address: xdr.ScAddress): address is Holder =>
  address.type === 'scAddressTypeAccount' || address.type === 'scAddressTypeContract'

export function addressId(address: xdr.ScAddress): string {
  if (address.type === 'scAddressTypeAccount') return `G${accountHex(address.accountId)}`
  if (address.type === 'scAddressTypeContract') return `C${hex(address.contractId.value)}`
  return address.toXdr('hex')
}
