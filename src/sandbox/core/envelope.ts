import { xdr } from '@stellar/stellar-sdk/base'
import { hex, sha256 } from '../crypto.ts'
import { baseAccount } from '../ledger/values.ts'

/** A hash, and the signatures that are offered for it. */
export type Signed = { hash: Uint8Array; signatures: xdr.DecoratedSignature[] }

/** A submitted transaction, with a fee bump unwrapped. */
export type Envelope = {
  base64: string
  /** Identifies these exact bytes, signatures included. */
  fingerprint: string
  innerFingerprint: string
  /** The transaction's hash. For a fee bump, this is the outer hash. */
  hash: string
  innerHash: string
  tx: xdr.Transaction
  inner: Signed
  bump: Signed | null
  source: xdr.PublicKey
  feeSource: xdr.PublicKey
  /** Soroban and classic transactions have separate queues and fee markets. */
  lane: 'soroban' | 'classic'
  sorobanData: xdr.SorobanTransactionData | null
  /** The size of the inner envelope, in bytes. */
  size: number
  /** The most that the fee source can be charged: `resourceFee` plus `inclusionFee`. */
  fee: bigint
  resourceFee: bigint
  inclusionFee: bigint
  /** The number of operations. A fee bump counts as one more. */
  operationCount: bigint
}

const SOROBAN_OPERATIONS = ['invokeHostFunction', 'extendFootprintTtl', 'restoreFootprint']

/** Throws if the text is not a transaction envelope. */
export function parseEnvelope(base64: string, networkId: Uint8Array): Envelope {
  const envelope = xdr.TransactionEnvelope.fromXdr(base64, 'base64')
  const bytes = Buffer.from(base64, 'base64')
  const v1 = innerEnvelope(envelope)
  const innerBytes =
    envelope.type === 'envelopeTypeTx' ? bytes : xdr.TransactionEnvelope.envelopeTypeTx(v1).toXdr()
  const feeBump = envelope.type === 'envelopeTypeTxFeeBump' ? envelope.feeBump : null
  const inner = signed(innerBytes, v1.signatures, networkId)
  const bump = feeBump && signed(bytes, feeBump.signatures, networkId)

  const { tx } = v1
  const sorobanData = tx.ext.type === 'sorobanData' ? tx.ext.sorobanData : null
  const fee = feeBump?.tx.fee ?? BigInt(tx.fee)
  const resourceFee = sorobanData?.resourceFee ?? 0n
  const soroban = tx.operations.some(({ body }) => SOROBAN_OPERATIONS.includes(body.type))
  return {
    base64,
    fingerprint: hex(sha256(bump ? bytes : innerBytes)),
    innerFingerprint: hex(sha256(innerBytes)),
    hash: hex((bump ?? inner).hash),
    innerHash: hex(inner.hash),
    tx,
    inner,
    bump,
    source: baseAccount(tx.sourceAccount),
    feeSource: baseAccount(feeBump?.tx.feeSource ?? tx.sourceAccount),
    lane: soroban ? 'soroban' : 'classic',
    sorobanData,
    size: innerBytes.length,
    fee,
    resourceFee,
    inclusionFee: fee - resourceFee,
    operationCount: BigInt(Math.max(tx.operations.length, 1) + (bump ? 1 : 0)),
  }
}

export function innerEnvelope(envelope: xdr.TransactionEnvelope): xdr.TransactionV1Envelope {
  if (envelope.type === 'envelopeTypeTx') return envelope.v1
  if (envelope.type === 'envelopeTypeTxFeeBump') return envelope.feeBump.tx.innerTx.v1
  const { sourceAccountEd25519, timeBounds, ...rest } = envelope.v0.tx
  const tx = new xdr.Transaction({
    ...rest,
    sourceAccount: xdr.MuxedAccount.keyTypeEd25519(sourceAccountEd25519),
    cond: timeBounds ? xdr.Preconditions.precondTime(timeBounds) : xdr.Preconditions.precondNone(),
    ext: xdr.TransactionExt.v0(),
  })
  return new xdr.TransactionV1Envelope({ tx, signatures: envelope.v0.signatures })
}

export const operationSource = (tx: xdr.Transaction, operation: xdr.Operation) =>
  baseAccount(operation.sourceAccount ?? tx.sourceAccount)

/** Orders by inclusion fee per operation, highest first. */
export const byBid = (a: Envelope, b: Envelope) =>
  Number(b.inclusionFee * a.operationCount - a.inclusionFee * b.operationCount)

export const bidOf = (envelope: Envelope) => envelope.inclusionFee / envelope.operationCount

/**
 * Computes the hash that was signed. It covers the envelope's bytes up to the signatures, so
 * nothing has to be encoded again.
 */
function signed(
  bytes: Uint8Array,
  signatures: Signed['signatures'],
  networkId: Uint8Array,
): Signed {
  const tail = signatures.reduce(
    (size, { signature }) => size + 8 + Math.ceil(signature.value.length / 4) * 4,
    4,
  )
  return { hash: sha256(networkId, bytes.subarray(0, -tail)), signatures }
}
