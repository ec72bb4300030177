import type { xdr } from '@stellar/stellar-sdk/base'

/** The codes for which Horizon's name is not the XDR's. */
const RENAMED: Record<string, string> = {
  tx_no_account: 'tx_no_source_account',
  op_no_account: 'op_no_source_account',
  op_already_exist: 'op_already_exists',
  op_over_sendmax: 'op_over_source_max',
  op_under_destmin: 'op_under_dest_min',
  op_offer_cross_self: 'op_cross_self',
  op_trapped: 'function_trapped',
}

function horizonName(name: string): string {
  const snake = name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`)
  return RENAMED[snake] ?? snake
}

/** Turns a code such as `paymentNoTrust` into `op_no_trust`. */
function operationCode(result: xdr.OperationResult): string {
  if (result.type !== 'opInner') return horizonName(result.type)
  const { type: operation, value } = result.tr
  const code = horizonName(`op${value.type.slice(operation.length)}`)
  // In a merge, the account that is missing is the destination.
  return operation === 'accountMerge' && code === RENAMED.op_no_account ? 'op_no_account' : code
}

/** The `extras.result_codes` of a transaction that was refused or has failed. */
export function resultCodes({ result }: xdr.TransactionResult) {
  const inner =
    result.type === 'txFeeBumpInnerFailed' ? result.innerResultPair.result.result : undefined
  const own = inner ?? result
  return {
    transaction: horizonName(result.type),
    inner_transaction: inner && horizonName(inner.type),
    operations: own.type === 'txFailed' ? own.results.map(operationCode) : undefined,
  }
}
