import { xdr } from '@stellar/stellar-sdk/base'
import { sha256 } from '../crypto.ts'
import { writeData } from '../ledger/contracts.ts'
import { accountKey, nonceKey } from '../ledger/keys.ts'
import { MAX_TTL, MIN_TEMPORARY_TTL } from '../ledger/settings.ts'
import { accountAddress, addressId, addressValue, type Holder, u32 } from '../ledger/values.ts'
import { authenticate } from './authenticate.ts'
import { hostError, silentError } from './errors.ts'
import type { Invocation } from './executor.ts'
import { COST, type Run } from './run.ts'

/** A contract's `require_auth`. Throws unless the holder has authorised the call. */
export type Authorizer = (holder: Holder, call: xdr.InvokeContractArgs) => void

/**
 * Throws if any entry's signature has its fields out of order. The real host parses every signature
 * before the call begins, whether or not it is needed.
 */
export function checkEntries(entries: xdr.SorobanAuthorizationEntry[]): void {
  for (const { credentials } of entries) {
    const signature = signedPart(credentials)?.signature
    if (signature && !hasOrderedFields(signature)) {
      throw silentError('Object', 'InvalidInput')
    }
  }
}

export function hasOrderedFields(value: xdr.ScVal): boolean {
  if (value.type === 'scvVec') return (value.vec ?? []).every(hasOrderedFields)
  if (value.type !== 'scvMap') return true
  const fields = value.map ?? []
  const names = fields.flatMap(({ key }) => (key.type === 'scvSymbol' ? key.value : []))
  return (
    names.slice(1).every((name, index) => (names[index] ?? '') < name) &&
    fields.every(({ val }) => hasOrderedFields(val))
  )
}

/**
 * An authorizer that checks signatures. It uses the first entry for the holder and the call, and
 * leaves any others unspent.
 */
export function enforcing(run: Run, { source, operation }: Invocation): Authorizer {
  return (holder, call) => {
    const entry = operation.auth.find(({ credentials, rootInvocation: { function: root } }) => {
      const signer = signedPart(credentials)?.address ?? accountAddress(source)
      return (
        addressId(signer) === addressId(holder) &&
        root.type === 'sorobanAuthorizedFunctionTypeContractFn' &&
        root.contractFn.equals(call)
      )
    })
    const who = addressValue(holder)
    if (!entry) {
      throw hostError('Auth', 'InvalidAction', 'Unauthorized function call for address', who)
    }
    const signed = signedPart(entry.credentials)
    if (!signed) return

    const { nonce, signature, signatureExpirationLedger: expiry } = signed
    authenticate(run, holder, {
      payload: payloadOf(run, entry, signed),
      signature,
      root: entry.rootInvocation,
    })
    const outside = (message: string, bound: number) =>
      hostError('Auth', 'InvalidInput', message, who, u32(bound), u32(expiry))
    const furthest = run.sequence + MAX_TTL - 1
    if (expiry < run.sequence) throw outside('signature has expired', run.sequence)
    if (expiry > furthest) throw outside('signature expiration is too late', furthest)
    consumeNonce(run, holder, nonce, expiry)
  }
}

type Recording = { into: xdr.SorobanAuthorizationEntry[]; v2: boolean; nextNonce: () => bigint }

/** An authorizer for simulations. It allows every call, and records the entries to sign. */
export function recording(run: Run, { source }: Invocation, recorder: Recording): Authorizer {
  function addressCredentials(holder: Holder): xdr.SorobanCredentials {
    // The signature's cost is guessed: one key for an account, and for a contract only loading it.
    if (holder.type === 'scAddressTypeAccount') {
      run.get(accountKey(holder.accountId))
      run.spend(COST.signature)
    } else {
      run.load(holder)
    }
    const nonce = recorder.nextNonce()
    consumeNonce(run, holder, nonce, run.sequence + MAX_TTL - 1)
    const unsigned = new xdr.SorobanAddressCredentials({
      address: holder,
      nonce,
      signatureExpirationLedger: 0,
      signature: xdr.ScVal.scvVoid(),
    })
    return recorder.v2
      ? xdr.SorobanCredentials.sorobanCredentialsAddressV2(unsigned)
      : xdr.SorobanCredentials.sorobanCredentialsAddress(unsigned)
  }

  return (holder, call) => {
    const credentials =
      addressId(holder) === addressId(accountAddress(source))
        ? xdr.SorobanCredentials.sorobanCredentialsSourceAccount()
        : addressCredentials(holder)
    const rootInvocation = new xdr.SorobanAuthorizedInvocation({
      function: xdr.SorobanAuthorizedFunction.sorobanAuthorizedFunctionTypeContractFn(call),
      subInvocations: [],
    })
    recorder.into.push(new xdr.SorobanAuthorizationEntry({ credentials, rootInvocation }))
  }
}

/** The address's own credentials. The sandbox ignores delegated signers. */
function signedPart(credentials: xdr.SorobanCredentials): xdr.SorobanAddressCredentials | null {
  return credentials.type === 'sorobanCredentialsAddressWithDelegates'
    ? credentials.addressWithDelegates.addressCredentials
    : credentials.value
}

function payloadOf(
  run: Run,
  entry: xdr.SorobanAuthorizationEntry,
  { address, nonce, signatureExpirationLedger }: xdr.SorobanAddressCredentials,
): Uint8Array {
  const networkId = new xdr.Hash(run.ledger.networkId)
  const fields = { networkId, nonce, signatureExpirationLedger, invocation: entry.rootInvocation }
  const preimage =
    entry.credentials.type === 'sorobanCredentialsAddress'
      ? xdr.HashIdPreimage.envelopeTypeSorobanAuthorization(
          new xdr.HashIdPreimageSorobanAuthorization(fields),
        )
      : xdr.HashIdPreimage.envelopeTypeSorobanAuthorizationWithAddress(
          new xdr.HashIdPreimageSorobanAuthorizationWithAddress({ ...fields, address }),
        )
  return sha256(preimage.toXdr())
}

function consumeNonce(run: Run, holder: Holder, nonce: bigint, expiry: number): void {
  const key = nonceKey(holder, nonce)
  if (run.get(key)) {
    const who = addressValue(holder)
    throw hostError('Auth', 'ExistingValue', 'nonce already exists for address', who)
  }
  writeData(run, key, xdr.ScVal.scvVoid(), Math.max(expiry, run.sequence + MIN_TEMPORARY_TTL - 1))
}
