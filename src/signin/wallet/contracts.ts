// The client's side of SEP-45, by which contract accounts sign in.

import { StrKey, type xdr } from '@stellar/stellar-sdk/base'
import { invalidOption } from '../../options.ts'
import { invalidChallenge, SignInError, signerFailed } from '../../sep/common/errors.ts'
import {
  type ContractChallenge,
  encodeEntries,
  partiesOf,
  readContractChallenge,
} from '../../sep/sep45.ts'
import { fromScAddress } from '../../stellar/address.ts'
import { ledgersIn } from '../../stellar/network.ts'
import { simulate } from '../../stellar/rpc/simulate.ts'
import { invoke } from '../../stellar/tokens/transfer.ts'
import { authPreimage, signedAuth } from '../../stellar/transactions/auth.ts'
import type { Attempt, ClientScheme } from './attempt.ts'

/** How long a signature lasts. It has room for a person to answer a wallet's prompt. */
const SIGNATURE_MS = 5 * 60_000

export function contractScheme(attempt: Attempt, account: string): ClientScheme {
  const { network, toml, homeDomain, signers, clientDomain, signal } = attempt
  const [signer] = signers
  if (signers.length > 1 || signer.knownAddress !== account) {
    throw invalidOption('signer', 'must be the contract account alone, as { address, signAuth }')
  }
  const contractId = toml.WEB_AUTH_CONTRACT_ID
  if (typeof contractId !== 'string' || !StrKey.isValidContract(contractId)) {
    const message = `${homeDomain} does not sign contract accounts in: its stellar.toml has no valid WEB_AUTH_CONTRACT_ID.`
    throw new SignInError('not-supported', message)
  }
  const rpc = attempt.rpc()

  async function sign(challenge: ContractChallenge) {
    const expiry = (await rpc.tip({ signal })).latestLedger + ledgersIn(SIGNATURE_MS)
    const entries: xdr.SorobanAuthorizationEntry[] = []
    for (const { entry, terms } of challenge.authorizations) {
      signal?.throwIfAborted()
      const party = terms.address === account ? signer : clientDomain?.signer
      if (!party || terms.address === challenge.serverAccount) {
        entries.push(entry)
        continue
      }
      const agreed = { ...terms, expiry }
      const preimage = authPreimage(agreed, network).toXdr()
      entries.push(signedAuth(agreed, await party.authorise(preimage, terms.address, network)))
    }
    // The server chooses the contract, so the signatures are sent only if the call does no harm.
    const simulation = await simulate(rpc, invoke(challenge.call, entries), { signal })
    if (!simulation.ok) {
      throw signerFailed(
        `The signed challenge failed in simulation with ${simulation.error}. A signature is wrong, or the account of a SIGNING_KEY is not on the ledger.`,
      )
    }
    const { readWrite } = simulation.sorobanData.resources.footprint
    if (!readWrite.every((key) => isHarmless(key, challenge))) {
      throw invalidChallenge('would change more on the ledger than its own nonces')
    }
    return encodeEntries(entries)
  }

  return {
    endpointField: 'WEB_AUTH_FOR_CONTRACTS_ENDPOINT',
    field: 'authorization_entries',
    async read(encoded, serverAccount) {
      const challenge = await readContractChallenge(encoded, { network, serverAccount, contractId })
      return { terms: challenge, sign: () => sign(challenge) }
    },
  }
}

/** True for a party's nonce, and for the server's contract, which is written if it was archived. */
function isHarmless(written: xdr.LedgerKey, challenge: ContractChallenge): boolean {
  if (written.type !== 'contractData') return false
  const { contract, key } = written.contractData
  if (key.type === 'scvLedgerKeyNonce')
    return partiesOf(challenge).includes(fromScAddress(contract))
  return (
    key.type === 'scvLedgerKeyContractInstance' && contract.equals(challenge.call.contractAddress)
  )
}
