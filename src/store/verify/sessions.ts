import type { Fault } from '../../audit/verify/faults.ts'
import { resultOf } from '../../audit/verify/payment-replay.ts'
import type { StoreMethods } from '../store.ts'
import { everyRow } from './pages.ts'
import type { SessionRow } from './reads.ts'

/** The fields of a session that its first entry records, under `opensSession`. */
const LOGGED_FIELDS = ['initiator', 'label', 'createdAt', 'nonce'] as const

/** Compares each stored session with its entries, and reports sessions that are missing. */
export async function checkSessions(store: StoreMethods, onFault: (fault: Fault) => void) {
  const report = (id: number, problem: string) =>
    onFault({ kind: 'session', message: `Session ${id} ${problem}.` })
  const counts = { sessions: 0, emptySessions: 0 }
  let next = 1
  for await (const row of everyRow<SessionRow>((last) => store.sessionsWithEntries(last?.id))) {
    if (row.id > next) report(next, `is not stored, though session ${row.id} is`)
    next = Math.max(next, row.id + 1)
    counts.sessions++
    if (row.entries === 0) counts.emptySessions++
    const problem = problemWith(row)
    if (problem) report(row.id, problem)
  }
  for (const { session } of await store.sessionsPastTheLast()) {
    report(session, 'is in the log, and not stored')
  }
  return counts
}

function problemWith(row: SessionRow): string | undefined {
  const { id, count, entries, firstResult, initiator, label, topic } = row
  if (!(id >= 1)) return 'has a number that no session is given'
  if (count !== entries) return `is stored with count ${count}, and the log has ${entries} entries`
  if (firstResult !== null) {
    const logged: Record<string, unknown> = Object(resultOf({ result: firstResult }).opensSession)
    const field = LOGGED_FIELDS.find((name) => row[name] !== logged[name])
    if (field) {
      const [is, was] = [row[field], logged[field]].map((value) => JSON.stringify(value))
      return `is stored with ${field} ${is}, and its first entry says ${was}`
    }
  }
  // A session's topic decides which payments join it. Only the gate opens a session with the topic
  // `of <initiator>`, and it writes the first entry in the same transaction.
  const unlabelled = entries > 0 ? [null, `of ${initiator}`] : [null]
  if (!(label === null ? unlabelled : [`label ${label}`]).includes(topic)) {
    return `is stored with topic ${JSON.stringify(topic)}, which is neither its label nor its initiator`
  }
  return row.isActivityLogged ? undefined : 'is stored as last active when it has no entry'
}
