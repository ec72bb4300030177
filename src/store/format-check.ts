import { FORMAT, migrate } from './migrations.ts'
import { first, type Work } from './sql.ts'

/**
 * Makes a transaction's work start by checking the store's format, since a newer version may have
 * migrated it while this process was running. Both hold the write lock, so none can get in between.
 */
export function withFormatCheck(group: (() => Work<unknown>)[]): (() => Work<unknown>)[] {
  return group.map((work, i) => (i === 0 ? () => checkFormatThen(work) : work))
}

function* checkFormatThen(work: () => Work<unknown>): Work<unknown> {
  const newer = yield* first(`SELECT version FROM tollgate_migrations WHERE version > ${FORMAT}`)
  // For a newer store, `migrate` changes nothing and throws `store-too-new`.
  if (newer) yield* migrate()
  return yield* work()
}
