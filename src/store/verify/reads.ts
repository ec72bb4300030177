import type { Attestor } from '../../audit/attestation.ts'
import type { AuditSession, StoredEntry } from '../../audit/entry.ts'
import { SESSION_COLUMNS } from '../audit/sessions.ts'
import { REVENUE_COLUMNS, type Revenue } from '../payments/revenue.ts'
import { all, type Work, where } from '../sql.ts'

// The SQL behind the table checks. Gates go on writing during a check, so a row and the entries
// that must agree with it are read in one statement, which sees both as of the same moment.

export const PAGE = 500

/** The types of entry with which version 0.1.0 took claims. */
export const CLAIMING_TYPES = ['payment.recorded', 'payment.paid', 'payment.landed-late']

/** Matches the `result` of an entry that lists its claims, which no entry of version 0.1.0 does. */
const LISTS_CLAIMS = `LIKE '%"claims":[%'`

export type Snapshot = { head: number; attestationClaims: number; attestors: Attestor[] }

/** The id of the log's last entry, and the attestors and count of attested hashes at that entry. */
export function* snapshotForVerify(): Work<Snapshot> {
  const rows = yield* all<Omit<Snapshot, 'attestors'> & Attestor>(
    `SELECT head, "attestationClaims", address, registered_at AS "registeredAt", revoked_at AS "revokedAt"
     FROM (SELECT (SELECT COALESCE(MAX(id), 0) FROM tollgate_entries) AS head, COUNT(*) AS "attestationClaims"
           FROM tollgate_claims WHERE SUBSTR(claim, 1, 12) = 'attestation:') AS totals
     LEFT JOIN tollgate_attestors ON 1 = 1`,
  )
  const { head = 0, attestationClaims = 0 } = rows[0] ?? {}
  const attestors = rows
    .filter(({ registeredAt }) => registeredAt !== null)
    .map(({ address, registeredAt, revokedAt }) => ({ address, registeredAt, revokedAt }))
  return { head, attestationClaims, attestors }
}

export type SessionRow = AuditSession & {
  topic: string | null
  /** How many entries the log has for the session. */
  entries: number
  /** The `result` of the session's first entry. */
  firstResult: string | null
  /** 1 if the session's `active_at` is the time of its opening or of one of its entries. */
  isActivityLogged: number
}

export function* sessionsWithEntries(after: number | undefined): Work<SessionRow[]> {
  const { clause, params } = where({ 'id > ?': after })
  const ofSession = 'FROM tollgate_entries AS e WHERE e.session = s.id'
  return yield* all<SessionRow>(
    `SELECT ${SESSION_COLUMNS}, topic,
       (SELECT COUNT(*) ${ofSession}) AS entries,
       (SELECT e.result ${ofSession} ORDER BY e.session, e.id LIMIT 1) AS "firstResult",
       CASE WHEN active_at = created_at OR EXISTS (SELECT 1 ${ofSession} AND e.time = s.active_at)
         THEN 1 ELSE 0 END AS "isActivityLogged"
     FROM tollgate_sessions AS s ${clause} ORDER BY id LIMIT ${PAGE}`,
    ...params,
  )
}

/** Sessions that the log has entries for, and that come after the last stored one. */
export const sessionsPastTheLast = () =>
  all<{ session: number }>(
    `SELECT DISTINCT session FROM tollgate_entries
     WHERE session > (SELECT COALESCE(MAX(id), 0) FROM tollgate_sessions) LIMIT ${PAGE}`,
  )

export type TableEntry = Pick<StoredEntry, 'id' | 'type' | 'time' | 'payment' | 'result'> & {
  /** The id of the first entry of the same payment. */
  firstEntry: number | null
}

const firstEntryOf = (payment: string) =>
  `(SELECT MIN(own.id) FROM tollgate_entries AS own WHERE own.payment = ${payment})`

/** The entries in a range that changed the attestors or may have taken claims. */
export const entriesThatChangeTables = ({ after, upTo }: { after: number; upTo: number }) =>
  all<TableEntry>(
    `SELECT id, type, time, payment, result, ${firstEntryOf('e.payment')} AS "firstEntry"
     FROM tollgate_entries AS e
     WHERE id > ? AND id <= ? AND (
       (status = 'success' AND type IN ('attestor.registered', 'attestor.revoked', 'attestation.recorded'))
       OR type IN (${CLAIMING_TYPES.map((type) => `'${type}'`).join(', ')})
       OR (payment IS NOT NULL AND result ${LISTS_CLAIMS}))
     ORDER BY id`,
    ...[after, upTo],
  )

/** A row of the claims table: a claim, and the payment that holds it. */
export type Held = { claim: string; payment: string }

/** How many keys one statement looks up. */
const LOOKUP = 100
const KEYS = Array(LOOKUP).fill('?').join(', ')

/** Runs a statement that has `KEYS` as its parameters, as often as it takes to cover `keys`. */
function* lookUp<Row>(sql: string, keys: string[]): Work<Row[]> {
  const rows: Row[] = []
  for (let from = 0; from < keys.length; from += LOOKUP) {
    // The keys are padded to one length, so that the driver prepares and keeps one statement.
    const some = Array.from({ length: LOOKUP }, (_, i) => keys[from + i] ?? null)
    rows.push(...(yield* all<Row>(sql, ...some)))
  }
  return rows
}

/** The stored rows for these claims. */
export const holdersOf = (claims: string[]) =>
  lookUp<Held>(`SELECT claim, payment FROM tollgate_claims WHERE claim IN (${KEYS})`, claims)

/** A page of the claims table. SQLite lets a primary key be null, and such a key is read as ''. */
export function* claimRows(after: string | undefined): Work<Held[]> {
  const { clause, params } = where({ 'c.claim > ?': after })
  return yield* all<Held>(
    `SELECT COALESCE(c.claim, '') AS claim, payment FROM tollgate_claims AS c
     ${clause} ORDER BY c.claim LIMIT ${PAGE}`,
    ...params,
  )
}

export type OldPayment = { payment: string; firstEntry: number; payer: string }

/** Those of these payments that version 0.1.0 recorded. */
export const oldPaymentsAmong = (payments: string[]) =>
  lookUp<OldPayment>(
    `SELECT p.id AS payment, f.id AS "firstEntry", p.payer
     FROM tollgate_payments AS p JOIN tollgate_entries AS f ON f.id = ${firstEntryOf('p.id')}
     WHERE p.id IN (${KEYS}) AND f.result NOT ${LISTS_CLAIMS}`,
    payments,
  )

/** The last entry in the revenue sums, and the log's last entry. A sound store gives one row. */
export const revenueProgress = () =>
  all<{ summed: number; head: number }>(
    `SELECT entry AS summed, (SELECT COALESCE(MAX(id), 0) FROM tollgate_entries) AS head
     FROM tollgate_summed LIMIT 2`,
  )

export function* revenueRows(after: Revenue | undefined): Work<(Revenue & { size: number })[]> {
  const key = 'dimension, period, start, currency, name'
  const last = after && [after.dimension, after.period, after.start, after.currency, after.name]
  const { clause, params } = where({ [`(${key}) > (?, ?, ?, ?, ?)`]: last })
  const sql = `SELECT ${REVENUE_COLUMNS}, size FROM tollgate_revenue ${clause} ORDER BY ${key} LIMIT ${PAGE}`
  return yield* all(sql, ...params)
}
