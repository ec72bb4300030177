import type { xdr } from '@stellar/stellar-sdk/base'
import { spendableXlm } from '../accounts/accounts.ts'
import { fromBaseUnits, inXlm } from '../amount.ts'
import type { Network } from '../network.ts'
import { currencyName, resolveCurrency } from './currency.ts'
import type { Holding, Token } from './token.ts'
import type { Transfer } from './transfer.ts'

/** Why a transfer fails, and which side can fix it. `reason` is a sentence. */
export type Diagnosis = {
  fault: 'sender' | 'receiver'
  reason: string
  /** Set if the sender only has to get more of the token. */
  lacksFunds?: boolean
}

const AUTH_FAULTS: Record<string, string> = {
  'Error(Auth, InvalidAction)':
    "The transfer's authorisation is not valid: it must be signed for this network, by keys with enough weight.",
  'Error(Auth, InvalidInput)': "The transfer's authorisation has expired. Sign a new one.",
  'Error(Auth, ExistingValue)': "The authorisation's nonce has already been used on the ledger.",
}

/** The words for the two sides of a transfer in a `reason`, such as "payer" and "recipient". */
type Roles = { sender: string; receiver: string }

/** Finds a balance or trustline of either side that would make a transfer fail, if there is one. */
export async function findObstacle(
  token: Token,
  transfer: Transfer,
  [sender, receiver]: [Holding, Holding],
  roles: Roles,
): Promise<Diagnosis | undefined> {
  const decimals = await token.decimals()
  const amount = fromBaseUnits(transfer.amount, decimals)
  const [from, to] = [`${roles.sender} ${transfer.from}`, `${roles.receiver} ${transfer.to}`]
  if (sender.obstacle) {
    const lacksFunds = sender.obstacle !== 'deauthorised'
    return { fault: 'sender', reason: obstacleOf(from, sender, token), lacksFunds }
  }
  if (sender.spendable !== undefined && sender.spendable < transfer.amount) {
    const spendable = fromBaseUnits(sender.spendable, decimals)
    const reason = `The ${roles.sender}'s balance is too low: ${transfer.from} can spend ${spendable}, and needs ${amount}.`
    return { fault: 'sender', reason, lacksFunds: true }
  }
  if (receiver.obstacle) return { fault: 'receiver', reason: obstacleOf(to, receiver, token) }
  if (receiver.room !== undefined && receiver.room < transfer.amount) {
    return { fault: 'receiver', reason: `The trustline of the ${to} has no room for ${amount}.` }
  }
  return undefined
}

/** Explains a failed simulation, whose own error does not say which side is at fault. */
export async function diagnose(
  token: Token,
  transfer: Transfer,
  error: string,
  roles: Roles = { sender: 'payer', receiver: 'recipient' },
): Promise<Diagnosis> {
  const authFault = AUTH_FAULTS[error]
  if (authFault) return { fault: 'sender', reason: authFault }
  const holdings = await Promise.all([token.holding(transfer.from), token.holding(transfer.to)])
  const obstacle = await findObstacle(token, transfer, holdings, roles)
  if (obstacle) return obstacle
  if (error === 'Error(Storage, MissingValue)') {
    const reason = `The contract of the token ${token.id}, or of the ${roles.sender}, is not deployed on this network.`
    return { fault: 'sender', reason }
  }
  return { fault: 'sender', reason: `The transfer fails in simulation with ${error}.` }
}

/**
 * Says why an account cannot pay a transaction's fee, if it cannot. The fee is taken first and a
 * simulation takes none, so an account that also sends XLM must cover the sum of both.
 */
export function xlmShortfall(
  { address, account }: { address: string; account: xdr.AccountEntry },
  fee: bigint,
  { token, from, amount }: Transfer,
  network: Network,
): string | undefined {
  const sendsXlm = from === address && token === resolveCurrency('XLM', network).id
  const [needed, spendable] = [sendsXlm ? fee + amount : fee, spendableXlm(account)]
  if (spendable >= needed) return undefined
  const purpose = sendsXlm ? `${inXlm(amount)} and the fee of ${inXlm(fee)}` : 'the fee'
  return `The XLM balance of ${address} is too low for ${purpose}: it can spend ${inXlm(spendable)} above its reserve, and needs ${inXlm(needed)}.`
}

function obstacleOf(party: string, { obstacle }: Holding, token: Token): string {
  if (obstacle === 'no-account') return `The ${party} has no account on this network.`
  if (obstacle === 'no-trustline')
    return `The ${party} has no trustline for ${currencyName(token.id)}.`
  return `The ${party} is not authorised by the issuer to hold ${currencyName(token.id)}.`
}
