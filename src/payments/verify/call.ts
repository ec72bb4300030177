import type { xdr } from '@stellar/stellar-sdk/base'
import { sourceOf } from '../../protocol/charge.ts'
import { verificationFailed } from '../../protocol/refusal.ts'
import { baseOf, fromScAddress } from '../../stellar/address.ts'
import { ledgersIn, type Network } from '../../stellar/network.ts'
import { invocationIn, type Transfer, transferIn } from '../../stellar/tokens/transfer.ts'
import { addressCredentials } from '../../stellar/transactions/auth.ts'
import { maxTimeOf } from '../../stellar/transactions/envelope.ts'
import { demandOf, type Presented } from './terms.ts'

// Checks on a transaction's contract call and auth entry, which need no RPC call.

/** How many ledgers the client's RPC node may be ahead of ours. */
export const LEDGER_ALLOWANCE = 6

export type Call = {
  operation: xdr.Operation
  call: xdr.InvokeContractArgs
  auth: xdr.SorobanAuthorizationEntry[]
  transfer: Transfer
}

/** Checks that the transaction makes the transfer that the challenge asks for, and nothing else. */
export function checkCall(tx: xdr.Transaction, presented: Presented, network: Network): Call {
  const [operation] = tx.operations
  if (!operation || tx.operations.length > 1) {
    throw verificationFailed('The transaction must have exactly one operation.')
  }
  const invocation = invocationIn(operation)
  if (!invocation) throw verificationFailed('The operation must invoke a contract.')
  const transfer = transferIn(invocation.call)
  if (!transfer) {
    throw verificationFailed(
      'The call must be transfer(from, to, amount), with the amount as an i128.',
    )
  }

  const demand = demandOf(presented)
  if (transfer.token !== demand.token) {
    throw verificationFailed(`The transfer must be made on the token contract ${demand.token}.`)
  }
  if (transfer.to !== demand.to) throw verificationFailed(`The transfer must go to ${demand.to}.`)
  if (transfer.amount !== demand.amount) {
    throw verificationFailed(
      `The transfer must be of ${demand.amount} base units, not ${transfer.amount}.`,
    )
  }
  if (transfer.from === baseOf(demand.to))
    throw verificationFailed('The recipient cannot pay itself.')

  const { source } = presented.credential
  const payer = sourceOf(network.id, transfer.from)
  if (source !== undefined && source !== payer) {
    throw verificationFailed(
      `The credential's \`source\` must name the transfer's payer: ${payer}.`,
    )
  }
  return { operation, ...invocation, transfer }
}

/**
 * Checks that there is one auth entry, and that it authorises this transfer and nothing more. The
 * result has no `credentials` if the entry relies on the source account's signature.
 */
export function checkAuth({ auth, call, transfer }: Call) {
  const [entry] = auth
  if (!entry || auth.length > 1) {
    throw verificationFailed(
      "The operation must have exactly one auth entry: the payer's, for the transfer.",
    )
  }
  const { function: authorised, subInvocations } = entry.rootInvocation
  if (subInvocations.length > 0)
    throw verificationFailed('The auth entry must have no sub-invocations.')
  if (!('contractFn' in authorised && isSameCall(authorised.contractFn, call))) {
    throw verificationFailed('The auth entry is for another call than the transfer.')
  }
  if (entry.credentials.type === 'sorobanCredentialsSourceAccount') return { entry }
  const credentials = addressCredentials(entry)
  if (!credentials)
    throw verificationFailed("The auth entry's credentials must be ADDRESS or ADDRESS_V2.")
  if (fromScAddress(credentials.address) !== transfer.from) {
    throw verificationFailed("The auth entry must be the payer's own.")
  }
  return { entry, credentials }
}

/** The SDK's `equals` would encode both calls, and it allocates 8 KiB for each that it encodes. */
const isSameCall = (a: xdr.InvokeContractArgs, b: xdr.InvokeContractArgs) =>
  isDeepEqual(a.toXdrObject(), b.toXdrObject())

/** Compares plain data: objects, arrays, bytes and primitives. */
function isDeepEqual(a: unknown, b: unknown): boolean {
  if (!isObject(a) || !isObject(b)) return a === b
  // `Object.keys` would make a string for each byte.
  if (a instanceof Uint8Array) return a.length === b.length && a.every((byte, i) => byte === b[i])
  const keys = Object.keys(a)
  return keys.length === Object.keys(b).length && keys.every((key) => isDeepEqual(a[key], b[key]))
}

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null

export function checkMaxTime(tx: xdr.Transaction): number {
  const maxTime = maxTimeOf(tx)
  if (maxTime) return maxTime
  throw verificationFailed(
    "The transaction must set `timeBounds.maxTime` to the challenge's expiry.",
  )
}

/** Checks that the auth entry lasts long enough to land, and no longer than the challenge. */
export function checkAuthExpiry(expiry: number, latestLedger: number, msLeft: number): void {
  const latest = latestLedger + ledgersIn(msLeft) + LEDGER_ALLOWANCE
  if (expiry > latest) {
    throw verificationFailed(
      `The auth entry outlives the challenge: it must expire by ledger ${latest}.`,
    )
  }
  // Two ledgers are needed, because the contents of the very next one may already be decided.
  if (expiry < latestLedger + 2) {
    throw verificationFailed('The auth entry expires too soon to reach the ledger. Sign a new one.')
  }
}
