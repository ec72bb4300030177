import { Address, StrKey, xdr } from '@stellar/stellar-sdk/base'
import { field, type Holder, isHolder } from '../ledger/values.ts'
import { type Authorizer, hasOrderedFields } from './auth.ts'
import { contractError, hostError, noSuchFunction, silentError } from './errors.ts'

/** Runs the contract that SEP-45 describes. Each account that its arguments name must authorise. */
export function callWebAuth(call: xdr.InvokeContractArgs, authorize: Authorizer): xdr.ScVal {
  if (!call.args.every(hasOrderedFields)) throw silentError('Object', 'InvalidInput')
  const name = call.functionName.toString()
  if (name !== 'web_auth_verify') throw noSuchFunction('web-auth', name)
  const [args] = call.args
  if (call.args.length !== 1) throw hostError('WasmVm', 'UnexpectedSize', 'it takes 1 argument')
  if (args?.type !== 'scvMap') throw hostError('WasmVm', 'InvalidAction', 'it takes a map')

  for (const party of ['account', 'web_auth_domain_account']) {
    const address = field(args, party)
    if (!address) throw contractError('missingArgument', `${party} is missing`)
    authorize(holderIn(address), call)
  }
  const clientDomain = field(args, 'client_domain_account')
  if (clientDomain) authorize(holderIn(clientDomain), call)
  return xdr.ScVal.scvVoid()
}

function holderIn(value: xdr.ScVal): Holder {
  const text = value.type === 'scvString' ? value.value : ''
  const isStrKey = StrKey.isValidEd25519PublicKey(text) || StrKey.isValidContract(text)
  const address = isStrKey ? new Address(text).toScAddress() : undefined
  if (address && isHolder(address)) return address
  throw hostError('Value', 'InvalidInput', 'the text is not an address')
}
