// This folder defines the audit log: a hash chain of entries, the checkpoints that sign it,
// attestations, and the export format. `verify/` checks a log, and `store/audit` stores one.

import { sha256, toHex } from '../stellar/crypto.ts'

/** A payer's session ends after this long without an entry. */
export const SESSION_IDLE_MS = 30 * 60_000

/** The previous hash of the log's first entry. */
export const GENESIS_HASH = '0'.repeat(64)

export type AuditSession = {
  /** 1, 2, 3, … */
  id: number
  /** The payer whose payment opened it, `operator`, or whom the app named. */
  initiator: string
  /** The app's own name for it. */
  label: string | null
  /** In milliseconds since the epoch. */
  createdAt: number
  /** The ledger sequence at creation. */
  nonce: number
  /** How many entries it has. */
  count: number
}

export type AuditEntry = {
  /** 1, 2, 3, … over the whole log, without gaps. */
  id: number
  session: number
  /** The position in the session, from 0. */
  index: number
  /** What happened, such as `payment.paid`. */
  type: string
  status: 'success' | 'failure'
  /** A payer's address, `gate`, `operator`, or whom the app named. */
  actor: string
  /** In milliseconds since the epoch. */
  time: number
  /** The id of the payment, or of the prepaid balance, that it changed. */
  payment: string | null
  /** The payment's fields that changed, with their new values. Amounts are in base units. */
  result: Record<string, unknown>
  /** Covers this entry and, through the previous entry's hash, every entry before it. */
  hash: string
}

/** The fields that an entry's writer supplies. The store adds the rest. */
export type EntryDraft = Pick<AuditEntry, 'type' | 'status' | 'actor' | 'time'>

/** An entry as it is stored and hashed: `result` is JSON text, so that no parser can reorder it. */
export type StoredEntry = Omit<AuditEntry, 'result'> & { result: string }

export const toEntry = (stored: StoredEntry): AuditEntry => ({
  ...stored,
  result: JSON.parse(stored.result),
})

export function hashEntry(previousHash: string, entry: Omit<StoredEntry, 'hash'>): string {
  const { id, session, index, type, status, actor, time, payment, result } = entry
  const fields = [previousHash, id, session, index, type, status, actor, time, payment, result]
  return toHex(sha256(JSON.stringify(fields)))
}
