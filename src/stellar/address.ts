import { Address, StrKey, xdr } from '@stellar/stellar-sdk/base'

/** The placeholder source of a transaction that is only simulated, or that a sponsor will send. */
export const ZERO_ACCOUNT = 'GAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAWHF'

export const isAddress = (text: string) =>
  StrKey.isValidEd25519PublicKey(text) ||
  StrKey.isValidMed25519PublicKey(text) ||
  StrKey.isValidContract(text)

export const isContract = (address: string) => address.startsWith('C')

/** The account behind a muxed (M…) address; any other address is its own base. */
export const baseOf = (address: string) =>
  address.startsWith('M')
    ? StrKey.encodeEd25519PublicKey(StrKey.decodeMed25519PublicKey(address).subarray(0, 32))
    : address

export function muxedIdOf(address: string): bigint | undefined {
  if (!address.startsWith('M')) return undefined
  return xdr.Uint64.fromXdr(StrKey.decodeMed25519PublicKey(address).subarray(32))
}

/** The muxed address (M…) of an account with an id. */
export function muxedAddress(account: string, id: bigint): string {
  const bytes = new Uint8Array(40)
  bytes.set(publicKeyOf(account))
  new DataView(bytes.buffer).setBigUint64(32, id)
  return StrKey.encodeMed25519PublicKey(bytes)
}

export const publicKeyOf = (account: string) => StrKey.decodeEd25519PublicKey(account)

// The SDK's `Address` computes a checksum two or three times for one address, and allocates a table
// each time. A payment converts about a dozen, so accounts and contracts are converted directly.

export function toScAddress(address: string): xdr.ScAddress {
  if (address.startsWith('G')) return xdr.ScAddress.scAddressTypeAccount(toAccountId(address))
  if (!isContract(address)) return new Address(address).toScAddress()
  return xdr.ScAddress.scAddressTypeContract(new xdr.ContractId(StrKey.decodeContract(address)))
}

export function fromScAddress(address: xdr.ScAddress): string {
  if (address.type === 'scAddressTypeContract')
    return StrKey.encodeContract(address.contractId.toBytes())
  if (address.type !== 'scAddressTypeAccount') return Address.fromScAddress(address).toString()
  return StrKey.encodeEd25519PublicKey(address.accountId.ed25519.toBytes())
}

export const toScVal = (address: string) => xdr.ScVal.scvAddress(toScAddress(address))

export const addressIn = (value: xdr.ScVal | undefined) =>
  value?.type === 'scvAddress' ? fromScAddress(value.address) : undefined

export const toAccountId = (account: string) =>
  xdr.PublicKey.publicKeyTypeEd25519(publicKeyOf(account))

export const toSource = (account: string) => xdr.MuxedAccount.keyTypeEd25519(publicKeyOf(account))

/** A G or M address as the destination of a classic operation. */
export function toDestination(address: string): xdr.MuxedAccount {
  const id = muxedIdOf(address)
  if (id === undefined) return toSource(address)
  const ed25519 = publicKeyOf(baseOf(address))
  return xdr.MuxedAccount.keyTypeMuxedEd25519(new xdr.MuxedAccountMed25519({ id, ed25519 }))
}

/** The base account of a transaction's or an operation's source. */
export const fromSource = (source: xdr.MuxedAccount) =>
  StrKey.encodeEd25519PublicKey(
    (source.type === 'keyTypeEd25519' ? source.ed25519 : source.med25519.ed25519).toBytes(),
  )
