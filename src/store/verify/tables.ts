// Checks the store's other tables against the audit log, for `tollgate audit verify`. The hash chain
// protects only the log, so an edit to the sessions, attestors, claims or revenue sums is found by
// comparing each of those tables with what the log says it should hold.

import { type Fault, Faults } from '../../audit/verify/faults.ts'
import type { StoreMethods } from '../store.ts'
import { AttestorCheck } from './attestors.ts'
import { ClaimCheck } from './claims.ts'
import { PAGE } from './reads.ts'
import { checkRevenue } from './revenue.ts'
import { checkSessions } from './sessions.ts'

/** How many rows of each table were compared. */
export type TableFindings = {
  sessions: number
  /** Sessions that the app has opened and not written to. The log has no entry to check them by. */
  emptySessions: number
  attestors: number
  claims: number
  /** Claims taken by version 0.1.0, which did not list its claims in the log. */
  unlistedClaims: number
  /** The last entry in the revenue sums, or `null` if the sums could not be compared. */
  revenueUpTo: number | null
}

/**
 * Compares the sessions, attestors, claims and revenue sums with the audit log, a page at a time.
 * The store may be in use. The log, payments and balances are trusted, so run `verifyBooks` first.
 */
export async function verifyTables(
  store: StoreMethods,
): Promise<{ findings: TableFindings; faults: Fault[] }> {
  const faults = new Faults()
  const snapshot = await store.snapshotForVerify()
  const attestors = new AttestorCheck(snapshot.attestors, faults.add)
  const claims = new ClaimCheck(store, snapshot, faults.add)

  const sessionCounts = await checkSessions(store, faults.add)
  for (let after = 0; after < snapshot.head; after += PAGE) {
    const upTo = Math.min(after + PAGE, snapshot.head)
    const entries = await store.entriesThatChangeTables({ after, upTo })
    for (const entry of entries) attestors.apply(entry)
    await claims.checkEntries(entries)
  }
  attestors.finish()
  const claimCounts = await claims.checkRows()
  await claims.finish()
  const revenueUpTo = await checkRevenue(store, faults.add)

  const counts = { ...sessionCounts, attestors: snapshot.attestors.length, ...claimCounts }
  return { findings: { ...counts, revenueUpTo }, faults: faults.list() }
}
