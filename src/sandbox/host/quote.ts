import { xdr } from '@stellar/stellar-sdk/base'
import {
  diskReads,
  eventsFee,
  nonRefundableFee,
  rentFee,
  storedBytes,
} from '../ledger/resources.ts'
import type { Invocation, Success } from './executor.ts'
import type { Run } from './run.ts'

/** The rest of the largest envelope, which has 20 signatures, and the margin that RPC adds to it. */
const ENVELOPE_ALLOWANCE = 300 + 20 * 72 + 500

/** The resources and fee to declare for what a simulation used, padded as an RPC node pads them. */
export function quote(
  { entries, operation }: Invocation,
  run: Run,
  outcome: Success & { auth: xdr.SorobanAuthorizationEntry[] },
  instructionLeeway: number,
): xdr.SorobanTransactionData {
  const footprint = run.footprint()
  const padding = Math.max(Math.floor(run.instructions * 0.04), 50_000, instructionLeeway)
  const resources = new xdr.SorobanResources({
    footprint,
    instructions: run.instructions + padding,
    diskReadBytes: storedBytes(entries, diskReads(footprint)),
    writeBytes: storedBytes(run, footprint.readWrite),
  })
  const size = [operation.hostFunction, resources, ...outcome.auth].reduce(
    (bytes, part) => bytes + part.toXdr().length,
    ENVELOPE_ALLOWANCE,
  )
  const refundable =
    eventsFee(outcome.events, outcome.returnValue) + rentFee(outcome.changes, run.sequence)
  return new xdr.SorobanTransactionData({
    ext: xdr.SorobanTransactionDataExt.v0(),
    resources,
    resourceFee: nonRefundableFee(resources, size) + (refundable * 115n) / 100n,
  })
}
