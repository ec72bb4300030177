import type { xdr } from '@stellar/stellar-sdk/base'
import { firstSequence, readAccount, spendable } from '../ledger/accounts.ts'
import type { Entries } from '../ledger/draft.ts'
import { keyId } from '../ledger/keys.ts'
import { footprintKeys, nonRefundableFee } from '../ledger/resources.ts'
import { BASE_FEE, TRANSACTION_LIMITS } from '../ledger/settings.ts'
import type { Envelope, Signed } from './envelope.ts'
import { checkOperations } from './operations/index.ts'
import type { ResultCodes } from './results.ts'
import { SignatureCheck } from './signatures.ts'

/** The ledger that a transaction would go into, and the times at which that might close. */
export type Window = { sequence: number; earliest: number; latest: number }

const FOOTPRINT_TYPES = ['account', 'trustline', 'contractData', 'contractCode']

/** The first reason to refuse a transaction, in the order that stellar-core looks for them. */
export function validate(
  envelope: Envelope,
  entries: Entries,
  window: Window,
): ResultCodes | undefined {
  const refusal = envelope.bump ? checkBump(envelope, envelope.bump, entries) : undefined
  if (refusal) return { ...refusal, outer: true }
  return (
    checkShape(envelope) ??
    checkBounds(envelope.tx, window) ??
    checkBid(envelope) ??
    checkAccounts(envelope, entries, window.sequence, envelope.bump ? null : envelope.fee)
  )
}

/**
 * The checks that depend on accounts. They run again when the transaction is applied, because an
 * earlier one in the ledger may have changed the accounts. `fee` is what the source must be able to
 * spend, or null if the fee is paid already or by someone else.
 */
export function checkAccounts(
  { tx, inner, source }: Envelope,
  entries: Entries,
  ledger: number,
  fee: bigint | null,
): ResultCodes | undefined {
  const account = readAccount(entries, source)
  if (!account) return { code: 'txNoAccount' }
  const conditions = tx.cond.type === 'precondV2' ? tx.cond.v2 : undefined
  const lowest = conditions?.minSeqNum ?? tx.seqNum - 1n
  const inOrder = account.sequence >= lowest && account.sequence < tx.seqNum
  if (!inOrder || tx.seqNum === firstSequence(ledger)) return { code: 'txBadSeq' }

  const signatures = new SignatureCheck(inner)
  const hasSigned = (key: xdr.SignerKey) =>
    key.type === 'signerKeyTypeEd25519' && signatures.includes(key.ed25519.value)
  if (!signatures.meets(account, 'low') || !(conditions?.extraSigners ?? []).every(hasSigned)) {
    return { code: 'txBadAuth' }
  }
  if (fee !== null && spendable(account) < fee) return { code: 'txInsufficientBalance' }
  const operations = checkOperations(tx, entries, signatures)
  if (operations) return { code: 'txFailed', operations }
  return signatures.allUsed ? undefined : { code: 'txBadAuthExtra' }
}

function checkBump(envelope: Envelope, bump: Signed, entries: Entries): ResultCodes | undefined {
  const { tx, inclusionFee, resourceFee, operationCount } = envelope
  if (envelope.fee < 0n) return { code: 'txMalformed' }
  const underbid = checkBid(envelope)
  if (underbid) return underbid
  const toMatchInner = ((BigInt(tx.fee) - resourceFee) * operationCount) / (operationCount - 1n)
  if (inclusionFee < toMatchInner) {
    return { code: 'txInsufficientFee', feeNeeded: toMatchInner + resourceFee }
  }
  const payer = readAccount(entries, envelope.feeSource)
  if (!payer) return { code: 'txNoAccount' }
  const signatures = new SignatureCheck(bump)
  if (!signatures.meets(payer, 'low')) return { code: 'txBadAuth' }
  if (spendable(payer) < envelope.fee) return { code: 'txInsufficientBalance' }
  return signatures.allUsed ? undefined : { code: 'txBadAuthExtra' }
}

function checkBid({
  inclusionFee,
  resourceFee,
  operationCount,
}: Envelope): ResultCodes | undefined {
  const minimum = BASE_FEE * operationCount
  if (inclusionFee >= minimum) return undefined
  return { code: 'txInsufficientFee', feeNeeded: minimum + resourceFee }
}

function checkShape(envelope: Envelope): ResultCodes | undefined {
  const { tx, lane, sorobanData } = envelope
  if (tx.operations.length === 0) return { code: 'txMissingOperation' }
  if (tx.cond.type === 'precondV2' && (tx.cond.v2.minSeqAge || tx.cond.v2.minSeqLedgerGap)) {
    return { code: 'txNotSupported' }
  }
  if (lane === 'classic') return sorobanData ? { code: 'txMalformed' } : undefined
  if (!sorobanData || tx.operations.length > 1) return { code: 'txMalformed' }
  const reason = sorobanFault(envelope, sorobanData)
  return reason ? { code: 'txSorobanInvalid', reason } : undefined
}

function sorobanFault(envelope: Envelope, { resources, resourceFee }: xdr.SorobanTransactionData) {
  const { tx, size } = envelope
  if (tx.memo.type !== 'memoNone') return 'a Soroban transaction cannot have a memo'
  const sources = [tx.sourceAccount, tx.operations[0]?.sourceAccount]
  if (sources.some((source) => source?.type === 'keyTypeMuxedEd25519')) {
    return 'a Soroban transaction cannot have a muxed source'
  }
  const keys = footprintKeys(resources.footprint)
  const declared: typeof TRANSACTION_LIMITS = {
    instructions: resources.instructions,
    footprintEntries: keys.length,
    writeEntries: resources.footprint.readWrite.length,
    diskReadBytes: resources.diskReadBytes,
    writeBytes: resources.writeBytes,
    sizeBytes: size,
  }
  for (const name of Object.keys(declared) as (keyof typeof declared)[]) {
    const limit = TRANSACTION_LIMITS[name]
    if (declared[name] > limit) return `${name} is over the limit of ${limit}`
  }
  if (keys.some(({ type }) => !FOOTPRINT_TYPES.includes(type))) {
    return 'the footprint has a kind of key that contracts cannot use'
  }
  if (!envelope.bump && resourceFee > envelope.fee) return 'the resource fee is above the whole fee'
  if (resourceFee < nonRefundableFee(resources, size)) {
    return 'the resource fee does not cover the declared resources'
  }
  return new Set(keys.map(keyId)).size < keys.length ? 'the footprint repeats a key' : undefined
}

function checkBounds({ cond }: xdr.Transaction, window: Window): ResultCodes | undefined {
  if (cond.type === 'precondNone') return undefined
  const { timeBounds, ledgerBounds } =
    cond.type === 'precondV2' ? cond.v2 : { timeBounds: cond.timeBounds, ledgerBounds: null }
  const { minTime = 0n, maxTime = 0n } = timeBounds ?? {}
  const { minLedger = 0, maxLedger = 0 } = ledgerBounds ?? {}
  if (minTime > window.earliest || minLedger > window.sequence) return { code: 'txTooEarly' }
  const late =
    (maxTime > 0n && maxTime < window.latest) || (maxLedger > 0 && maxLedger <= window.sequence)
  return late ? { code: 'txTooLate' } : undefined
}
