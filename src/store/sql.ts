// A store method is a generator that yields statements and is handed their rows. That lets one
// implementation run on a synchronous database and on an asynchronous one, and leaves it no way to
// wait for anything else in the middle of a transaction.

export type Value = string | number | null
export type Statement = { sql: string; params: Value[] }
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

export function perform<Result>(work: Work<Result>, execute: (statement: Statement) => unknown[]) {
  let step = work.next()
  while (!step.done) step = work.next(execute(step.value))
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
