// Submitting a transaction to Horizon, and reading one from it.

import type { xdr } from '@stellar/stellar-sdk/base'
import { within } from '../../traffic/clock.ts'
import { type Envelope, parseEnvelope } from '../core/envelope.ts'
import { transactionResult } from '../core/results.ts'
import { base64 } from '../crypto.ts'
import type { TransactionRecord } from '../history/records.ts'
import { BASE_FEE } from '../ledger/settings.ts'
import type { Network } from '../network.ts'
import { attempt } from '../rpc/errors.ts'
import { type HttpReply, jsonReply } from '../rpc/http.ts'
import { addressOf } from './accounts.ts'
import { problem } from './problems.ts'
import { resultCodes } from './result-codes.ts'

const SUBMIT_TIMEOUT_MS = 30_000

/** A transaction's place among all others, which is also a cursor. */
export const pagingToken = ({ ledger, order }: { ledger: number; order: number }) =>
  (BigInt(ledger) << 32n) | BigInt(order << 12)

/** A fee bump can be asked for by either of its hashes, and is shown under that one. */
export function describe(network: Network, record: TransactionRecord, hash = record.hash) {
  const { tx, source, feeSource, fee } = parseEnvelope(record.envelope, network.id)
  const { closeTime } = network.history.ledger(record.ledger)
  return {
    id: hash,
    paging_token: String(pagingToken(record)),
    successful: record.successful,
    hash,
    ledger: record.ledger,
    created_at: new Date(closeTime * 1000).toISOString().replace('.000', ''),
    source_account: addressOf(source),
    source_account_sequence: String(tx.seqNum),
    fee_account: addressOf(feeSource),
    fee_charged: String(record.feeCharged),
    max_fee: String(fee),
    operation_count: tx.operations.length,
    envelope_xdr: record.envelope,
    result_xdr: base64(record.meta().result.result),
    ...memoFields(tx.memo),
  }
}

function memoFields(memo: xdr.Memo) {
  switch (memo.type) {
    case 'memoNone':
      return { memo_type: 'none' }
    case 'memoId':
      return { memo_type: 'id', memo: String(memo.value) }
    case 'memoText': {
      const bytes = Buffer.from(memo.text.bytes)
      return { memo_type: 'text', memo: bytes.toString(), memo_bytes: bytes.toString('base64') }
    }
    default:
      return {
        memo_type: memo.type === 'memoHash' ? 'hash' : 'return',
        memo: Buffer.from(memo.value.value).toString('base64'),
      }
  }
}

export function getTransaction(network: Network, hash: string): HttpReply {
  const record = network.history.transaction(hash)
  if (!record) return problem('not_found', 'The transaction is in no ledger that is kept.')
  return jsonReply(200, describe(network, record, hash))
}

/** Answers once a ledger holds the transaction. One that is sent again gets its first result. */
export async function submit(network: Network, encoded: string, closing: AbortSignal) {
  const envelope = attempt(() => parseEnvelope(encoded, network.id))
  if (!envelope) {
    const detail = 'tx must be a transaction envelope in base64.'
    return problem('transaction_malformed', detail, { envelope_xdr: encoded })
  }
  if (!network.history.transaction(envelope.hash)) {
    const admission = network.submit(envelope)
    if (admission.status === 'ERROR') {
      const { codes } = admission
      const fee = codes.feeNeeded ?? BASE_FEE * envelope.operationCount
      return failed(envelope, transactionResult(envelope, codes, BigInt.asIntN(64, fee)))
    }
    await untilApplied(network, envelope.hash, closing)
  }
  const record = network.history.transaction(envelope.hash)
  if (!record) return problem('timeout', 'No ledger has taken the transaction yet. One still may.')
  if (!record.successful) return failed(envelope, record.meta().result.result)
  return jsonReply(200, describe(network, record, envelope.hash))
}

async function untilApplied(
  { closes, history, clock }: Network,
  hash: string,
  signal: AbortSignal,
) {
  let unsubscribe = () => {}
  const applied = new Promise<void>((resolve) => {
    unsubscribe = closes.add(() => history.transaction(hash) && resolve())
  })
  // The wait rejects only when the sandbox closes, which also cuts the connection.
  await within(clock, SUBMIT_TIMEOUT_MS, applied, { signal }).catch(() => {})
  unsubscribe()
}

const failed = (envelope: Envelope, result: xdr.TransactionResult) =>
  problem('transaction_failed', 'The transaction failed. extras.result_codes says why.', {
    envelope_xdr: envelope.base64,
    result_codes: resultCodes(result),
    result_xdr: base64(result),
  })
