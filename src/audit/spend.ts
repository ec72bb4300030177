// What the key of a prepaid balance signs, and how a balance's spends are chained. The client, the
// gate and an auditor all use these definitions.

import { sha256, toHex, utf8 } from '../stellar/crypto.ts'

/** The `route` of a payment that is a deposit. Its `externalId` is the balance's public key. */
export const DEPOSIT_ROUTE = 'prepaid deposit'

/** The name under which a fold sums the earnings of the routes that it has no room to name. */
export const OTHER_ROUTES = 'other prepaid routes'

/** A buyer's permission to charge one request to a balance. Binary values are in base64url. */
export type SignedSpend = {
  balance: string
  /** Chosen by the buyer. A balance takes each id once. */
  id: string
  /** The id of the gate that may take the spend, from its challenge. */
  gate: string
  /** A hash of the request's method, path, query and body. */
  request: string
  /** The most that the request may cost, in base units. */
  most: string
  signature: string
}

/** A spend that has ended, as it is stored and hashed. */
export type StoredSpend = SignedSpend & {
  /** 1, 2, 3, … within its balance, without gaps. */
  position: number
  /** What it cost in base units, or `null` if the request failed and its hold was released. */
  cost: string | null
  route: string
  time: number
}

/** `key` is the balance's Ed25519 public key in base64url. */
export const balanceIdOf = (key: string) => `bal_${toHex(sha256(key)).slice(0, 20)}`

export const spendMessage = ({
  gate,
  balance,
  id,
  request,
  most,
}: Omit<SignedSpend, 'signature'>) =>
  utf8(JSON.stringify(['stellar-tollgate spend 1', gate, balance, id, request, most]))

/** What the key signs to ask for a deposit's challenge, or to close its balance. */
export const actionMessage = (action: 'deposit' | 'close', balance: string) =>
  utf8(JSON.stringify([`stellar-tollgate ${action} 1`, balance]))

/** A balance's first spend is chained to `GENESIS_HASH`. */
export function hashSpend(previousHash: string, spend: StoredSpend): string {
  const { balance, position, id, gate, request, most, signature, cost, route, time } = spend
  const signed = [balance, position, id, gate, request, most, signature]
  return toHex(sha256(JSON.stringify([previousHash, ...signed, cost, route, time])))
}
