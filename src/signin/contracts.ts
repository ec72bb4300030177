// The server's side of SEP-45, by which contract accounts sign in. Only the contract knows what a
// good signature is, so the signed call is simulated.

import { StrKey, xdr } from '@stellar/stellar-sdk/base'
import { invalidChallenge } from '../sep/common/errors.ts'
import { challengeCall, encodeEntries, partiesOf, readContractChallenge } from '../sep/sep45.ts'
import { randomBytes, sha256, toHex } from '../stellar/crypto.ts'
import type { Key } from '../stellar/keys.ts'
import type { Ledger } from '../stellar/ledger.ts'
import { ledgersIn } from '../stellar/network.ts'
import { simulate } from '../stellar/rpc/simulate.ts'
import { invoke } from '../stellar/tokens/transfer.ts'
import { accountSignature, authPreimage, signedAuth } from '../stellar/transactions/auth.ts'
import { Refusal } from './refusal.ts'
import type { Scheme } from './scheme.ts'

/** Anyone can ask for challenges, so the node is asked for its latest ledger only this often. */
const LATEST_LEDGER_MS = 5000

export function contractScheme(ledger: Ledger, key: Key, contractId: string): Scheme {
  const { network, clock, rpc } = ledger
  let askedAt = Number.NEGATIVE_INFINITY

  async function latestLedger() {
    if (clock.now() - askedAt >= LATEST_LEDGER_MS) {
      await rpc.tip()
      askedAt = clock.now()
    }
    return rpc.latestLedger
  }

  return {
    field: 'authorization_entries',
    checkUser(account, memo) {
      if (!StrKey.isValidContract(account))
        throw new Refusal(400, '`account` must be a C… address.')
      if (memo !== undefined) throw new Refusal(400, '`memo` cannot be used with a contract.')
    },
    async issue(terms, expiresAt) {
      // The nonce holds the time limit, so that nothing is stored until the challenge comes back.
      const nonce = `${Math.floor(expiresAt)}-${toHex(randomBytes(16))}`
      const call = challengeCall(contractId, terms, nonce)
      const expiry = (await latestLedger()) + ledgersIn(expiresAt - clock.now())
      const entries = partiesOf(terms).map(async (address) => {
        const auth = { version: 'ADDRESS', address, nonce: randomInt64(), expiry, call } as const
        if (address !== key.address) return signedAuth(auth, xdr.ScVal.scvVoid())
        const signature = await key.sign(sha256(authPreimage(auth, network).toXdr()))
        return signedAuth(auth, accountSignature(key.publicKey, signature))
      })
      return encodeEntries(await Promise.all(entries))
    },
    async read(signed) {
      const server = { network, serverAccount: key.address, contractId }
      const challenge = await readContractChallenge(signed, server)
      const { call, authorizations, nonce = '' } = challenge
      const verify = async () => {
        const entries = authorizations.map(({ entry }) => entry)
        const simulation = await simulate(rpc, invoke(call, entries))
        if (!simulation.ok) throw invalidChallenge(`failed in simulation: ${simulation.error}`)
      }
      const expiresAt = Number(/^(\d+)-/.exec(nonce)?.[1] ?? 0)
      return { terms: challenge, id: toHex(sha256(call.toXdr())), expiresAt, verify }
    },
  }
}

const randomInt64 = () => new DataView(randomBytes(8).buffer).getBigInt64(0)
