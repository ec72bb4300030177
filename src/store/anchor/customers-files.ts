// The files that an anchor's customers upload. One that no customer has claimed has an expiry.

import { all, first, run, type Work } from '../sql.ts'

export type FileFacts = {
  id: string
  owner: string
  customer: string | null
  contentType: string
  size: number
  expiresAt: number | null
}
export type FileRecord = FileFacts & { sealed: string }

const FACTS = 'id, owner, customer, content_type AS "contentType", size, expires_at AS "expiresAt"'
const IS_KEPT = '(expires_at IS NULL OR expires_at > ?)'

type Lookup = { id: string; now: number }

export function* insertFile(file: FileRecord): Work<void> {
  const { id, owner, customer, contentType, size, expiresAt, sealed } = file
  yield* run(
    `INSERT INTO tollgate_customer_files (id, owner, customer, content_type, size, expires_at, sealed)
     VALUES (?, ?, ?, ?, ?, ?, ?)`,
    ...[id, owner, customer, contentType, size, expiresAt, sealed],
  )
}

/** Gives false if the file's owner has `max` unclaimed files already. */
export function* addUpload(upload: { file: FileRecord; max: number; now: number }): Work<boolean> {
  const { file, max, now } = upload
  const sql = 'SELECT id FROM tollgate_customer_files WHERE owner = ? AND expires_at > ?'
  if ((yield* all(sql, file.owner, now)).length >= max) return false
  yield* insertFile(file)
  return true
}

export function* getFileFacts({ id, now }: Lookup): Work<FileFacts | undefined> {
  const sql = `SELECT ${FACTS} FROM tollgate_customer_files WHERE id = ? AND ${IS_KEPT}`
  return yield* first<FileFacts>(sql, id, now)
}

export function* getFile({ id, now }: Lookup): Work<FileRecord | undefined> {
  const sql = `SELECT ${FACTS}, sealed FROM tollgate_customer_files WHERE id = ? AND ${IS_KEPT}`
  return yield* first<FileRecord>(sql, id, now)
}

export function* filesOfCustomer(customer: string): Work<FileFacts[]> {
  const sql = `SELECT ${FACTS} FROM tollgate_customer_files WHERE customer = ? ORDER BY id`
  return yield* all<FileFacts>(sql, customer)
}

export function* isClaimable(id: string, customer: string): Work<boolean> {
  const sql =
    'SELECT id FROM tollgate_customer_files WHERE id = ? AND (customer IS NULL OR customer = ?)'
  return (yield* first(sql, id, customer)) !== undefined
}

/** Claims these files for a customer, and deletes its others. */
export function* keepOnlyFiles(customer: { id: string; owner: string }, ids: string[]): Work<void> {
  for (const { id } of yield* filesOfCustomer(customer.id)) {
    if (!ids.includes(id)) yield* run('DELETE FROM tollgate_customer_files WHERE id = ?', id)
  }
  for (const id of ids) {
    yield* run(
      `UPDATE tollgate_customer_files SET customer = ?, owner = ?, expires_at = NULL
       WHERE id = ? AND customer IS NULL`,
      ...[customer.id, customer.owner, id],
    )
  }
}

export function* forgetOldUploads(now: number): Work<void> {
  yield* run('DELETE FROM tollgate_customer_files WHERE expires_at <= ?', now)
}
