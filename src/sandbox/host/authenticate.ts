import { xdr } from '@stellar/stellar-sdk/base'
import { sameBytes, verifyEd25519 } from '../crypto.ts'
import { readAccount, signingKeys } from '../ledger/accounts.ts'
import { ownerKey, readData } from '../ledger/contracts.ts'
import { MAX_SIGNERS } from '../ledger/settings.ts'
import { addressValue, field, type Holder, struct, symbol, u32 } from '../ledger/values.ts'
import { contractError, HostError, hostError, noSuchFunction } from './errors.ts'
import { COST, type Run } from './run.ts'

type Claim = { payload: Uint8Array; signature: xdr.ScVal; root: xdr.SorobanAuthorizedInvocation }

/** Throws unless the signature is the holder's approval of the payload. */
export function authenticate(run: Run, holder: Holder, claim: Claim): void {
  try {
    if (holder.type === 'scAddressTypeAccount') checkAccount(run, holder.accountId, claim)
    else checkContract(run, holder, claim)
  } catch (cause) {
    if (!(cause instanceof HostError) || cause.fatal) throw cause
    run.report(cause)
    const details = [addressValue(holder), xdr.ScVal.scvError(cause.error)]
    throw hostError('Auth', 'InvalidAction', 'failed account authentication with error', ...details)
  }
}

function checkAccount(run: Run, id: xdr.PublicKey, { payload, signature }: Claim): void {
  if (signature.type !== 'scvVec' || !signature.vec) throw malformed('Value', 'UnexpectedType')
  const count = signature.vec.length
  if (count > MAX_SIGNERS) throw refusal('too many account signers', u32(count))
  if (count === 0) throw refusal('no account signatures found')
  const account = readAccount(run, id)
  if (!account) throw hostError('Storage', 'MissingValue', 'the account does not exist')

  let weight = 0
  let previous: Uint8Array | undefined
  for (const item of signature.vec) {
    const { key, signed } = readSignature(item)
    if (previous && Buffer.compare(previous, key) >= 0) {
      throw refusal('public keys are not ordered', bytes(previous), bytes(key))
    }
    previous = key
    verify(run, key, payload, signed)
    const signer = signingKeys(account).find((candidate) => sameBytes(candidate.key, key))
    if (!signer) throw refusal('signer does not belong to account', bytes(key))
    weight += signer.weight
  }
  const needed = account.thresholds.medium
  if (weight < needed) {
    throw refusal('signature weight is lower than threshold', u32(weight), u32(needed))
  }
}

function readSignature(item: xdr.ScVal) {
  if (item.type !== 'scvMap') throw malformed('Value', 'UnexpectedType')
  if (item.map?.length !== 2) throw malformed('Object', 'UnexpectedSize')
  const read = (name: string, length: number) => {
    const value = field(item, name)
    if (!value) throw malformed('Object', 'InvalidInput')
    if (value.type !== 'scvBytes') throw malformed('Value', 'UnexpectedType')
    if (value.bytes.value.length !== length) throw malformed('Value', 'UnexpectedSize')
    return value.bytes.value
  }
  return { key: read('public_key', 32), signed: read('signature', 64) }
}

function checkContract(run: Run, address: xdr.ScAddressContract, claim: Claim): void {
  const { payload, signature, root } = claim
  const args = [bytes(payload), signature, xdr.ScVal.scvVec(contexts(root))]
  run.call(address, '__check_auth', args, (self) => {
    if (self.kind !== 'account') throw noSuchFunction(self.kind, '__check_auth')
    const owner = readData(run, ownerKey(address))
    if (owner?.type !== 'scvBytes' || signature.type !== 'scvBytes') {
      throw malformed('Value', 'InvalidInput')
    }
    if (signature.bytes.value.length !== 64) throw malformed('Object', 'UnexpectedSize')
    verify(run, owner.bytes.value, payload, signature.bytes.value)
    return xdr.ScVal.scvVoid()
  })
}

/** The contexts for `__check_auth`: every call that the entry covers, whether made or not. */
function contexts(invocation: xdr.SorobanAuthorizedInvocation): xdr.ScVal[] {
  const below = invocation.subInvocations.flatMap(contexts)
  if (invocation.function.type !== 'sorobanAuthorizedFunctionTypeContractFn') return below
  const call = invocation.function.contractFn
  const context = struct({
    args: xdr.ScVal.scvVec(call.args),
    contract: addressValue(call.contractAddress),
    fn_name: xdr.ScVal.scvSymbol(call.functionName),
  })
  return [xdr.ScVal.scvVec([symbol('Contract'), context]), ...below]
}

function verify(run: Run, key: Uint8Array, payload: Uint8Array, signature: Uint8Array): void {
  run.spend(COST.signature)
  if (!verifyEd25519(key, payload, signature)) {
    throw hostError('Crypto', 'InvalidInput', 'failed ED25519 verification')
  }
}

const bytes = (value: Uint8Array) => xdr.ScVal.scvBytes(value)

const refusal = (message: string, ...details: xdr.ScVal[]) =>
  contractError('authentication', message, ...details)

const malformed = (
  area: 'Object' | 'Value',
  code: 'InvalidInput' | 'UnexpectedSize' | 'UnexpectedType',
) => hostError(area, code, 'the signature has the wrong shape')
