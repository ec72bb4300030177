import { xdr } from '@stellar/stellar-sdk/base'
import { fromBase64, toHex } from './crypto.ts'

/** The most telling code in a transaction's result, such as `txBadSeq`, from inside a fee bump too. */
export function resultCode(resultXdr: string | undefined): string {
  try {
    const { result: outer } = xdr.TransactionResult.fromXdr(resultXdr ?? '', 'base64')
    const result = 'innerResultPair' in outer ? outer.innerResultPair.result.result : outer
    if (result.type !== 'txFailed') return result.type
    const codes = result.results.map((op) => (op.type === 'opInner' ? op.tr.value.type : op.type))
    return codes.find((code) => !code.endsWith('Success')) ?? result.type
  } catch {
    return 'an unknown result'
  }
}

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
