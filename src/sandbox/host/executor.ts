// The sandbox's imitation of the Soroban host, which runs contract calls. It runs no WebAssembly:
// the asset contract, a plain token and a contract account are written in TypeScript.

import type { xdr } from '@stellar/stellar-sdk/base'
import type { Change, Entries } from '../ledger/draft.ts'
import type { LedgerInfo } from '../ledger/settings.ts'

/**
 * Runs contracts, and nothing else: it writes to no state, and knows no envelope, sequence number
 * or queue. Whoever calls `apply` checks the declared bytes and charges the fees.
 */
export interface Executor {
  simulate(invocation: Invocation, options: SimulationOptions): Simulation | Failure
  /** Enforces authorisation, the declared footprint and the declared instructions. */
  apply(invocation: Invocation, resources: xdr.SorobanResources): Applied | Failure
}

export type Invocation = {
  entries: Entries
  ledger: LedgerInfo
  /** The account that source-account credentials refer to. */
  source: xdr.PublicKey
  operation: xdr.InvokeHostFunctionOp
}

export type SimulationOptions = {
  authMode: 'enforce' | 'record' | 'record_allow_nonroot'
  /** Records `ADDRESS_V2` credentials in place of `ADDRESS`. */
  useUpgradedAuth: boolean
  instructionLeeway: number
}

export type Success = {
  ok: true
  returnValue: xdr.ScVal
  events: xdr.ContractEvent[]
  diagnostics: xdr.DiagnosticEvent[]
  changes: Change[]
}

/** A call that was applied. Both fees come out of the refundable part of the resource fee. */
export type Applied = Success & { rentFee: bigint; eventsFee: bigint }

export type Simulation = Success & {
  auth: xdr.SorobanAuthorizationEntry[]
  transactionData: xdr.SorobanTransactionData
}

export type Failure = {
  ok: false
  /** The error's text, which begins `HostError: Error(<type>, <code>)`. */
  error: string
  diagnostics: xdr.DiagnosticEvent[]
  outOfInstructions: boolean
}
