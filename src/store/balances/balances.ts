// The changes to a balance that go into the audit log: deposits, closing, and returning the rest.

import { type EntryDraft, GENESIS_HASH, type StoredEntry } from '../../audit/entry.ts'
import { balanceIdOf } from '../../audit/spend.ts'
import { appendEntry } from '../audit/log.ts'
import type { PaymentRecord } from '../payments/record.ts'
import {
  type ChannelLease,
  type ChannelRelease,
  handToPayment,
  releaseChannel,
  stillHeld,
} from '../sponsor/channels.ts'
import { first, run, type Work } from '../sql.ts'
import {
  BALANCE_COLUMNS,
  type BalancePatch,
  type BalanceRecord,
  type BalanceRow,
  type BalanceState,
  balanceColumns,
  balanceFromRow,
  bookedOfBalance,
  nextDueAt,
  unspentOf,
} from './record.ts'

/** Reads a balance, and keeps spends from changing it until the transaction ends. */
function* lockBalance(id: string): Work<BalanceRecord | undefined> {
  const sql = `UPDATE tollgate_balances SET version = version WHERE id = ? RETURNING ${BALANCE_COLUMNS}`
  const row = yield* first<BalanceRow>(sql, id)
  return row && balanceFromRow(row)
}

function* updateBalance(balance: BalanceRecord, patch: BalancePatch): Work<BalanceRecord> {
  const changes = { ...patch, version: balance.version + 1 }
  const { names, values } = balanceColumns(changes)
  const sql = `UPDATE tollgate_balances SET ${names.join(' = ?, ')} = ? WHERE id = ?`
  yield* run(sql, ...values, balance.id)
  return { ...balance, ...changes }
}

/** The terms on which a payment is credited to the balance of `key`. `max` is in base units. */
export type Credit = { key: string; max: string; idleMs: number }

const SAME_AS_DEPOSIT = ['network', 'payer', 'recipient', 'currency'] as const

/**
 * Adds a payment to its balance, which it opens if need be, and gives the audit entry. Changes
 * nothing if the balance is closed, is another payer's, or would hold more than `max`.
 */
export function* creditBalance(
  payment: PaymentRecord,
  { key, max, idleMs }: Credit,
  now: number,
): Work<StoredEntry | undefined> {
  const id = balanceIdOf(key)
  const known = yield* lockBalance(id)
  const balance = known ?? emptyBalance(id, key, payment, now)
  const amount = BigInt(payment.amount)
  const isSame = SAME_AS_DEPOSIT.every((field) => balance[field] === payment[field])
  if (!isSame || balance.state !== 'open' || unspentOf(balance) + amount > BigInt(max)) {
    return undefined
  }

  const credited = { deposited: `${BigInt(balance.deposited) + amount}`, activeAt: now, idleMs }
  const patch = { ...credited, dueAt: nextDueAt({ ...balance, ...credited }, now) }
  if (known) yield* updateBalance(known, patch)
  else yield* insertBalance({ ...balance, ...patch })
  return yield* appendEntry({
    type: 'balance.deposited',
    status: 'success',
    actor: payment.payer,
    time: now,
    session: balance.session,
    payment: id,
    result: { ...bookedOfBalance(known ? patch : { ...balance, ...patch }), deposit: payment.id },
  })
}

// biome-ignore format: a list
function emptyBalance(id: string, key: string, deposit: PaymentRecord, now: number): BalanceRecord {
  const { network, payer, recipient, currency, decimals, session } = deposit
  return {
    id, state: 'open', key, network, payer, recipient, currency, decimals, session, createdAt: now,
    deposited: '0', returned: '0', returnHash: null, reason: null, flagged: false,
    spent: '0', spends: 0, head: GENESIS_HASH,
    folded: 0, version: 1, activeAt: now, idleMs: 0, dueAt: null, submission: null, holds: [],
  }
}

function* insertBalance(balance: BalanceRecord): Work<void> {
  const { names, values } = balanceColumns(balance)
  const marks = names.map(() => '?').join(', ')
  yield* run(`INSERT INTO tollgate_balances (${names.join(', ')}) VALUES (${marks})`, ...values)
}

export type BalanceChange = {
  id: string
  /** The change applies only in this state. */
  from: BalanceState
  /** If given, it also applies only to this version. Every spend makes a new version. */
  version?: number | undefined
  patch: BalancePatch
  /** Required when the patch touches a field that the audit log covers. */
  entry?: (EntryDraft & { detail?: Record<string, unknown> | undefined }) | undefined
  holdChannel?: ChannelLease | undefined
  releaseChannel?: ChannelRelease | undefined
}

export type BalanceChanged = { balance: BalanceRecord; entries: StoredEntry[] }

/** Makes all of the changes, or none if one no longer applies. */
export function* changeBalances(changes: BalanceChange[]): Work<BalanceChanged[] | undefined> {
  const applicable: [BalanceRecord, BalanceChange][] = []
  for (const change of changes) {
    const { id, from, version, holdChannel } = change
    const balance = yield* lockBalance(id)
    if (balance?.state !== from || (version ?? balance.version) !== balance.version)
      return undefined
    if (holdChannel && !(yield* stillHeld(holdChannel))) return undefined
    applicable.push([balance, change])
  }
  const changed: BalanceChanged[] = []
  for (const [balance, change] of applicable) changed.push(yield* applyChange(balance, change))
  return changed
}

function* applyChange(balance: BalanceRecord, change: BalanceChange): Work<BalanceChanged> {
  const { id, entry, patch } = change
  const booked = bookedOfBalance(patch)
  if (Object.keys(booked).length > 0 && !entry) throw new Error('A booked change needs an entry.')
  if (change.holdChannel) yield* handToPayment(change.holdChannel, id)
  if (change.releaseChannel) yield* releaseChannel(change.releaseChannel)
  const place = { session: balance.session, payment: id }
  const result = { ...booked, ...entry?.detail }
  const entries = entry ? [yield* appendEntry({ ...entry, ...place, result })] : []
  return { balance: yield* updateBalance(balance, patch), entries }
}
