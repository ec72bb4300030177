// This folder reads Stellar accounts (balances, signers and sequence numbers), and creates and
// closes the channel accounts from which a sponsor sends many transactions in one ledger.

import type { xdr } from '@stellar/stellar-sdk/base'
import { toHex, verifyEd25519 } from '../crypto.ts'

export const BASE_RESERVE = 5_000_000n

/** The XLM that an account may spend: what it holds above its reserve and its open offers. */
export function spendableXlm(account: xdr.AccountEntry): bigint {
  const v1 = account.ext.type === 'v1' ? account.ext.v1 : undefined
  const v2 = v1?.ext.type === 'v2' ? v1.ext.v2 : undefined
  const reserves = 2 + account.numSubEntries + (v2?.numSponsoring ?? 0) - (v2?.numSponsored ?? 0)
  const spendable =
    account.balance - BigInt(reserves) * BASE_RESERVE - (v1?.liabilities.selling ?? 0n)
  return spendable > 0n ? spendable : 0n
}

/** Whether an account's Ed25519 signers have signed `hash` with enough weight. */
export async function isSignedBy(
  account: xdr.AccountEntry,
  threshold: 'low' | 'medium',
  hash: Uint8Array,
  signatures: xdr.DecoratedSignature[],
): Promise<boolean> {
  let missing = weightNeeded(account, threshold)
  for (const { publicKey, weight } of signersOf(account)) {
    const signed = signatures.find((each) => hintsAt(each, publicKey))
    if (signed && (await verifyEd25519(publicKey, hash, signed.signature.toBytes()))) {
      missing -= weight
    }
    if (missing <= 0) return true
  }
  return false
}

/**
 * The fewest `signatures` that reach the account's medium threshold, in their original order. Gives
 * `undefined` if all of them together fall short.
 */
export function fewestSigners<Signature>(
  account: xdr.AccountEntry,
  signatures: Signature[],
  keyOf: (signature: Signature) => Uint8Array | undefined,
): Signature[] | undefined {
  const byKey = new Map(signatures.map((each) => [toHex(keyOf(each) ?? new Uint8Array()), each]))
  const chosen = new Set<Signature>()
  let missing = weightNeeded(account, 'medium')
  for (const { publicKey, weight } of signersOf(account).toSorted((a, b) => b.weight - a.weight)) {
    const signature = byKey.get(toHex(publicKey))
    if (!signature) continue
    chosen.add(signature)
    missing -= weight
    if (missing <= 0) return signatures.filter((each) => chosen.has(each))
  }
  return undefined
}

/**
 * The fewest valid signatures of `hash` that reach the account's medium threshold, or `undefined`
 * if they fall short. The network refuses a transaction that carries a spare one.
 */
export async function neededSignatures(
  account: xdr.AccountEntry,
  hash: Uint8Array,
  signatures: xdr.DecoratedSignature[],
): Promise<xdr.DecoratedSignature[] | undefined> {
  const keys = new Map<xdr.DecoratedSignature, Uint8Array>()
  for (const { publicKey } of signersOf(account)) {
    for (const signed of signatures.filter((each) => hintsAt(each, publicKey))) {
      if (await verifyEd25519(publicKey, hash, signed.signature.toBytes())) {
        keys.set(signed, publicKey)
      }
    }
  }
  return fewestSigners(account, [...keys.keys()], (signed) => keys.get(signed))
}

export const hintsAt = ({ hint }: xdr.DecoratedSignature, publicKey: Uint8Array) =>
  hint.toBytes().every((byte, i) => byte === publicKey[28 + i])

/** An account's Ed25519 signers, with its master key first. */
export function signersOf({ accountId, thresholds, signers }: xdr.AccountEntry) {
  const [masterWeight = 0] = thresholds.toBytes()
  return [
    { publicKey: accountId.ed25519.toBytes(), weight: masterWeight },
    ...signers.flatMap(({ key, weight }) =>
      key.type === 'signerKeyTypeEd25519' ? { publicKey: key.ed25519.toBytes(), weight } : [],
    ),
  ]
}

export function weightNeeded({ thresholds }: xdr.AccountEntry, threshold: 'low' | 'medium') {
  const [, low = 0, medium = 0] = thresholds.toBytes()
  return Math.max(1, threshold === 'low' ? low : medium)
}
