import { xdr } from '@stellar/stellar-sdk/base'
import { toAccountId } from '../stellar/address.ts'
import { sha256, toHex } from '../stellar/crypto.ts'
import type { Submission } from '../stellar/transactions/submission.ts'

/** The type of a balance id, as the four bytes that precede its hash. */
const ID_TYPE_V0 = '00000000'

/**
 * The id of the balance that a `claimable-balance` payout creates, in the 72 hex digits that Horizon
 * and SEP-24 use. It depends on the transaction, so a payout that is signed again gets another.
 */
export function claimableBalanceIdOf({ envelope, operation = 0 }: Submission): string {
  if (!envelope) throw new Error('The submission has no transaction.')
  const preimage = xdr.HashIdPreimage.envelopeTypeOpId(
    new xdr.HashIdPreimageOperationId({
      sourceAccount: toAccountId(envelope.source),
      seqNum: BigInt(envelope.sequence),
      opNum: operation,
    }),
  )
  return ID_TYPE_V0 + toHex(sha256(preimage.toXdr()))
}
