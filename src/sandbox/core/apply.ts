// The sandbox's imitation of stellar-core, which validates, queues and applies transactions. This
// file applies those that were chosen for a ledger.

import { xdr } from '@stellar/stellar-sdk/base'
import type { Executor } from '../host/executor.ts'
import { addLumens, readAccount, updateAccount } from '../ledger/accounts.ts'
import { type Change, Draft } from '../ledger/draft.ts'
import type { Markets } from '../ledger/markets.ts'
import { nonRefundableFee } from '../ledger/resources.ts'
import type { LedgerInfo } from '../ledger/settings.ts'
import type { State } from '../ledger/state.ts'
import { type Envelope, operationSource } from './envelope.ts'
import { applyInvocation, type Execution } from './invoke.ts'
import { applyClassic } from './operations/index.ts'
import { checkAccounts } from './validate.ts'

/** A transaction chosen for a ledger, and the inclusion fee that it pays there. */
export type Included = { envelope: Envelope; inclusionFee: bigint }

/** Everything that applying a transaction did. */
export type Receipt = Included &
  Execution & {
    /** The fee that was taken before the ledger's first transaction ran. */
    charged: bigint
    /** The part of the fee that was given back after the ledger's last transaction. */
    refund: bigint
    nonRefundableFee: bigint
    changes: Record<'fee' | 'sequence' | 'refund', Change[]>
  }

/** Takes every fee, runs every transaction, and then pays every refund. */
export function applyLedger(
  included: Included[],
  state: State,
  ledger: LedgerInfo,
  { executor, markets }: { executor: Executor; markets: Markets },
): Receipt[] {
  function commit(edit: (draft: Draft) => void): Change[] {
    const draft = new Draft(state, ledger.sequence)
    edit(draft)
    const changes = draft.changes()
    state.commit(changes)
    return changes
  }

  function takeFee({ envelope, inclusionFee }: Included) {
    const due = inclusionFee + envelope.resourceFee
    const balance = readAccount(state, envelope.feeSource)?.balance ?? 0n
    const charged = due < balance ? due : balance
    const fee = commit((draft) => addLumens(draft, envelope.feeSource, -charged))
    return { envelope, inclusionFee, charged, fee }
  }

  function execute({ tx, sorobanData }: Envelope, refundableFee: bigint, draft: Draft): Execution {
    const [first] = tx.operations
    if (!sorobanData || first?.body.type !== 'invokeHostFunction') {
      return applyClassic(tx, draft, { ...ledger, markets })
    }
    const source = operationSource(tx, first)
    if (!readAccount(draft, source)) {
      const operations = [xdr.OperationResult.opNoAccount()]
      return { codes: { code: 'txFailed', operations }, effects: [] }
    }
    const invocation = { entries: state.snapshot(), ledger, source, operation: first.body.value }
    const allowance = { resources: sorobanData.resources, refundableFee }
    return applyInvocation(executor, invocation, allowance, draft)
  }

  function run({ fee, ...paid }: ReturnType<typeof takeFee>): Receipt {
    const { envelope } = paid
    const refusal = checkAccounts(envelope, state, ledger.sequence, null)
    const sequence = commit((draft) => {
      if (refusal?.code === 'txBadSeq') return
      updateAccount(draft, envelope.source, (account) => {
        account.sequence = envelope.tx.seqNum
      })
    })
    const resources = envelope.sorobanData?.resources
    const fixed = resources ? nonRefundableFee(resources, envelope.size) : 0n
    const refundable = envelope.resourceFee - fixed
    const draft = new Draft(state, ledger.sequence)
    const execution: Execution = refusal
      ? { codes: refusal, effects: [] }
      : execute(envelope, refundable, draft)
    state.commit(draft.changes())
    const unused = refundable - (execution.call?.refundableFee ?? 0n)
    return {
      ...paid,
      ...execution,
      refund: unused < paid.charged ? unused : paid.charged,
      nonRefundableFee: fixed,
      changes: { fee, sequence, refund: [] },
    }
  }

  function payRefund(receipt: Receipt): Receipt {
    const { envelope, refund, changes } = receipt
    if (refund === 0n || !readAccount(state, envelope.feeSource)) return { ...receipt, refund: 0n }
    const refunded = commit((draft) => addLumens(draft, envelope.feeSource, refund))
    return { ...receipt, changes: { ...changes, refund: refunded } }
  }

  return included.map(takeFee).map(run).map(payRefund)
}
