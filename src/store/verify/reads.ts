import type { Attestor } from '../../audit/attestation.ts'
import type { AuditSession, StoredEntry } from '../../audit/entry.ts'
import { SESSION_COLUMNS } from '../audit/sessions.ts'
import { REVENUE_COLUMNS, type Revenue } from '../payments/revenue.ts'
import { all, type Work, where } from '../sql.ts'

// The reads that compare tables with the audit log. Each is one statement, so that it sees a row
// and its entries as of the same moment while gates go on writing.

export const PAGE = 500

/** The entries with which version 0.1.0 took claims. */
export const CLAIMING_TYPES = ['payment.recorded', 'payment.paid', 'payment.landed-late']

/** An entry lists the claims that it took under this key, unless version 0.1.0 wrote it. */
const LISTS_CLAIMS = `LIKE '%"claims":[%'`

export type Snapshot = { head: number; attestationClaims: number; attestors: Attestor[] }

/** The id of the log's last entry, with the attestors and the count of attested hashes by then. */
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
  /** How many entries the log has for it, and the `result` of the first. */
  entries: number
  firstResult: string | null
  /** 1 if its time of last activity is that of its opening or of one of its entries. */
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
  /** The id of its payment's first entry. */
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

export type Held = { claim: string; payment: string }

/** The stored rows for these claims. */
export function* holdersOf(claims: string[]): Work<Held[]> {
  const held: Held[] = []
  for (let from = 0; from < claims.length; from += LOOKUP) {
    // Padded to one length, so that the driver prepares and keeps one statement.
    const some = Array.from({ length: LOOKUP }, (_, i) => claims[from + i] ?? null)
    held.push(...(yield* all<Held>(SELECT_HOLDERS, ...some)))
  }
  return held
}

const LOOKUP = 100
const SELECT_HOLDERS = `SELECT claim, payment FROM tollgate_claims
  WHERE claim IN (${Array(LOOKUP).fill('?').join(', ')})`

export type ClaimRow = Held & {
  firstEntry: number | null
  /** `old` if version 0.1.0 recorded its payment, and otherwise whether an entry of that lists it. */
  kind: 'attestation' | 'old' | 'listed' | 'unlisted'
  /** Given for a claim of an `old` payment. */
  payer: string | null
}

export function* claimsWithEntries(after: string | undefined): Work<ClaimRow[]> {
  const { clause, params } = where({ 'claim > ?': after })
  return yield* all<ClaimRow>(
    `SELECT COALESCE(c.claim, '') AS claim, c.payment, f.id AS "firstEntry",
       CASE
         WHEN SUBSTR(c.claim, 1, 12) = 'attestation:' THEN 'attestation'
         WHEN f.result NOT ${LISTS_CLAIMS} THEN 'old'
         WHEN c.claim LIKE '%:%' AND EXISTS (SELECT 1 FROM tollgate_entries AS e WHERE e.payment = c.payment
           AND REPLACE(e.result, '"' || c.claim || '"', '') <> e.result) THEN 'listed'
         ELSE 'unlisted'
       END AS kind,
       CASE WHEN f.result NOT ${LISTS_CLAIMS}
         THEN (SELECT payer FROM tollgate_payments WHERE id = c.payment) END AS payer
     FROM (SELECT claim, payment FROM tollgate_claims ${clause} ORDER BY claim LIMIT ${PAGE}) AS c
     LEFT JOIN tollgate_entries AS f ON f.id = ${firstEntryOf('c.payment')}
     ORDER BY c.claim`,
    ...params,
  )
}

/** The entry up to which revenue has been summed, which is one row, and the log's last entry. */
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
