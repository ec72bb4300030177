import { xdr } from '@stellar/stellar-sdk/base'
import { UnavailableError } from '../../errors.ts'
import { concat } from '../../traffic/body.ts'
import { publicKeyOf } from '../address.ts'
import { fromBase64, toBase64 } from '../crypto.ts'
import { int64, MIN_BID, uint32 } from '../transactions/envelope.ts'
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
 * succeed. The operation may be given as XDR, by a caller that has already encoded it.
 */
export async function simulate(
  rpc: Rpc,
  operation: xdr.Operation | Uint8Array,
  { source, signal }: { source?: string; signal?: AbortSignal | undefined } = {},
): Promise<Simulation> {
  const encoded = operation instanceof Uint8Array ? operation : operation.toXdr()
  const params = { transaction: toBase64(envelopeAround(encoded, source)), authMode: 'enforce' }
  // An `await` here would keep the decoded operation in memory for as long as the call waits.
  return rpc.call('simulateTransaction', params, { signal }).then(simulationIn)
}

/** An unsigned envelope, written by hand so that the operation need not be encoded again. */
const envelopeAround = (operation: Uint8Array, source: string | undefined) =>
  concat([
    uint32(xdr.EnvelopeType.envelopeTypeTx.value, xdr.CryptoKeyType.keyTypeEd25519.value),
    source ? publicKeyOf(source) : new Uint8Array(32),
    uint32(MIN_BID),
    int64(1n), // The sequence number, which a simulation ignores.
    uint32(xdr.PreconditionType.precondTime.value, 0, 0, 0, 0), // Open at both ends.
    uint32(xdr.MemoType.memoNone.value),
    uint32(1), // One operation.
    operation,
    uint32(0, 0), // No extension and no signatures.
  ])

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
