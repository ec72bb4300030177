import { xdr } from '@stellar/stellar-sdk/base'
import { addressIn, fromScAddress, toScAddress, toScVal } from '../address.ts'

/** A call of a SEP-41 token's `transfer(from, to, amount)`. */
export type Transfer = { token: string; from: string; to: string; amount: bigint }

export const contractCall = (contract: string, functionName: string, args: xdr.ScVal[] = []) =>
  new xdr.InvokeContractArgs({ contractAddress: toScAddress(contract), functionName, args })

export const transferCall = ({ token, from, to, amount }: Transfer) =>
  contractCall(token, 'transfer', [
    toScVal(from),
    toScVal(to),
    xdr.ScVal.scvI128(new xdr.Int128Parts(xdr.bigIntTo128Parts(amount, true))),
  ])

export const invoke = (call: xdr.InvokeContractArgs, auth: xdr.SorobanAuthorizationEntry[] = []) =>
  new xdr.Operation({
    sourceAccount: null,
    body: xdr.OperationBody.invokeHostFunction(
      new xdr.InvokeHostFunctionOp({
        hostFunction: xdr.HostFunction.hostFunctionTypeInvokeContract(call),
        auth,
      }),
    ),
  })

/** The contract call that an operation makes, with its auth entries. */
export function invocationIn({ body }: xdr.Operation) {
  if (body.type !== 'invokeHostFunction') return undefined
  const { hostFunction, auth } = body.invokeHostFunctionOp
  if (hostFunction.type !== 'hostFunctionTypeInvokeContract') return undefined
  return { call: hostFunction.invokeContract, auth }
}

export function transferIn(call: xdr.InvokeContractArgs): Transfer | undefined {
  if (call.functionName.toString() !== 'transfer' || call.args.length !== 3) return undefined
  const [from, to, amount] = [
    addressIn(call.args[0]),
    addressIn(call.args[1]),
    i128In(call.args[2]),
  ]
  if (!from || !to || amount === undefined || !/^[GC]/.test(from)) return undefined
  return { token: fromScAddress(call.contractAddress), from, to, amount }
}

export const i128In = (value: xdr.ScVal | undefined) =>
  value?.type === 'scvI128' ? xdr.partsTo128BigInt(value.i128, true) : undefined
