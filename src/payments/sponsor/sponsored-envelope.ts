// Writes and signs the envelope of a sponsored payment as bytes. Its operation and resources are
// already XDR, and the fields around them are few and fixed. Going through the SDK would decode
// them and encode them three times over, which allocates about 100 KB for each payment.

import { xdr } from '@stellar/stellar-sdk/base'
import { fromBase64, toBase64, toHex } from '../../stellar/crypto.ts'
import type { Key } from '../../stellar/keys.ts'
import type { Network } from '../../stellar/network.ts'
import { hashOfEncoded, int64, MIN_BID, uint32 } from '../../stellar/transactions/envelope.ts'
import type { SignedEnvelope } from '../../stellar/transactions/submission.ts'
import { concat } from '../../traffic/body.ts'

/** What stays the same in every envelope of one payment. The XDR is in base64. */
export type SponsoredCall = {
  operationXdr: string
  sorobanDataXdr: string
  resourceFee: number
  /** `expiry` is the last ledger in which the payer's auth entry is valid. */
  auth: { expiry: number }
}

/** The channel sends the transaction, and the sponsor pays `fee` for it in a fee bump. */
export type Senders = { channel: Key; sequence: bigint; sponsor: Key; fee: number }

const { envelopeTypeTx, envelopeTypeTxFeeBump } = xdr.EnvelopeType

/** Gives the fee bump's hash, and the envelope as plain data that can be stored. */
export async function signSponsored(call: SponsoredCall, senders: Senders, network: Network) {
  const { channel, sequence, sponsor } = senders
  const tx = transaction(call, senders)
  const innerHash = hashOfEncoded(envelopeTypeTx, tx, network)
  const bump = feeBump(await envelope(envelopeTypeTx, tx, innerHash, channel), senders)
  const hash = hashOfEncoded(envelopeTypeTxFeeBump, bump, network)
  const signed: SignedEnvelope = {
    xdr: toBase64(await envelope(envelopeTypeTxFeeBump, bump, hash, sponsor)),
    innerHash: toHex(innerHash),
    source: channel.address,
    sequence: `${sequence}`,
  }
  return { hash: toHex(hash), signed }
}

const transaction = (call: SponsoredCall, { channel, sequence }: Senders) =>
  concat([
    ...account(channel),
    uint32(MIN_BID + call.resourceFee),
    int64(sequence),
    // Past its auth entry's expiry, the transaction could only fail at the sponsor's cost.
    ...validThrough(call.auth.expiry),
    uint32(xdr.MemoType.memoNone.value),
    uint32(1), // One operation.
    fromBase64(call.operationXdr),
    uint32(1), // The extension that holds Soroban data.
    fromBase64(call.sorobanDataXdr),
  ])

const validThrough = (lastLedger: number) => [
  uint32(xdr.PreconditionType.precondV2.value),
  uint32(1, 0, 0, 0, 0), // Time bounds, open at both ends.
  uint32(1, 0, lastLedger + 1), // Ledger bounds, whose upper end is excluded.
  uint32(0, 0, 0, 0, 0), // No least sequence number, age or gap, and no extra signers.
]

const feeBump = (inner: Uint8Array, { sponsor, fee }: Senders) =>
  concat([
    ...account(sponsor),
    int64(BigInt(fee)),
    inner,
    uint32(0), // No extension.
  ])

async function envelope(type: xdr.EnvelopeType, tx: Uint8Array, hash: Uint8Array, signer: Key) {
  const signature = await signer.sign(hash)
  return concat([
    uint32(type.value),
    tx,
    uint32(1), // One signature, after the hint of whose it is.
    signer.publicKey.subarray(-4),
    uint32(signature.length),
    signature,
  ])
}

const account = (key: Key) => [uint32(xdr.CryptoKeyType.keyTypeEd25519.value), key.publicKey]
