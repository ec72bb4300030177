// This folder builds, signs and sends transactions, and works out from the ledger what became of
// them. This file builds, signs, hashes and encodes their envelopes.

import { xdr } from '@stellar/stellar-sdk/base'
import { concat } from '../../traffic/body.ts'
import { toSource, ZERO_ACCOUNT } from '../address.ts'
import { fromBase64, sha256, toBase64, toHex } from '../crypto.ts'
import type { Key } from '../keys.ts'
import type { Network } from '../network.ts'

/**
 * The deepest XDR accepted. A transfer nests about 25 deep, and a contract's signature adds more.
 */
export const MAX_XDR_DEPTH = 64
/** The least that one operation may bid to be included, in stroops. */
export const MIN_BID = 100

/** A transaction with its signatures, and the fee bump around it if there is one. */
export type Envelope = { inner: xdr.TransactionV1Envelope; bump?: xdr.FeeBumpTransactionEnvelope }

/** Gives `undefined` for anything but a transaction or a fee bump that our XDR version reads. */
export function decodeEnvelope(base64: string, { trusted = false } = {}): Envelope | undefined {
  const maxDepth = trusted ? undefined : MAX_XDR_DEPTH
  try {
    const wire = xdr.TransactionEnvelope.schema.decode(fromBase64(base64), { maxDepth })
    const envelope = xdr.TransactionEnvelope.fromXdrObject(wire)
    if (envelope.type === 'envelopeTypeTx') return { inner: envelope.v1 }
    if (envelope.type === 'envelopeTypeTxV0') return undefined
    return { inner: envelope.feeBump.tx.innerTx.v1, bump: envelope.feeBump }
  } catch {
    return undefined
  }
}

export function encodeEnvelope({ inner, bump }: Envelope): string {
  const envelope = bump
    ? xdr.TransactionEnvelope.envelopeTypeTxFeeBump(bump)
    : xdr.TransactionEnvelope.envelopeTypeTx(inner)
  return toBase64(envelope.toXdr())
}

export const unsigned = (tx: xdr.Transaction): Envelope => ({
  inner: new xdr.TransactionV1Envelope({ tx, signatures: [] }),
})

const hashes = new WeakMap<object, { network: Network; hash: Uint8Array }>()

/** A transaction's hash, which is its id and what gets signed. Cached, since encoding is slow. */
export function hashOf(tx: xdr.Transaction | xdr.FeeBumpTransaction, network: Network): Uint8Array {
  const known = hashes.get(tx)
  if (known?.network === network) return known.hash
  const { envelopeTypeTx, envelopeTypeTxFeeBump } = xdr.EnvelopeType
  const type = 'innerTx' in tx ? envelopeTypeTxFeeBump : envelopeTypeTx
  const hash = hashOfEncoded(type, tx.toXdr(), network)
  hashes.set(tx, { network, hash })
  return hash
}

/** The type is written by hand, since the SDK allocates 8 KiB for each value that it encodes. */
export const hashOfEncoded = (type: xdr.EnvelopeType, tx: Uint8Array, network: Network) =>
  sha256(concat([network.passphraseHash, uint32(type.value), tx]))

export function hashesOf({ inner, bump }: Envelope, network: Network) {
  const innerHash = toHex(hashOf(inner.tx, network))
  return { innerHash, hash: bump ? toHex(hashOf(bump.tx, network)) : innerHash }
}

export function timeBoundsOf({ cond }: xdr.Transaction) {
  if (cond.type === 'precondNone') return undefined
  return cond.type === 'precondTime' ? cond.timeBounds : cond.v2.timeBounds
}

/** Seconds since the epoch after which the transaction cannot apply; `undefined` for never. */
export const maxTimeOf = (tx: xdr.Transaction) =>
  Number(timeBoundsOf(tx)?.maxTime ?? 0) || undefined

export const sorobanDataOf = ({ ext }: xdr.Transaction) =>
  ext.type === 'sorobanData' ? ext.sorobanData : undefined

export type TransactionPlan = {
  operations: xdr.Operation[]
  source?: string
  sequence?: bigint
  /** The inclusion fee per operation, in stroops. The resource fee is added to it. */
  bid?: number
  sorobanData?: xdr.SorobanTransactionData | undefined
  minTime?: number
  maxTime?: number
  /** The last ledger that may include the transaction. */
  lastLedger?: number
  memo?: xdr.Memo
}

export function buildTransaction(plan: TransactionPlan): xdr.Transaction {
  const { operations, sorobanData, bid = MIN_BID } = plan
  return new xdr.Transaction({
    sourceAccount: toSource(plan.source ?? ZERO_ACCOUNT),
    fee: bid * operations.length + Number(sorobanData?.resourceFee ?? 0),
    seqNum: plan.sequence ?? 1n,
    cond: preconditions(plan),
    memo: plan.memo ?? xdr.Memo.memoNone(),
    operations,
    ext: sorobanData ? xdr.TransactionExt.sorobanData(sorobanData) : xdr.TransactionExt.v0(),
  })
}

function preconditions({ minTime = 0, maxTime = 0, lastLedger }: TransactionPlan) {
  const timeBounds = new xdr.TimeBounds({ minTime: BigInt(minTime), maxTime: BigInt(maxTime) })
  if (lastLedger === undefined) return xdr.Preconditions.precondTime(timeBounds)
  return xdr.Preconditions.precondV2(
    new xdr.PreconditionsV2({
      timeBounds,
      ledgerBounds: new xdr.LedgerBounds({ minLedger: 0, maxLedger: lastLedger + 1 }),
      minSeqNum: null,
      minSeqAge: 0n,
      minSeqLedgerGap: 0,
      extraSigners: [],
    }),
  )
}

export async function signTransaction(tx: xdr.Transaction, keys: Key[], network: Network) {
  const hash = hashOf(tx, network)
  const signatures = await Promise.all(keys.map((key) => key.signDecorated(hash)))
  return { inner: new xdr.TransactionV1Envelope({ tx, signatures }) } satisfies Envelope
}

/** Wraps a transaction so that `payer` pays `fee` for it, resource fee included. */
export async function feeBump({ inner }: Envelope, payer: Key, fee: number, network: Network) {
  const tx = new xdr.FeeBumpTransaction({
    feeSource: xdr.MuxedAccount.keyTypeEd25519(payer.publicKey),
    fee: BigInt(fee),
    innerTx: xdr.FeeBumpTransactionInnerTx.envelopeTypeTx(inner),
    ext: xdr.FeeBumpTransactionExt.v0(),
  })
  const signatures = [await payer.signDecorated(hashOf(tx, network))]
  return { inner, bump: new xdr.FeeBumpTransactionEnvelope({ tx, signatures }) } satisfies Envelope
}

/** XDR for unsigned 32-bit numbers, for the few fields that are written without the SDK. */
export function uint32(...values: number[]): Uint8Array {
  const bytes = new Uint8Array(4 * values.length)
  let at = 0
  for (const value of values) {
    if (value >>> 0 !== value) throw new RangeError(`${value} does not fit in 32 bits.`)
    for (let shift = 24; shift >= 0; shift -= 8) bytes[at++] = value >>> shift
  }
  return bytes
}

/** XDR for a 64-bit number that is not negative. */
export const int64 = (value: bigint) => uint32(Number(value >> 32n), Number(value & 0xffff_ffffn))
