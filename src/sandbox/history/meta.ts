import { xdr } from '@stellar/stellar-sdk/base'
import type { Receipt } from '../core/apply.ts'
import { transactionResult } from '../core/results.ts'
import type { Change } from '../ledger/draft.ts'
import { contractEvent } from '../ledger/events.ts'
import { accountAddress, addressValue, i128, symbol } from '../ledger/values.ts'

const ext = xdr.ExtensionPoint.v0()

/** The fee, and any refund as a negative fee, as events of the XLM contract. */
export function feeEvents({ envelope, charged, refund }: Receipt, lumens: xdr.ScAddressContract) {
  const topics = [symbol('fee'), addressValue(accountAddress(envelope.feeSource))]
  return {
    charge: contractEvent(lumens, topics, i128(charged)),
    refund: refund > 0n ? contractEvent(lumens, topics, i128(-refund)) : undefined,
  }
}

export function resultMeta(receipt: Receipt, lumens: xdr.ScAddressContract) {
  const { envelope, codes, changes } = receipt
  const { charge, refund } = feeEvents(receipt, lumens)
  const stages = xdr.TransactionEventStage
  const events = [
    { stage: stages.transactionEventStageBeforeAllTxs, event: charge },
    ...(refund ? [{ stage: stages.transactionEventStageAfterAllTxs, event: refund }] : []),
  ]
  const meta = new xdr.TransactionMetaV4({
    ext,
    txChangesBefore: entryChanges(changes.sequence),
    operations: receipt.effects.map(
      ({ changes, events }) =>
        new xdr.OperationMetaV2({ ext, changes: entryChanges(changes), events }),
    ),
    txChangesAfter: [],
    sorobanMeta: envelope.sorobanData && sorobanMeta(receipt),
    events: events.map((event) => new xdr.TransactionEvent(event)),
    diagnosticEvents: receipt.diagnostics ?? [],
  })
  return new xdr.TransactionResultMetaV1({
    ext,
    result: new xdr.TransactionResultPair({
      transactionHash: new xdr.Hash(envelope.hash),
      result: transactionResult(envelope, codes, receipt.charged - receipt.refund),
    }),
    feeProcessing: entryChanges(changes.fee),
    txApplyProcessing: xdr.TransactionMeta.v4(meta),
    postTxApplyFeeProcessing: entryChanges(changes.refund),
  })
}

function sorobanMeta({ call, nonRefundableFee }: Receipt): xdr.SorobanTransactionMetaV2 {
  const fees = new xdr.SorobanTransactionMetaExtV1({
    ext,
    totalNonRefundableResourceFeeCharged: nonRefundableFee,
    totalRefundableResourceFeeCharged: call?.refundableFee ?? 0n,
    rentFeeCharged: call?.rentFee ?? 0n,
  })
  return new xdr.SorobanTransactionMetaV2({
    ext: xdr.SorobanTransactionMetaExt.v1(fees),
    returnValue: call?.returnValue ?? null,
  })
}

function entryChanges(changes: Change[]): xdr.LedgerEntryChange[] {
  const Kind = xdr.LedgerEntryChange
  return changes.flatMap(({ key, before, after }): xdr.LedgerEntryChange[] => {
    if (!before) return after ? [Kind.ledgerEntryCreated(after.entry)] : []
    const outcome = after ? Kind.ledgerEntryUpdated(after.entry) : Kind.ledgerEntryRemoved(key)
    return [Kind.ledgerEntryState(before.entry), outcome]
  })
}
