import { xdr } from '@stellar/stellar-sdk/base'
import { sha256 } from '../crypto.ts'
import type { Executor, Invocation } from '../host/executor.ts'
import type { Draft } from '../ledger/draft.ts'
import { diagnosticEvent } from '../ledger/events.ts'
import { diskReads, storedBytes } from '../ledger/resources.ts'
import { symbol, text } from '../ledger/values.ts'
import type { Effects } from './operations/index.ts'
import type { ResultCodes } from './results.ts'

export type Execution = {
  codes: ResultCodes
  effects: Effects[]
  diagnostics?: xdr.DiagnosticEvent[]
  /** Set only for a contract call that succeeded. */
  call?: { returnValue: xdr.ScVal; refundableFee: bigint; rentFee: bigint }
}

type Allowance = { resources: xdr.SorobanResources; refundableFee: bigint }

/** Runs a contract call, and keeps its changes in `draft` if it stayed within what it declared. */
export function applyInvocation(
  executor: Executor,
  invocation: Invocation,
  { resources, refundableFee }: Allowance,
  draft: Draft,
): Execution {
  const readBytes = storedBytes(draft, diskReads(resources.footprint))
  if (readBytes > resources.diskReadBytes) {
    return failure('ResourceLimitExceeded', [overLimit('disk read bytes', readBytes)])
  }
  const outcome = executor.apply(invocation, resources)
  const { diagnostics } = outcome
  if (!outcome.ok) {
    return failure(outcome.outOfInstructions ? 'ResourceLimitExceeded' : 'Trapped', diagnostics)
  }

  const { returnValue, events, changes, rentFee, eventsFee } = outcome
  const after = draft.fork()
  after.merge(changes)
  const writeBytes = storedBytes(after, resources.footprint.readWrite)
  if (writeBytes > resources.writeBytes) {
    return failure('ResourceLimitExceeded', [...diagnostics, overLimit('write bytes', writeBytes)])
  }
  const used = rentFee + eventsFee
  if (used > refundableFee) {
    return failure('InsufficientRefundableFee', [...diagnostics, overLimit('refundable fee', used)])
  }

  draft.merge(changes)
  const digest = sha256(new xdr.InvokeHostFunctionSuccessPreImage({ returnValue, events }).toXdr())
  const result = xdr.InvokeHostFunctionResult.invokeHostFunctionSuccess(digest)
  return {
    codes: { code: 'txSuccess', operations: [operationResult(result)] },
    effects: [{ changes: after.changes(), events }],
    diagnostics: [
      ...diagnostics,
      metric('ledger_read_byte', readBytes),
      metric('ledger_write_byte', writeBytes),
    ],
    call: { returnValue, refundableFee: used, rentFee },
  }
}

function failure(
  code: 'Trapped' | 'ResourceLimitExceeded' | 'InsufficientRefundableFee',
  diagnostics: xdr.DiagnosticEvent[],
): Execution {
  const result = operationResult(xdr.InvokeHostFunctionResult[`invokeHostFunction${code}`]())
  return { codes: { code: 'txFailed', operations: [result] }, effects: [], diagnostics }
}

const operationResult = (result: xdr.InvokeHostFunctionResult) =>
  xdr.OperationResult.opInner(xdr.OperationResultTr.invokeHostFunction(result))

/** Events from outside the contract call are never marked as part of a successful one. */
const coreEvent = (topics: xdr.ScVal[], data: xdr.ScVal) =>
  new xdr.DiagnosticEvent({
    inSuccessfulContractCall: false,
    event: diagnosticEvent(null, topics, data),
  })

export const errorEvent = (error: xdr.ScError, message: string) =>
  coreEvent([symbol('error'), xdr.ScVal.scvError(error)], text(message))

const overLimit = (resource: string, used: number | bigint) =>
  errorEvent(
    xdr.ScError.sceBudget(xdr.ScErrorCode.scecExceededLimit),
    `${resource} came to ${used}, which is more than declared`,
  )

const metric = (name: string, value: number) =>
  coreEvent([symbol('core_metrics'), symbol(name)], xdr.ScVal.scvU64(BigInt(value)))
