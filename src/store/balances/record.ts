// This folder stores prepaid balances. Deposits, closing and returns are written under the store's
// one lock, with entries in the audit log. Spends take no lock: each balance has a chain of its own,
// which is folded into the audit log later. This file maps a balance to its row.

import type { SignedSpend } from '../../audit/spend.ts'
import type { Submission } from '../../stellar/transactions/submission.ts'
import { columnsOf, selectionOf } from '../sql.ts'

export const BALANCE_STATES = ['open', 'closing', 'returning', 'closed'] as const
export type BalanceState = (typeof BALANCE_STATES)[number]

/** Money that is set aside for a spend while its handler runs. Amounts are in base units. */
export type Hold = Omit<SignedSpend, 'balance'> & {
  route: string
  amount: string
  /** When the hold lapses, unless the process that runs the handler renews it. */
  until: number
  /** What the spend costs if its hold lapses: `null` until its response has begun. */
  cost: string | null
}

/** The fields that the audit log's `balance.…` entries set. Amounts are in base units. */
type Booked = {
  state: BalanceState
  /** The Ed25519 public key that signs spends, in base64url. */
  key: string
  network: string
  /** Who made the deposits, and gets back what is unspent. */
  payer: string
  recipient: string
  currency: string
  decimals: number
  createdAt: number
  deposited: string
  returned: string
  returnHash: string | null
  reason: string | null
  flagged: boolean
}

/** The state of the balance's own chain: the sum of its spends, their count, and the last hash. */
export type Chain = { spent: string; spends: number; head: string }

/** What it takes to run and finish a balance. None of it reaches the audit log. */
type Working = {
  /** How many spends are known to have been folded into the audit log. The log may hold more. */
  folded: number
  activeAt: number
  idleMs: number
  /** When recovery next has to look at the balance. */
  dueAt: number | null
  /** The return of what is unspent, while that can still land. */
  submission: Submission | null
  holds: Hold[]
}

export type BalanceRecord = Booked &
  Chain &
  Working & { id: string; session: number; version: number }
export type BalancePatch = Partial<Booked & Working>

const BOOKED: Record<keyof Booked, string> = {
  state: 'state',
  key: 'public_key',
  network: 'network',
  payer: 'payer',
  recipient: 'recipient',
  currency: 'currency',
  decimals: 'decimals',
  createdAt: 'created_at',
  deposited: 'deposited',
  returned: 'returned',
  returnHash: 'return_hash',
  reason: 'reason',
  flagged: 'flagged',
}

const COLUMNS: Record<keyof BalanceRecord, string> = {
  ...BOOKED,
  id: 'id',
  session: 'session',
  version: 'version',
  spent: 'spent',
  spends: 'spends',
  head: 'head',
  folded: 'folded',
  activeAt: 'active_at',
  idleMs: 'idle_ms',
  dueAt: 'due_at',
  submission: 'submission',
  holds: 'holds',
}

export const BALANCE_COLUMNS = selectionOf(COLUMNS)
export const SELECT_BALANCES = `SELECT ${BALANCE_COLUMNS} FROM tollgate_balances`

export type BalanceRow = Omit<BalanceRecord, 'flagged' | 'submission' | 'holds'> & {
  flagged: number
  submission: string | null
  holds: string
}

/** Field by field, since every spend reads its balance twice and spreading SQLite's rows is slow. */
// biome-ignore format: a list
export function balanceFromRow(row: BalanceRow): BalanceRecord {
  const {
    id, state, key, network, payer, recipient, currency, decimals, session, createdAt, deposited,
    returned, returnHash, reason, spent, spends, head, folded, version, activeAt, idleMs, dueAt,
  } = row
  return {
    id, state, key, network, payer, recipient, currency, decimals, session, createdAt, deposited,
    returned, returnHash, reason, spent, spends, head, folded, version, activeAt, idleMs, dueAt,
    flagged: row.flagged === 1,
    submission: row.submission === null ? null : JSON.parse(row.submission),
    holds: JSON.parse(row.holds),
  }
}

export const balanceColumns = (fields: Partial<BalanceRecord>) => columnsOf(COLUMNS, fields)

export const bookedOfBalance = (fields: BalancePatch) =>
  Object.fromEntries(Object.entries(fields).filter(([field]) => field in BOOKED))

/** What the seller still holds for the buyer: all that is held or available. */
export const unspentOf = (balance: Pick<BalanceRecord, 'deposited' | 'spent' | 'returned'>) =>
  BigInt(balance.deposited) - BigInt(balance.spent) - BigInt(balance.returned)

export const heldOf = ({ holds }: Pick<BalanceRecord, 'holds'>) =>
  holds.reduce((sum, { amount }) => sum + BigInt(amount), 0n)

/** When recovery must look at a balance that is open or closing, if nothing happens before. */
export function nextDueAt({ state, holds, activeAt, idleMs }: BalanceRecord, now: number): number {
  if (holds.length > 0) return Math.min(...holds.map(({ until }) => until))
  return state === 'open' ? activeAt + idleMs : now
}
