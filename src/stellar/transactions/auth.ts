import { xdr } from '@stellar/stellar-sdk/base'
import { toScAddress } from '../address.ts'
import type { Network } from '../network.ts'

export type AuthVersion = 'ADDRESS' | 'ADDRESS_V2'

/** What a payer agrees to when it authorises a call without signing the transaction. */
export type AuthTerms = {
  version: AuthVersion
  address: string
  nonce: bigint
  /** The last ledger in which the entry is valid. */
  expiry: number
  call: xdr.InvokeContractArgs
}

export function addressCredentials({ credentials }: xdr.SorobanAuthorizationEntry) {
  if (credentials.type === 'sorobanCredentialsAddress') return credentials.address
  if (credentials.type === 'sorobanCredentialsAddressV2') return credentials.addressV2
  return undefined
}

const only = (call: xdr.InvokeContractArgs) =>
  new xdr.SorobanAuthorizedInvocation({
    function: xdr.SorobanAuthorizedFunction.sorobanAuthorizedFunctionTypeContractFn(call),
    subInvocations: [],
  })

/** An auth entry without a signature of its own: the transaction source's signature covers it. */
export const sourceAuth = (call: xdr.InvokeContractArgs) =>
  new xdr.SorobanAuthorizationEntry({
    credentials: xdr.SorobanCredentials.sorobanCredentialsSourceAccount(),
    rootInvocation: only(call),
  })

/** The data whose SHA-256 the payer signs to authorise a call. */
export function authPreimage(terms: AuthTerms, network: Network): xdr.HashIdPreimage {
  const fields = {
    networkId: new xdr.Hash(network.passphraseHash),
    nonce: terms.nonce,
    signatureExpirationLedger: terms.expiry,
    invocation: only(terms.call),
  }
  if (terms.version === 'ADDRESS') {
    return xdr.HashIdPreimage.envelopeTypeSorobanAuthorization(
      new xdr.HashIdPreimageSorobanAuthorization(fields),
    )
  }
  const address = toScAddress(terms.address)
  return xdr.HashIdPreimage.envelopeTypeSorobanAuthorizationWithAddress(
    new xdr.HashIdPreimageSorobanAuthorizationWithAddress({ ...fields, address }),
  )
}

export function signedAuth(terms: AuthTerms, signature: xdr.ScVal) {
  const credentials = new xdr.SorobanAddressCredentials({
    address: toScAddress(terms.address),
    nonce: terms.nonce,
    signatureExpirationLedger: terms.expiry,
    signature,
  })
  return entryOf(terms.version, credentials, only(terms.call))
}

function entryOf(
  version: AuthVersion,
  credentials: xdr.SorobanAddressCredentials,
  rootInvocation: xdr.SorobanAuthorizedInvocation,
) {
  return new xdr.SorobanAuthorizationEntry({
    credentials:
      version === 'ADDRESS'
        ? xdr.SorobanCredentials.sorobanCredentialsAddress(credentials)
        : xdr.SorobanCredentials.sorobanCredentialsAddressV2(credentials),
    rootInvocation,
  })
}

/** One signer's signature, in the form that the host wants from a G account. */
export function accountSignature(publicKey: Uint8Array, signature: Uint8Array): xdr.ScVal {
  const field = (name: string, bytes: Uint8Array) =>
    new xdr.ScMapEntry({ key: xdr.ScVal.scvSymbol(name), val: xdr.ScVal.scvBytes(bytes) })
  return xdr.ScVal.scvVec([
    xdr.ScVal.scvMap([field('public_key', publicKey), field('signature', signature)]),
  ])
}

/** The signatures in a G account's auth entry, one for each signer. */
export function signaturesIn(entry: xdr.SorobanAuthorizationEntry): xdr.ScVal[] {
  const signature = addressCredentials(entry)?.signature
  return (signature?.type === 'scvVec' && signature.vec) || []
}

export function signerOf(signature: xdr.ScVal): Uint8Array | undefined {
  const [first] = (signature.type === 'scvMap' && signature.map) || []
  return first?.val.type === 'scvBytes' ? first.val.bytes.toBytes() : undefined
}

/** Copies an auth entry with another list of signatures. Each one is valid without the others. */
export function withSignatures(entry: xdr.SorobanAuthorizationEntry, signatures: xdr.ScVal[]) {
  const signed = addressCredentials(entry)
  if (!signed) return entry
  const version = entry.credentials.type === 'sorobanCredentialsAddress' ? 'ADDRESS' : 'ADDRESS_V2'
  const signature = xdr.ScVal.scvVec(signatures)
  const credentials = new xdr.SorobanAddressCredentials({ ...signed, signature })
  return entryOf(version, credentials, entry.rootInvocation)
}
