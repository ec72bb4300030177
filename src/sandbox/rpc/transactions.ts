import { xdr } from '@stellar/stellar-sdk/base'
import { z } from 'zod'
import { parseEnvelope } from '../core/envelope.ts'
import { errorEvent } from '../core/invoke.ts'
import { transactionResult } from '../core/results.ts'
import { base64 } from '../crypto.ts'
import { BASE_FEE } from '../ledger/settings.ts'
import type { Network } from '../network.ts'
import { attempt, RpcError, readParams } from './errors.ts'
import { ledgerRange, type View } from './view.ts'

const SendParams = z.object({ transaction: z.string() })

export function sendTransaction(network: Network, params: unknown) {
  const { transaction } = readParams(SendParams, params)
  const envelope = attempt(() => parseEnvelope(transaction, network.id))
  if (!envelope) throw new RpcError('invalidParams', 'invalid_xdr')
  const admission = network.submit(envelope)
  const { sequence, closeTime } = network.history.latest
  const reply = {
    status: admission.status,
    hash: envelope.hash,
    latestLedger: sequence,
    latestLedgerCloseTime: String(closeTime),
  }
  if (admission.status !== 'ERROR') return reply

  const { codes } = admission
  const resourceFee = envelope.resourceFee > 0n ? envelope.resourceFee : 0n
  const fee = codes.feeNeeded ?? resourceFee + BASE_FEE * envelope.operationCount
  const invalid = xdr.ScError.sceStorage(xdr.ScErrorCode.scecInvalidInput)
  return {
    ...reply,
    errorResultXdr: base64(transactionResult(envelope, codes, BigInt.asIntN(64, fee))),
    diagnosticEventsXdr: codes.reason && [base64(errorEvent(invalid, codes.reason))],
  }
}

const GetParams = z.object({ hash: z.string().regex(/^[\da-f]{64}$/i, 'must be 64 hex digits') })
const NOT_FOUND = { status: 'NOT_FOUND', applicationOrder: 0, feeBump: false, events: {} }

export function getTransaction(view: View, params: unknown) {
  const { hash } = readParams(GetParams, params)
  const { history } = view.network
  const record = history.transaction(hash.toLowerCase())
  const common = { ...ledgerRange(view), txHash: hash }
  if (!record || record.ledger > view.latest.sequence) {
    return { ...common, ...NOT_FOUND, ledger: 0, createdAt: '0' }
  }

  const { result, txApplyProcessing: meta } = record.meta()
  const { events = [], operations = [], diagnosticEvents = [] } = meta.type === 'v4' ? meta.v4 : {}
  const unlessEmpty = <T>(list: T[]) => (list.length > 0 ? list : undefined)
  return {
    ...common,
    status: record.successful ? 'SUCCESS' : 'FAILED',
    applicationOrder: record.order,
    feeBump: record.hash !== record.innerHash,
    envelopeXdr: record.envelope,
    resultXdr: base64(result.result),
    resultMetaXdr: base64(meta),
    diagnosticEventsXdr: unlessEmpty(diagnosticEvents.map(base64)),
    events: {
      transactionEventsXdr: events.map(base64),
      contractEventsXdr: unlessEmpty(operations.map((operation) => operation.events.map(base64))),
    },
    ledger: record.ledger,
    createdAt: String(history.ledger(record.ledger).closeTime),
  }
}
