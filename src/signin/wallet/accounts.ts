// The client's side of SEP-10, by which G… and M… accounts sign in.

import { xdr } from '@stellar/stellar-sdk/base'
import { invalidOption } from '../../options.ts'
import { invalidChallenge, signerFailed } from '../../sep/common/errors.ts'
import { type Challenge, CLOCK_SKEW_MS, readChallenge, signatureBy } from '../../sep/sep10.ts'
import { publicKeyOf } from '../../stellar/address.ts'
import type { Account } from '../../stellar/signers.ts'
import { encodeEnvelope } from '../../stellar/transactions/envelope.ts'
import type { Attempt, ClientScheme } from './attempt.ts'

export function accountScheme(attempt: Attempt): ClientScheme {
  const { network, clock, signers } = attempt
  if (!signers.every(({ transact }) => transact)) {
    throw invalidOption('signer', 'is a contract account, which can sign in only as itself')
  }
  return {
    endpointField: 'WEB_AUTH_ENDPOINT',
    field: 'transaction',
    async read(encoded, serverAccount) {
      const challenge = await readChallenge(encoded, { network, serverAccount })
      if (clock.now() > challenge.expiresAt + CLOCK_SKEW_MS) {
        throw invalidChallenge("has expired, or this machine's clock is wrong")
      }
      return { terms: challenge, sign: () => sign(attempt, challenge) }
    },
  }
}

/** Only signatures are taken from what a signer gives back. The transaction is the one checked. */
async function sign({ network, signers, clientDomain, signal }: Attempt, challenge: Challenge) {
  const { tx, hash, serverSignature } = challenge
  // A signer is shown the server's signature, so that it can check the challenge for itself.
  async function signaturesOf(signer: Account) {
    signal?.throwIfAborted()
    const signed = await signer.transact?.(tx, await signer.address(), network, [serverSignature])
    return signed?.inner.signatures.filter((each) => !each.equals(serverSignature)) ?? []
  }

  const signatures = [serverSignature]
  if (challenge.clientDomain && clientDomain) {
    const publicKey = publicKeyOf(challenge.clientDomain.account)
    const signature = await signatureBy(publicKey, hash, await signaturesOf(clientDomain.signer))
    if (!signature) throw signerFailed("The client domain's signer gave no valid signature.")
    signatures.push(signature)
  }
  for (const signer of signers) {
    const given = await signaturesOf(signer)
    if (given.length === 0) throw signerFailed('The signer gave the challenge back unsigned.')
    signatures.push(...given.filter((each) => !signatures.some((known) => known.equals(each))))
  }
  return encodeEnvelope({ inner: new xdr.TransactionV1Envelope({ tx, signatures }) })
}
