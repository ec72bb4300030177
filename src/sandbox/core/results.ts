import { xdr } from '@stellar/stellar-sdk/base'
import type { Envelope } from './envelope.ts'

type Code = xdr.InnerTransactionResultResult['type']

/** How a transaction ended, or why it was refused. */
export type ResultCodes = {
  code: Code
  operations?: xdr.OperationResult[]
  /** True if the code concerns a fee bump itself, and not the transaction inside it. */
  outer?: boolean
  /** The fee that would have been enough. */
  feeNeeded?: bigint
  /** Why the Soroban data is invalid. */
  reason?: string
}

export function transactionResult(envelope: Envelope, codes: ResultCodes, feeCharged: bigint) {
  const { code, operations = [] } = codes
  const ext = xdr.TransactionResultExt.v0()
  if (!envelope.bump || codes.outer) {
    const result = xdr.TransactionResultResult[code](operations)
    return new xdr.TransactionResult({ feeCharged, result, ext })
  }
  const inner = new xdr.InnerTransactionResultPair({
    transactionHash: new xdr.Hash(envelope.inner.hash),
    result: new xdr.InnerTransactionResult({
      feeCharged: 0n,
      result: xdr.InnerTransactionResultResult[code](operations),
      ext: xdr.InnerTransactionResultExt.v0(),
    }),
  })
  const wrapper = code === 'txSuccess' ? 'txFeeBumpInnerSuccess' : 'txFeeBumpInnerFailed'
  const result = xdr.TransactionResultResult[wrapper](inner)
  return new xdr.TransactionResult({ feeCharged, result, ext })
}
