import { StrKey } from '@stellar/stellar-sdk/base'
import { isAddress } from '../../stellar/address.ts'
import { MAX_I128 } from '../../stellar/amount.ts'
import type { Network } from '../../stellar/network.ts'
import { CannotPayError } from '../errors.ts'

/** What a server asks for in either protocol, checked. */
export type Asked = {
  token: string
  to: string
  amount: bigint
  description: string | undefined
  sponsored: boolean
  /** The payload types that the server takes. */
  accepts: string[]
  expiresAt: number | undefined
  /** How long the signature is valid if the challenge has no expiry. */
  lifetimeMs: number
  /** Set by the client for a prepaid deposit that it has asked to make. */
  isDeposit?: boolean
}

export const invalidChallenge = (problem: string) =>
  new CannotPayError('invalid-challenge', `The server's challenge ${problem}.`)

/** Checks the transfer that a server asks for, in either protocol, and the network that it names. */
export function checkTransfer(
  { amount, currency, recipient }: { amount: string; currency: string; recipient: string },
  askedNetwork: string | undefined,
  network: Network,
) {
  if (askedNetwork !== network.id) {
    const asked = askedNetwork?.slice(0, 50) ?? 'no network'
    const message = `The server charges on ${asked}, and this client pays on ${network.id}.`
    throw new CannotPayError('wrong-network', message)
  }
  if (!/^[1-9]\d{0,38}$/.test(amount) || BigInt(amount) > MAX_I128) {
    throw invalidChallenge('has an amount that is not a positive whole number of base units')
  }
  if (!StrKey.isValidContract(currency)) {
    throw invalidChallenge('has a currency that is not a contract id')
  }
  if (!isAddress(recipient)) throw invalidChallenge('has a recipient that is not a Stellar address')
  return { token: currency, to: recipient, amount: BigInt(amount) }
}
