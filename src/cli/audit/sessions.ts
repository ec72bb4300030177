import type { AuditSession } from '../../audit/entry.ts'
import { AuditError } from '../../audit/errors.ts'
import { resultOf } from '../../audit/verify/payment-replay.ts'
import type { EntryQuery } from '../../store/audit/log.ts'
import type { SessionQuery } from '../../store/audit/sessions.ts'
import { bold, counted, note, plain, print, printJson, printTable } from '../output.ts'
import { Settings } from '../settings.ts'
import { type AuditFlags, isoTime, withBooks } from './books.ts'

export async function sessions(flags: AuditFlags & SessionQuery): Promise<void> {
  const { initiator, label, before, limit } = flags
  const found = await withBooks(new Settings(flags), (store) =>
    store.listSessions({ initiator, label, before, limit }),
  )
  if (flags.json) return printJson(found)
  if (found.length === 0) return print('No sessions.')
  printRows(
    ['SESSION', 'OPENED', 'ENTRIES', 'INITIATOR', 'LABEL'],
    found.map((each) => [each.id, isoTime(each.createdAt), each.count, each.initiator, each.label]),
  )
  if (found.length === limit) note(`For older ones, add --before ${found.at(-1)?.id}`)
}

type ShowFlags = AuditFlags & EntryQuery & { balance?: string }

export async function show(id: number | undefined, flags: ShowFlags): Promise<void> {
  const { payment = flags.balance, payer, route, status, after, limit } = flags
  const { session, entries } = await withBooks(new Settings(flags), async (store) => {
    const session = id === undefined ? null : await store.getSession(id)
    if (session === undefined) throw new AuditError('session-not-found')
    const query = { session: id, payment, payer, route, status, after, limit }
    const stored = await store.listEntries(query)
    return { session, entries: stored.map((entry) => ({ ...entry, result: resultOf(entry) })) }
  })
  if (flags.json) return printJson({ session, entries })
  if (session) printSession(session)
  if (entries.length === 0) return print('No entries.')
  printRows(
    ['ENTRY', 'SESSION', 'INDEX', 'TIME', 'TYPE', 'STATUS', 'ACTOR', 'ABOUT'],
    entries.map(({ id, session, index, time, type, status, actor, payment, result }) => [
      ...[id, session, index, isoTime(time), type, status, actor],
      about(payment, result),
    ]),
  )
  if (entries.length === limit) note(`For later ones, add --after ${entries.at(-1)?.id}`)
}

function printSession({ id, label, initiator, createdAt, nonce, count }: AuditSession) {
  print(bold(plain(`Session ${id}${label === null ? '' : `: ${label}`}`)))
  const opened = `Opened by ${initiator} at ${isoTime(createdAt)}, with the nonce ${nonce}.`
  print(`${plain(opened)} It has ${counted(count, 'operation')}.\n`)
}

/** The ABOUT cell of an entry. A payment's changes are too long for it, and need `--json`. */
function about(payment: string | null, { opensSession: _, ...result }: Record<string, unknown>) {
  if (payment !== null) return result.reason ? `${payment} ${result.reason}` : payment
  return Object.keys(result).length > 0 ? JSON.stringify(result) : ''
}

const printRows = (head: string[], rows: unknown[][]) =>
  printTable(
    head,
    rows.map((row) => row.map((cell) => plain(`${cell ?? ''}`))),
  )
