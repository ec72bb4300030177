import { xdr } from '@stellar/stellar-sdk/base'
import { minTimeFor } from '../protocol/charge.ts'
import { toSource } from '../stellar/address.ts'
import { randomBytes } from '../stellar/crypto.ts'
import type { Key } from '../stellar/keys.ts'
import type { Ledger } from '../stellar/ledger.ts'
import { memoToXdr } from '../stellar/memo.ts'
import { buildTransaction, feeBump, hashOf } from '../stellar/transactions/envelope.ts'
import { describe, storable } from '../stellar/transactions/submission.ts'
import type { Batch } from './batch.ts'
import type { Payout, SignedPayout } from './payout.ts'
import { inclusionFee, transferOf } from './plan.ts'
import type { Sender } from './sender.ts'

const randomUint32 = () => new DataView(randomBytes(4).buffer).getUint32(0)

/** Builds and signs a batch's transaction, and sends nothing. `channel` is its source, if any. */
export async function signBatch<Item extends Payout>(
  ledger: Ledger,
  sender: Sender,
  batch: Batch<Item>,
  channel: Key | undefined,
): Promise<SignedPayout<Item>[]> {
  const { network } = ledger
  const { key, sponsor } = sender
  const { payouts, bid, sorobanData, source, sequence, maxTime, since } = batch
  // An operation's source is who pays, and whose signature authorises a contract call.
  const sourceAccount = channel ? toSource(key.address) : null
  const tx = buildTransaction({
    operations: batch.operations.map(({ body }) => new xdr.Operation({ sourceAccount, body })),
    memo: memoToXdr(payouts[0]?.memo),
    bid,
    sorobanData,
    source,
    sequence,
    // Without a random part, two stores that share the account could sign the same transaction for
    // two payouts, and each would book it as its own.
    minTime: minTimeFor(false, randomUint32(), batch.closeTime),
    maxTime,
  })

  const signatures =
    'signaturesFor' in key
      ? await key.signaturesFor(tx, batch.account, ledger)
      : [await key.signDecorated(hashOf(tx, network))]
  if (channel) signatures.push(await channel.signDecorated(hashOf(tx, network)))
  const own = { inner: new xdr.TransactionV1Envelope({ tx, signatures }) }
  const fee = inclusionFee(sender, bid, payouts.length) + Number(sorobanData?.resourceFee ?? 0)
  const envelope = sponsor ? await feeBump(own, sponsor.key, fee, network) : own

  const { hash, signed } = describe(envelope, network)
  const shared = { since, envelope: signed, hashes: [hash] }
  return payouts.map((payout, operation) => ({
    payout,
    submission: { ...shared, transfer: storable(transferOf(payout, key.address)), operation },
  }))
}
