// An anchor's customers. A change commits together with its files and its audit entry, and makes the
// customer's callback due.

import type { EntryDraft } from '../../audit/entry.ts'
import { appendEntry } from '../audit/log.ts'
import { sessionFor } from '../audit/sessions.ts'
import { first, run, type Work } from '../sql.ts'
import { forgetCallback, wakeCallback } from './customers-callbacks.ts'
import { type FileRecord, insertFile, isClaimable, keepOnlyFiles } from './customers-files.ts'

export type CustomerRecord = {
  id: string
  /** Rises with every change. */
  version: number
  /** The user that it belongs to. */
  owner: string
  /** A hash of the account and the memo, since a text memo may be personal data. */
  lookup: string
  sealed: string
}

/** `ledger` is the latest ledger, for the audit session that the entry may open. */
export type CustomerEntry = EntryDraft & { result: Record<string, unknown>; ledger: number }

const SELECT = 'SELECT id, version, owner, lookup, sealed FROM tollgate_customers'

export function* getCustomer(id: string): Work<CustomerRecord | undefined> {
  return yield* first<CustomerRecord>(`${SELECT} WHERE id = ?`, id)
}

export function* customerByLookup(lookup: string): Work<CustomerRecord | undefined> {
  return yield* first<CustomerRecord>(`${SELECT} WHERE lookup = ?`, lookup)
}

export type CustomerChange = {
  /** The record as it will be. Version 1 is new, and any other must follow the stored one. */
  record: CustomerRecord
  entry: CustomerEntry
  /** The ids of all of its files. Its other files are deleted. */
  fileIds: string[]
  newFiles: FileRecord[]
}

/** Gives false, and changes nothing, if the customer or one of its files has changed meanwhile. */
export function* saveCustomer({ record, entry, fileIds, newFiles }: CustomerChange): Work<boolean> {
  const { id, version, owner, lookup, sealed } = record
  const stored = yield* customerByLookup(lookup)
  if (stored ? stored.id !== id || stored.version !== version - 1 : version !== 1) return false
  for (const file of fileIds) {
    const isNew = newFiles.some((each) => each.id === file)
    if (!isNew && !(yield* isClaimable(file, id))) return false
  }
  yield* run(
    `INSERT INTO tollgate_customers (id, version, owner, lookup, sealed) VALUES (?, ?, ?, ?, ?)
     ON CONFLICT (id) DO UPDATE SET version = excluded.version, sealed = excluded.sealed`,
    ...[id, version, owner, lookup, sealed],
  )
  for (const file of newFiles) yield* insertFile(file)
  yield* keepOnlyFiles(record, fileIds)
  yield* wakeCallback({ customer: id, now: entry.time })
  yield* log(record, entry)
  return true
}

/** Also deletes the uploads of `uploader` that no customer has claimed. */
export type CustomerDeletion = { id: string; entry: CustomerEntry; uploader: string | undefined }

/** Gives false if there is no such customer. */
export function* deleteCustomer({ id, entry, uploader }: CustomerDeletion): Work<boolean> {
  const record = yield* getCustomer(id)
  if (!record) return false
  yield* run('DELETE FROM tollgate_customers WHERE id = ?', id)
  yield* keepOnlyFiles(record, [])
  if (uploader) {
    yield* run('DELETE FROM tollgate_customer_files WHERE owner = ? AND customer IS NULL', uploader)
  }
  yield* forgetCallback(id)
  yield* log(record, entry)
  return true
}

function* log({ id, owner }: CustomerRecord, { ledger, result, ...entry }: CustomerEntry) {
  const session = yield* sessionFor({ initiator: owner, time: entry.time, ledger })
  yield* appendEntry({
    ...entry,
    session: session.id,
    payment: null,
    result: { customer: id, ...result },
  })
}
