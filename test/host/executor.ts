import { xdr } from '@stellar/stellar-sdk/base'
import { base64 } from '../../src/sandbox/crypto.ts'
import type { Executor, Failure, Invocation, Success } from '../../src/sandbox/host/executor.ts'
import { readContract } from '../../src/sandbox/ledger/contracts.ts'
import type { Stored } from '../../src/sandbox/ledger/draft.ts'
import { exchange } from './program.ts'

/** How many calls the real host has answered in this test file. */
export const answered = { simulate: 0, apply: 0 }

/** The sandbox's `executor` option. Plain test tokens have no WebAssembly, and stay built in. */
export function hostExecutor(builtin: Executor): Executor {
  let seed = 0

  function run(kind: keyof typeof answered, invocation: Invocation, details: unknown) {
    const { entries, ledger, source, operation } = invocation
    const request = {
      sequence: ledger.sequence,
      closeTime: ledger.closeTime,
      networkId: Buffer.from(ledger.networkId).toString('base64'),
      source: base64(source),
      operation: base64(operation),
      seed: seed++,
    }
    let reply = exchange({ [kind]: [request, details] })
    while (reply.read) {
      const found = entries.get(xdr.LedgerKey.fromXdr(reply.read, 'base64'))
      reply = exchange(found ? { entry: base64(found.entry), liveUntil: found.liveUntil } : null)
    }
    answered[kind]++
    return reply
  }

  return {
    simulate(invocation, options) {
      if (callsPlainToken(invocation)) return builtin.simulate(invocation, options)
      const { failed, simulated } = run('simulate', invocation, options)
      if (failed) return failure(failed)
      return {
        ...success(simulated.success),
        auth: decodeAll(xdr.SorobanAuthorizationEntry, simulated.auth),
        transactionData: xdr.SorobanTransactionData.fromXdr(simulated.transactionData, 'base64'),
      }
    },

    apply(invocation, resources) {
      if (callsPlainToken(invocation)) return builtin.apply(invocation, resources)
      const { failed, applied } = run('apply', invocation, base64(resources))
      if (failed) return failure(failed)
      const [rentFee, eventsFee] = [BigInt(applied.rentFee), BigInt(applied.eventsFee)]
      return { ...success(applied.success), rentFee, eventsFee }
    },
  }
}

function callsPlainToken({ entries, ledger, operation: { hostFunction } }: Invocation): boolean {
  if (hostFunction.type !== 'hostFunctionTypeInvokeContract') return false
  const { contractAddress } = hostFunction.invokeContract
  return readContract(entries, contractAddress, ledger.networkId)?.kind === 'token'
}

const decodeAll = (type, list: string[]) => list.map((text) => type.fromXdr(text, 'base64'))

const failure = ({ error, diagnostics, outOfInstructions }): Failure => ({
  ok: false,
  error,
  diagnostics: decodeAll(xdr.DiagnosticEvent, diagnostics),
  outOfInstructions,
})

const success = ({ returnValue, events, diagnostics, changes }): Success => ({
  ok: true,
  returnValue: xdr.ScVal.fromXdr(returnValue, 'base64'),
  events: decodeAll(xdr.ContractEvent, events),
  diagnostics: decodeAll(xdr.DiagnosticEvent, diagnostics),
  changes: changes.map((change) => {
    const key = xdr.LedgerKey.fromXdr(change.key, 'base64')
    return { key, before: stored(key, change.before), after: stored(key, change.after) }
  }),
})

function stored(key: xdr.LedgerKey, found): Stored | undefined {
  if (!found) return undefined
  const entry = xdr.LedgerEntry.fromXdr(found.entry, 'base64')
  return { key, entry, liveUntil: found.liveUntil ?? undefined }
}
