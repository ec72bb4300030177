// The server's side of SEP-10, by which G… and M… accounts sign in.

import { StrKey, type xdr } from '@stellar/stellar-sdk/base'
import { invalidChallenge } from '../sep/common/errors.ts'
import { buildChallenge, type Challenge, readChallenge, signatureBy } from '../sep/sep10.ts'
import { signersOf, weightNeeded } from '../stellar/accounts/accounts.ts'
import { baseOf, publicKeyOf } from '../stellar/address.ts'
import { toHex } from '../stellar/crypto.ts'
import type { Key } from '../stellar/keys.ts'
import type { Ledger } from '../stellar/ledger.ts'
import { parseMemo } from '../stellar/memo.ts'
import { encodeEnvelope, signTransaction } from '../stellar/transactions/envelope.ts'
import { Refusal } from './refusal.ts'
import type { Scheme } from './scheme.ts'

export function accountScheme({ network, clock, entries }: Ledger, key: Key): Scheme {
  return {
    field: 'transaction',
    checkUser(account, memo) {
      const isMuxed = StrKey.isValidMed25519PublicKey(account)
      if (!isMuxed && !StrKey.isValidEd25519PublicKey(account)) {
        throw new Refusal(400, '`account` must be a G… or M… address.')
      }
      if (memo === undefined) return
      if (isMuxed) throw new Refusal(400, '`memo` cannot be used with a muxed account.')
      if (!parseMemo('id', memo))
        throw new Refusal(400, '`memo` must be a whole number of 64 bits.')
    },
    async issue(terms, expiresAt) {
      const tx = buildChallenge(terms, { now: clock.now(), expiresAt })
      return encodeEnvelope(await signTransaction(tx, [key], network))
    },
    async read(signed) {
      const challenge = await readChallenge(signed, { network, serverAccount: key.address })
      const verify = async () => {
        const signatures = await withoutClientDomain(challenge)
        if (signatures.length === 0) throw invalidChallenge('is not signed by the account')
        const { account } = await entries.account(baseOf(challenge.account))
        await assertSignedByAccount(challenge, signatures, account)
      }
      return { terms: challenge, id: toHex(challenge.hash), expiresAt: challenge.expiresAt, verify }
    },
  }
}

/** Checks the client domain's signature, and gives the signatures that must be the account's. */
async function withoutClientDomain({ clientDomain, hash, otherSignatures }: Challenge) {
  if (!clientDomain) return otherSignatures
  const signature = await signatureBy(publicKeyOf(clientDomain.account), hash, otherSignatures)
  if (!signature) throw invalidChallenge("is not signed by the client domain's SIGNING_KEY")
  return otherSignatures.filter((each) => each !== signature)
}

/**
 * Throws unless the signatures could move the account's money, which takes its medium threshold.
 * An account that is not on the ledger has only its own key.
 */
async function assertSignedByAccount(
  { account, hash, serverAccount, clientDomain }: Challenge,
  signatures: xdr.DecoratedSignature[],
  entry: xdr.AccountEntry | undefined,
) {
  const signers = entry
    ? signersOf(entry)
    : [{ publicKey: publicKeyOf(baseOf(account)), weight: 1 }]
  let missing = entry ? weightNeeded(entry, 'medium') : 1
  let unused = signatures
  for (const { publicKey, weight } of signers) {
    // The server and the wallet's domain sign for anyone who asks, so their keys never count, even
    // if they are signers of the account.
    const address = StrKey.encodeEd25519PublicKey(publicKey)
    if (address === serverAccount || address === clientDomain?.account) continue
    const signature = await signatureBy(publicKey, hash, unused)
    if (!signature) continue
    unused = unused.filter((each) => each !== signature)
    missing -= weight
  }
  if (unused.length > 0) {
    throw invalidChallenge(
      "has a signature that is repeated, or is not by one of the account's signers",
    )
  }
  if (missing > 0) throw invalidChallenge("is signed with less than the account's medium threshold")
}
