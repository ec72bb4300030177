import { StrKey } from '@stellar/stellar-sdk/base'
import { TollgateError } from '../errors.ts'
import { hasMethod, invalidOption } from '../options.ts'
import { neededSignatures } from '../stellar/accounts/accounts.ts'
import { toHex } from '../stellar/crypto.ts'
import { Key } from '../stellar/keys.ts'
import {
  decodeEnvelope,
  encodeEnvelope,
  hashOf,
  unsigned,
} from '../stellar/transactions/envelope.ts'
import { within } from '../traffic/clock.ts'
import type { PayoutSigner } from './sender.ts'

/** How long `sign` may take. The transaction is valid for 2 minutes, and has to land in the rest. */
const SIGN_WAIT_MS = 30_000

/** An account whose keys are held elsewhere, such as by a custody service or several signers. */
export type CustodySigner = {
  /** The account that pays (`G…`). */
  address: string
  /**
   * Returns the same transaction envelope, in base64, with signatures that meet the account's
   * medium threshold. It has 30 seconds. It must never submit the transaction, which may be dropped
   * and replaced by another for the same payouts.
   */
  sign(transactionXdr: string, options: { networkPassphrase: string }): string | Promise<string>
}

export function custodySigner(custody: CustodySigner): PayoutSigner {
  const { address } = custody
  const failure = (problem: string, options?: ErrorOptions) =>
    new TollgateError('signer-failed', `The signer of ${address} ${problem}.`, options)
  return {
    address,
    maxWaitMs: SIGN_WAIT_MS,
    async signaturesFor(tx, account, { network, clock }) {
      const ask = async () => {
        const options = { networkPassphrase: network.passphrase }
        return { answer: await custody.sign(encodeEnvelope(unsigned(tx)), options) }
      }
      const reply = await within(clock, SIGN_WAIT_MS, ask()).catch((cause) => {
        // Callers store the message, and the signer's own text may hold a credential.
        throw failure('threw an error', { cause })
      })
      if (!reply) throw failure(`did not answer within ${SIGN_WAIT_MS / 1000} seconds`)

      const envelope = typeof reply.answer === 'string' ? decodeEnvelope(reply.answer) : undefined
      if (!envelope) throw failure('did not return a transaction envelope in base64')
      const hash = hashOf(tx, network)
      if (envelope.bump || toHex(hashOf(envelope.inner.tx, network)) !== toHex(hash)) {
        throw failure('returned another transaction than it was given')
      }
      const signatures = await neededSignatures(account, hash, envelope.inner.signatures)
      if (signatures) return signatures
      throw failure("gave too few valid signatures for the account's medium threshold")
    },
  }
}

/** Checks the option `name`, which is a secret key or a `CustodySigner`. */
export function payoutSignerOf(option: unknown, name: string): PayoutSigner {
  if (option instanceof Key) return option
  if (typeof option !== 'object' || option === null || hasMethod(option, 'secret')) {
    return Key.from(option, name)
  }
  const address: unknown = Reflect.get(option, 'address')
  if (typeof address !== 'string' || !StrKey.isValidEd25519PublicKey(address)) {
    throw invalidOption(`${name}.address`, 'must be the address of an account (G…)')
  }
  if (typeof Reflect.get(option, 'sign') !== 'function') {
    throw invalidOption(`${name}.sign`, 'must be a function')
  }
  return custodySigner(option as CustodySigner)
}
