import { xdr } from '@stellar/stellar-sdk/base'
import { z } from 'zod'
import { innerEnvelope, operationSource } from '../core/envelope.ts'
import { base64 } from '../crypto.ts'
import type { Change } from '../ledger/draft.ts'
import { TRANSACTION_LIMITS } from '../ledger/settings.ts'
import { attempt, readParams } from './errors.ts'
import type { View } from './view.ts'

const AUTH_MODES = ['enforce', 'record', 'record_allow_nonroot'] as const

const Params = z.object({
  transaction: z.string(),
  resourceConfig: z
    .object({ instructionLeeway: z.int().min(0).max(TRANSACTION_LIMITS.instructions).nullish() })
    .nullish(),
  authMode: z.string().nullish(),
  useUpgradedAuth: z.boolean().nullish(),
})

/** The reply for a transaction that cannot be simulated. It is a result, not a JSON-RPC error. */
const notRun = (error: string) => ({ error, latestLedger: 0 })

export function simulateTransaction({ network, latest, entries }: View, params: unknown) {
  const request = readParams(Params, params)
  const envelope = attempt(() => xdr.TransactionEnvelope.fromXdr(request.transaction, 'base64'))
  if (!envelope) return notRun('Could not unmarshal transaction')
  const { tx } = innerEnvelope(envelope)
  const [first, second] = tx.operations
  if (!first || second) return notRun('Transaction must contain exactly one operation')
  if (first.body.type !== 'invokeHostFunction') {
    return notRun(`Transaction contains unsupported operation type: ${first.body.type}`)
  }
  if (tx.memo.type !== 'memoNone') return notRun('Soroban transactions do not support memos')

  const operation = first.body.value
  const hasAuth = operation.auth.length > 0
  const wanted = request.authMode || (hasAuth ? 'enforce' : 'record')
  const authMode = AUTH_MODES.find((mode) => mode === wanted)
  if (!authMode) return notRun(`authMode must be one of ${AUTH_MODES.join(', ')}`)
  if (hasAuth && authMode !== 'enforce') {
    return notRun(`authMode cannot be ${authMode} when the operation has auth entries`)
  }

  const ledger = { sequence: latest.sequence, closeTime: latest.closeTime, networkId: network.id }
  const outcome = network.executor.simulate(
    { entries, ledger, source: operationSource(tx, first), operation },
    {
      authMode,
      useUpgradedAuth: request.useUpgradedAuth ?? false,
      instructionLeeway: request.resourceConfig?.instructionLeeway ?? 0,
    },
  )
  const common = { events: outcome.diagnostics.map(base64), latestLedger: latest.sequence }
  if (!outcome.ok) return { error: outcome.error, ...common }
  return {
    transactionData: base64(outcome.transactionData),
    minResourceFee: String(outcome.transactionData.resourceFee),
    results: [{ auth: outcome.auth.map(base64), xdr: base64(outcome.returnValue) }],
    stateChanges: outcome.changes.length > 0 ? outcome.changes.map(stateChange) : undefined,
    ...common,
  }
}

function stateChange({ key, before, after }: Change) {
  const kept = before ? 'updated' : 'created'
  return {
    type: after ? kept : 'deleted',
    key: base64(key),
    before: before ? base64(before.entry) : null,
    after: after ? base64(after.entry) : null,
  }
}
