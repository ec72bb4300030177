// Balances and spends as operators and buyers see them.

import type { StoredSpend } from '../audit/spend.ts'
import type { BalanceStatus } from '../protocol/prepaid.ts'
import { fromBaseUnits } from '../stellar/amount.ts'
import {
  type BalanceRecord,
  type BalanceState,
  heldOf,
  unspentOf,
} from '../store/balances/record.ts'
import type { BalanceStep } from './states.ts'

/** Amounts are decimal strings, and `deposited` is always the sum of the four after it. */
export type Balance = {
  id: string
  state: BalanceState
  /** The public key that signs its spends, in base64url. Its deposits have it as `externalId`. */
  key: string
  network: string
  /** Who made the deposits, and gets back what is unspent. */
  payer: string
  recipient: string
  /** The token's contract id. */
  currency: string
  deposited: string
  spent: string
  /** Set aside for requests that are under way. */
  held: string
  available: string
  returned: string
  /** How many spends have ended, whether served or released. */
  spends: number
  /** The hash of the transaction that returned what was unspent, or is on its way to. */
  returnTransaction: string | null
  /** The id of its audit session. */
  session: number
  /** Why it is being closed, or why its return has not gone through. */
  reason: string | null
  /** The RPC node's history no longer reaches its return, so an operator has to resolve it. */
  flagged: boolean
  /** In milliseconds since the epoch, like `activeAt`. */
  createdAt: number
  activeAt: number
}

/** One request that was charged to a balance. */
export type Spend = {
  /** The same as the `payment.id` that its handler was given. */
  id: string
  balance: string
  /** 1, 2, 3, … within its balance. */
  position: number
  /** False if the request failed, and so cost nothing. */
  served: boolean
  /** What it cost, as a decimal string. */
  amount: string
  /** The most that the buyer signed for. */
  most: string
  route: string
  /** When it ended, in milliseconds since the epoch. */
  time: number
}

export type PrepaidEvents = {
  /** A balance took a step in this process, and the step is committed. */
  balance: { step: BalanceStep; balance: Balance }
  /** A spend ended in this process, and that is committed. */
  spend: Spend & { payer: string; currency: string }
}

export function toBalance(record: BalanceRecord): Balance {
  const { id, state, key, network, payer, recipient, currency, spends, session, reason } = record
  const decimal = (units: bigint | string) => fromBaseUnits(units, record.decimals)
  const held = heldOf(record)
  return {
    ...{ id, state, key, network, payer, recipient, currency },
    deposited: decimal(record.deposited),
    spent: decimal(record.spent),
    held: decimal(held),
    available: decimal(unspentOf(record) - held),
    returned: decimal(record.returned),
    spends,
    returnTransaction: record.returnHash ?? record.submission?.hashes[0] ?? null,
    session,
    reason,
    flagged: record.flagged,
    createdAt: record.createdAt,
    activeAt: record.activeAt,
  }
}

/** A buyer chooses a spend's id, so it is unique only together with its balance's. */
export const spendIdOf = ({ balance, id }: Pick<StoredSpend, 'balance' | 'id'>) =>
  `${balance}.${id}`

export const toSpend = (spend: StoredSpend, decimals: number): Spend => ({
  id: spendIdOf(spend),
  balance: spend.balance,
  position: spend.position,
  served: spend.cost !== null,
  amount: fromBaseUnits(spend.cost ?? 0n, decimals),
  most: fromBaseUnits(spend.most, decimals),
  route: spend.route,
  time: spend.time,
})

export function statusOf(record: BalanceRecord): BalanceStatus {
  const { id: balance, state, deposited, spent, returned, returnHash } = record
  const held = `${heldOf(record)}`
  return { balance, state, deposited, spent, held, returned, transaction: returnHash ?? undefined }
}
