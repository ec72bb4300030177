import * as z from 'zod/mini'
import type { Checkpoint } from '../../audit/checkpoint.ts'
import { type AuditEntry, type AuditSession, toEntry } from '../../audit/entry.ts'
import { AuditError } from '../../audit/errors.ts'
import type { BooksLine } from '../../audit/lines.ts'
import { invalidOption, line, parseOptions } from '../../options.ts'
import type { Engine } from '../../payments/engine.ts'
import { checkpoint } from '../../payments/recover/checkpoints.ts'
import { foldAll } from '../../prepaid/fold.ts'
import { readBooks } from '../../store/audit/export.ts'
import type { Logged, Refused } from '../../store/audit/log.ts'
import { limit, searchText, serial, time, word } from './queries.ts'

export type SessionQuery = {
  initiator?: string
  label?: string
  /** The id of the last session on the page before. */
  before?: number
  /** Up to 1000. @default 100 */
  limit?: number
}

export type EntryQuery = {
  session?: number
  /** A payment's id, or a prepaid balance's. */
  payment?: string
  payer?: string
  /** The method and path, such as `GET /weather`. */
  route?: string
  status?: AuditEntry['status']
  /** At or after `from` and before `to`, in milliseconds since the epoch. */
  from?: number
  to?: number
  /** The id of the last entry on the page before. */
  after?: number
  /** Up to 1000. @default 100 */
  limit?: number
}

/** Names a session to write to. The nonce shows that the caller means that one. */
export type SessionKey = Pick<AuditSession, 'id' | 'nonce'>

/** Something that the app did. */
export type Operation = {
  /** Such as `report.rendered`. The gate's own prefixes, such as `payment.`, are refused. */
  type: string
  /** @default 'success' */
  status?: AuditEntry['status']
  /** @default 'app' */
  actor?: string
  /** Up to 4 KiB as JSON. It can never be removed. */
  result?: Record<string, unknown>
}

export interface AuditLog {
  /** Opens a session for the app's own operations. Payments that are given its `label` join it. */
  open(session: { initiator: string; label?: string }): Promise<AuditSession>
  log(session: SessionKey, operation: Operation): Promise<AuditEntry>
  session(id: number): Promise<AuditSession>
  /** Newest first. */
  sessions(query?: SessionQuery): Promise<AuditSession[]>
  entry(id: number): Promise<AuditEntry>
  /** Oldest first. */
  entries(query?: EntryQuery): Promise<AuditEntry[]>
  /** Signs the last entry with the `attestor` key. Gives nothing while the log is empty. */
  checkpoint(): Promise<Checkpoint | undefined>
  /**
   * Streams all of the books. Written as JSON lines, they are what `tollgate audit verify` reads.
   */
  export(): AsyncIterable<BooksLine>
}

const MAX_RESULT_LENGTH = 4096
const OWN_TYPES = /^(payment|attestor|attestation|checkpoint|session)\./i

const status = z.enum(['success', 'failure'])
export const sessionKey = z.object({ id: serial, nonce: serial })
const opening = z.strictObject({ initiator: line(200), label: z.optional(line(200)) })
const operation = z.strictObject({
  type: z.string().check(
    z.regex(/^[\w.:-]{1,100}$/, 'must be up to 100 letters, digits and . : - _'),
    z.refine((type) => !OWN_TYPES.test(type), "starts as one of the gate's own types does"),
  ),
  status: z._default(status, 'success'),
  actor: z._default(line(200), 'app'),
  result: z._default(z.record(z.string(), z.unknown()), {}),
})
const sessionQuery = z.strictObject({
  initiator: z.optional(searchText),
  label: z.optional(searchText),
  before: z.optional(serial),
  limit,
})
const entryQuery = z.strictObject({
  session: z.optional(serial),
  payment: z.optional(word),
  payer: z.optional(word),
  route: z.optional(searchText),
  status: z.optional(status),
  from: z.optional(time),
  to: z.optional(time),
  after: z.optional(serial),
  limit,
})

export function auditLogOf(engine: Engine): AuditLog {
  const { store, clock, books } = engine.context
  const isId = (id: number) => serial.safeParse(id).success
  return {
    async open(session) {
      const named = parseOptions(opening, session)
      const { latestLedger: ledger } = await engine.track(({ context }) => context.ledger.rpc.tip())
      const opened = await store.openSession({ ...named, ledger, time: clock.now() })
      books.announceLogged({ opened, entries: [] })
      return opened
    },
    async log(session, done) {
      const [into, { result, ...draft }] = [
        parseOptions(sessionKey, session),
        parseOptions(operation, done),
      ]
      const logging = { ...draft, into, result: plainResult(result), time: clock.now() }
      return announced(engine, await store.logOperation(logging))
    },
    async session(id) {
      const session = isId(id) && (await store.getSession(id))
      if (!session) throw new AuditError('session-not-found')
      return session
    },
    sessions: async (query = {}) => store.listSessions(parseOptions(sessionQuery, query)),
    async entry(id) {
      const [entry] = isId(id) ? await store.listEntries({ after: id - 1, limit: 1 }) : []
      if (entry?.id !== id || !entry) throw new AuditError('entry-not-found')
      return toEntry(entry)
    },
    entries: async (query = {}) =>
      (await store.listEntries(parseOptions(entryQuery, query))).map(toEntry),
    checkpoint: () => foldAll(engine.context).then(() => checkpoint(engine.context)),
    export: () => readBooks(store),
  }
}

/** Emits the events for what a store write logged. Returns its entry, or throws its refusal. */
export function announced(engine: Engine, outcome: Partial<Logged & Refused>): AuditEntry {
  const { opened, entries = [], refused } = outcome
  engine.context.books.announceLogged({ opened, entries })
  if (refused || !entries[0]) throw new AuditError(refused ?? 'entry-not-found')
  return toEntry(entries[0])
}

function plainResult(result: Record<string, unknown>): Record<string, unknown> {
  try {
    const json = JSON.stringify(result)
    if (json.length <= MAX_RESULT_LENGTH && !('opensSession' in result)) return JSON.parse(json)
  } catch {
    // `JSON.stringify` throws on a bigint or a cycle, which gets the error below.
  }
  throw invalidOption('result', 'must be JSON of at most 4 KiB, with no field `opensSession`')
}
