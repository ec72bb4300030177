import { xdr } from '@stellar/stellar-sdk/base'
import { sameBytes, verifyEd25519 } from '../crypto.ts'
import { readAccount, signingKeys } from '../ledger/accounts.ts'
import { ownerKey, readData } from '../ledger/contracts.ts'
import { MAX_SIGNERS } from '../ledger/settings.ts'
import { addressValue, field, type Holder, struct, symbol } from '../ledger/values.ts'
import { contractError, HostError, hostError } from './errors.ts'
import { COST, type Run } from './run.ts'

type Claim = { payload: Uint8Array; signature: xdr.ScVal; call: xdr.InvokeContractArgs }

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
  if (signature.type !== 'scvVec' || !signature.vec) throw wrongShape()
  const refuse = (message: string) => contractError('authentication', message)
  if (signature.vec.length > MAX_SIGNERS) throw refuse('too many account signers')
  if (signature.vec.length === 0) throw refuse('no account signatures found')
  const account = readAccount(run, id)
  if (!account) throw hostError('Storage', 'MissingValue', 'the account does not exist')

  let weight = 0
  let previous: Uint8Array | undefined
  for (const item of signature.vec) {
    const key = bytesOf(field(item, 'public_key'), 32)
    if (!isSignatureStruct(item)) throw wrongShape()
    if (previous && Buffer.compare(previous, key) >= 0) throw refuse('public keys are not ordered')
    previous = key
    verify(run, key, payload, bytesOf(field(item, 'signature'), 64))
    const signer = signingKeys(account).find((candidate) => sameBytes(candidate.key, key))
    if (!signer) throw refuse('signer does not belong to account')
    weight += signer.weight
  }
  if (weight < account.thresholds.medium) throw refuse('signature weight is lower than threshold')
}

function checkContract(run: Run, address: xdr.ScAddressContract, claim: Claim): void {
  const { payload, signature, call } = claim
  const context = struct({
    args: xdr.ScVal.scvVec(call.args),
    contract: addressValue(call.contractAddress),
    fn_name: xdr.ScVal.scvSymbol(call.functionName),
  })
  const contexts = xdr.ScVal.scvVec([xdr.ScVal.scvVec([symbol('Contract'), context])])
  run.call(address, '__check_auth', [xdr.ScVal.scvBytes(payload), signature, contexts], (self) => {
    if (self.kind !== 'account') {
      throw hostError('WasmVm', 'MissingValue', 'the contract has no __check_auth function')
    }
    verify(run, bytesOf(readData(run, ownerKey(address)), 32), payload, bytesOf(signature, 64))
    return xdr.ScVal.scvVoid()
  })
}

function verify(run: Run, key: Uint8Array, payload: Uint8Array, signature: Uint8Array): void {
  run.spend(COST.signature)
  if (!verifyEd25519(key, payload, signature)) {
    throw hostError('Crypto', 'InvalidInput', 'failed ED25519 verification')
  }
}

const isSignatureStruct = (item: xdr.ScVal) =>
  item.type === 'scvMap' && item.map?.length === 2 && item.map[0]?.key.value === 'public_key'

function bytesOf(value: xdr.ScVal | undefined, length: number): Uint8Array {
  if (value?.type !== 'scvBytes' || value.bytes.value.length !== length) throw wrongShape()
  return value.bytes.value
}

const wrongShape = () => hostError('Value', 'UnexpectedType', 'the signature has the wrong shape')
