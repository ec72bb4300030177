import { xdr } from '@stellar/stellar-sdk/base'
import { entrySize } from '../ledger/draft.ts'
import {
  diskReads,
  eventsFee,
  nonRefundableFee,
  rentFee,
  storedBytes,
} from '../ledger/resources.ts'
import type { Invocation, Success } from './executor.ts'
import type { Run } from './run.ts'
import { asSimulated } from './simulated.ts'

/**
 * The bytes of an envelope besides its call, at most: with every precondition and 20 signatures.
 */
const ENVELOPE_BYTES = 448 + 20 * 72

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
    diskReadBytes: storedBytes(
      { get: (key) => asSimulated(entries.get(key)) },
      diskReads(footprint),
    ),
    writeBytes: outcome.changes.reduce(
      (bytes, { after }) => bytes + (after ? entrySize(after.entry) : 0),
      0,
    ),
  })
  const size = [operation.hostFunction, resources, ...outcome.auth].reduce(
    (bytes, part) => bytes + part.toXdr().length,
    ENVELOPE_BYTES,
  )
  const paddedSize = Math.max(size + 500, Math.floor(size * 1.1))
  const refundable =
    eventsFee(outcome.events, outcome.returnValue) + rentFee(run.changes(), run.sequence)
  return new xdr.SorobanTransactionData({
    ext: xdr.SorobanTransactionDataExt.v0(),
    resources,
    resourceFee:
      nonRefundableFee(resources, paddedSize) + BigInt(Math.floor(Number(refundable) * 1.15)),
  })
}
