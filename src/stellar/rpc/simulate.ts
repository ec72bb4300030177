import { xdr } from '@stellar/stellar-sdk/base'
import { UnavailableError } from '../../errors.ts'
import { fromBase64 } from '../crypto.ts'
import { buildTransaction, encodeEnvelope, unsigned } from '../transactions/envelope.ts'
import type { Reply } from './replies.ts'
import type { Rpc } from './rpc.ts'

export type Simulation = { ledger: number } & (
  | {
      ok: true
      /** The footprint, resources and resource fee that the call needs. */
      sorobanData: xdr.SorobanTransactionData
      /** `sorobanData` as base64 XDR, for a caller that keeps it for long. */
      sorobanDataXdr: string
      events: string[]
      returned: string | undefined
    }
  | {
      ok: false
      /** The host's error, such as `Error(Contract, #10)`. */
      error: string
    }
)

/**
 * Runs an operation against the latest ledger without changing it. Authorisation is always
 * enforced, because by default a node only notes missing signatures, and an unsigned transfer would
 * succeed.
 */
export async function simulate(
  rpc: Rpc,
  operation: xdr.Operation,
  { source, signal }: { source?: string; signal?: AbortSignal | undefined } = {},
): Promise<Simulation> {
  const tx = buildTransaction({ operations: [operation], ...(source && { source }) })
  const params = { transaction: encodeEnvelope(unsigned(tx)), authMode: 'enforce' }
  // An `await` here would keep the decoded operation in memory for as long as the call waits.
  return rpc.call('simulateTransaction', params, { signal }).then(simulationIn)
}

function simulationIn(reply: Reply<'simulateTransaction'>): Simulation {
  const ledger = reply.latestLedger
  if (reply.error) {
    return { ok: false, ledger, error: /Error\(\w+, #?\w+\)/.exec(reply.error)?.[0] ?? 'HostError' }
  }
  try {
    const { transactionData: sorobanDataXdr = '', events, results } = reply
    const sorobanData = xdr.SorobanTransactionData.fromXdr(fromBase64(sorobanDataXdr))
    return { ok: true, ledger, sorobanData, sorobanDataXdr, events, returned: results[0]?.xdr }
  } catch (cause) {
    const message = "The RPC node's simulation has no readable transaction data."
    throw new UnavailableError('rpc-unavailable', message, { cause })
  }
}
