import { xdr } from '@stellar/stellar-sdk/base'
import { fromBase64, toHex } from '../crypto.ts'

/** A transaction's result code (the inner one of a fee bump), and each operation's if it failed. */
function codesIn(resultXdr: string | undefined): { code: string; operations: string[] } {
  try {
    const { result: outer } = xdr.TransactionResult.fromXdr(resultXdr ?? '', 'base64')
    const result = 'innerResultPair' in outer ? outer.innerResultPair.result.result : outer
    const results = result.type === 'txFailed' ? result.results : []
    const operations = results.map((op) => (op.type === 'opInner' ? op.tr.value.type : op.type))
    return { code: result.type, operations }
  } catch {
    return { code: 'an unknown result', operations: [] }
  }
}

const isFailure = (code: string) => !code.endsWith('Success')

/** The most specific code in a transaction's result, such as `txBadSeq` or `paymentNoTrust`. */
export function resultCode(resultXdr: string | undefined): string {
  const { code, operations } = codesIn(resultXdr)
  return operations.find(isFailure) ?? code
}

export const failedOperationsIn = (resultXdr: string): number[] =>
  codesIn(resultXdr).operations.flatMap((code, position) => (isFailure(code) ? position : []))

const FEE_BUMP_INNER_SUCCESS = 1

/**
 * The inner hash of a successful fee bump. Read by position (fee, code, hash), so that it works
 * for transactions whose operations our XDR version cannot decode.
 */
export function innerHashIn(resultXdr: string): string | undefined {
  const bytes = fromBase64(resultXdr)
  const code = xdr.Int32.fromXdr(bytes.subarray(8, 12))
  return code === FEE_BUMP_INNER_SUCCESS ? toHex(bytes.subarray(12, 44)) : undefined
}
