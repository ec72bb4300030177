// A store method is a generator that yields statements and is handed their rows. That lets one
// implementation run on a synchronous database and on an asynchronous one, and leaves it no way to
// wait for anything else in the middle of a transaction.

export type Value = string | number | null
/** `dependents` run in the same transaction, and only if the statement gives a row. */
export type Statement = { sql: string; params: Value[]; dependents?: Statement[] }
export type Work<Result> = Generator<Statement, Result, unknown[]>

export function* all<Row>(sql: string, ...params: Value[]): Work<Row[]> {
  return (yield { sql, params }) as Row[]
}

export function* first<Row>(sql: string, ...params: Value[]): Work<Row | undefined> {
  return (yield* all<Row>(sql, ...params))[0]
}

export function* run(sql: string, ...params: Value[]): Work<void> {
  yield { sql, params }
}

/** The condition that each dependent of `runGuarded` must have in its WHERE clause. */
export const IF_GUARD_PASSED = '/* guard */ 1 = 1'

/**
 * Runs `guard`, an UPDATE with RETURNING, and runs `dependents` only if it changed a row. A database
 * server gets them all as one statement, so that no lock is held across a round trip.
 */
export function* runGuarded(guard: Statement, dependents: Statement[]): Work<boolean> {
  return (yield { ...guard, dependents }).length > 0
}

export function perform<Result>(work: Work<Result>, execute: (statement: Statement) => unknown[]) {
  let step = work.next()
  while (!step.done) {
    const rows = execute(step.value)
    if (rows.length > 0) for (const dependent of step.value.dependents ?? []) execute(dependent)
    step = work.next(rows)
  }
  return step.value
}

export async function performAsync<Result>(
  work: Work<Result>,
  execute: (statement: Statement) => Promise<unknown[]>,
) {
  let step = work.next()
  while (!step.done) step = work.next(await execute(step.value))
  return step.value
}

/** Builds a WHERE clause, leaving out each condition whose value is `undefined`. */
export function where(conditions: Record<string, Value | Value[] | undefined>) {
  const given = Object.entries(conditions).filter(([, value]) => value !== undefined)
  return {
    clause: given.length > 0 ? `WHERE ${given.map(([sql]) => sql).join(' AND ')}` : '',
    params: given.flatMap(([, value]) => value ?? null),
  }
}

/** A SELECT list that gives each column the name of its field. */
export const selectionOf = (columns: Record<string, string>) =>
  Object.entries(columns)
    .map(([field, column]) => `${column} AS "${field}"`)
    .join(', ')

/** The columns and values that store `fields`. Booleans become 0 or 1, and objects become JSON. */
export function columnsOf<Field extends string>(
  columns: Record<Field, string>,
  fields: Partial<Record<Field, Value | boolean | object>>,
): { names: string[]; values: Value[] } {
  const entries = Object.entries(fields) as [Field, Value | boolean | object][]
  const values = entries.map(([, value]) => {
    if (typeof value === 'boolean') return Number(value)
    return typeof value === 'object' && value !== null ? JSON.stringify(value) : value
  })
  return { names: entries.map(([field]) => columns[field]), values }
}
