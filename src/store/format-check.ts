import { FORMAT, migrate } from './migrations.ts'
import { first, type Work } from './sql.ts'

/**
 * Makes a transaction check the store's format first, since a newer version may have migrated the
 * store while this process was running. The check and the writes are under one write lock, so no
 * migration can come between them.
 */
export function withFormatCheck(group: (() => Work<unknown>)[]): (() => Work<unknown>)[] {
  return group.map((work, i) => (i === 0 ? () => checkFormatThen(work) : work))
}

function* checkFormatThen(work: () => Work<unknown>): Work<unknown> {
  yield* checkFormat()
  return yield* work()
}

export const NEWER_FORMAT = `SELECT version FROM tollgate_migrations WHERE version > ${FORMAT}`

export function* checkFormat(): Work<void> {
  // For a newer store, `migrate` changes nothing and throws `store-too-new`.
  if (yield* first(NEWER_FORMAT)) yield* migrate()
}
